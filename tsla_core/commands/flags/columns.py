"""Files, the roles of their columns, and answers. Each role is a field of Roles."""

from argparse import ArgumentParser

from tsla_core.commands.flags import names


def add_files(parser: ArgumentParser) -> None:
    parser.add_argument(
        "patients", metavar="PATIENTS", help="a row for each patient, or a long table with --id"
    )
    add = parser.add_argument_group("files").add_argument
    add("--codes", metavar="FILE", help="a long table of codes, joined on --id")
    add("--id", metavar="COL", help="default: found from the values; none: each row counts on its own")
    add("--codes-id", metavar="COL", help="the id in --codes, if its name differs")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, a file in a zip archive, or FILE/SHEET")
    add("--codes-sheet", metavar="NAME")
    add("--encoding", metavar="NAME", help="such as cp1250; default: detected")


def add_roles(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--outcome", metavar="COL")
    add("--positive", metavar="VALUE", help="marks a case; every other value is a control")
    add(
        "--continuous",
        action="store_true",
        default=None,
        help="the outcome is a number, even with few values",
    )
    add("--code-columns", type=names, metavar="PATTERN", help="names or shell patterns, such as 'dx[0-9]*'")
    add("--layout", choices=["auto", "codes", "flags"], help="flags: a 0/1 column for each code")
    add("--covariates", type=names, metavar="A,B")
    add("--categorical", type=names, metavar="A,B", help="covariates that only look like numbers")
    add("--person", metavar="COL", help="names the patient, where --id names a stay")
    add(
        "--system",
        choices=["auto", "icd10cm", "icd10", "icd9cm", "atc", "both"],
        help="both: ICD-9 and ICD-10, told apart by their form",
    )
    add("--version-column", metavar="COL", help="says 9 or 10 beside each code")
    add(
        "--mixed",
        choices=["convert", "branches"],
        help="what becomes of ICD-9 beside ICD-10; default: convert",
    )
    add("--include-codes", type=names, metavar="A,B", help="only these codes, branches or ranges: F01-F99")
    add("--exclude-codes", type=names, metavar="A,B", help="not these; patients stay in the cohort")
    add("--tree", metavar="FILE", help="a code,parent table or a table of levels")
    add("--tree-sheet", metavar="NAME")


def add_choices(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("answers, where the data leaves something open").add_argument
    add("--missing-outcome", choices=["drop"])
    add("--missing-covariates", choices=["drop", "fill"])
    add(
        "--missing-values",
        type=names,
        metavar="A,B",
        help="further values that mean missing: --missing-values=-9",
    )
    add("--stray-text", choices=["number", "missing"], help="for '> 89' among numbers")
    add("--decimal", choices=["point", "comma"])
    add("--loose-ids", choices=["yes", "no"], help="join ids that differ in leading zeros or case")
    add("--keep-marks", type=names, metavar="A,B", help="letters beside a code that still count, or none")
    add("--keep-rows", type=names, metavar="A,B", help="types of row that still count, or none")
    add("--unplaced", choices=["root", "ignore"], help="for codes that --tree lacks")
    add(
        "--restore-zeros",
        action="store_true",
        default=None,
        help="of ICD-9 codes, where only one code can result",
    )

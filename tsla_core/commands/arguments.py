"""The command line's flags. It imports nothing heavy, so that help and mistakes are answered at once."""

from argparse import ArgumentParser, ArgumentTypeError
from typing import NoReturn

from tsla_core import __version__
from tsla_core.errors import InputError


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def make_parser() -> ArgumentParser:
    parser = _Parser(
        "tsla", description="Without a command, serve the dashboard on this machine.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=__version__)
    parser.add_argument("--port", type=int, help="default: the first free one from 8501")
    parser.add_argument("--no-browser", action="store_true", help="do not open the browser")
    commands = parser.add_subparsers(dest="command")

    fit = commands.add_parser(
        "fit", help="fit a model and write its tree, tables and report", allow_abbrev=False
    )
    _add_files(fit)
    fit.add_argument("--out", required=True, metavar="DIR")
    fit.add_argument(
        "--settings", metavar="FILE", help="replay a saved analysis.json; other flags override it"
    )
    _add_roles(fit)
    _add_choices(fit)
    _add_design(fit)
    _add_model(fit)
    _add_workers(fit)

    score = commands.add_parser("score", help="apply a saved analysis to new patients", allow_abbrev=False)
    score.add_argument("analysis", metavar="ANALYSIS")
    _add_files(score)
    score.add_argument("--out", required=True, metavar="FILE")
    score.add_argument("--outcome", metavar="COL", help="if its name differs from the saved one")
    score.add_argument("--positive", metavar="VALUE", help="if it differs from the saved one")
    score.add_argument(
        "--code-columns", type=_names, metavar="PATTERN", help="if they differ from the saved ones"
    )
    _add_choices(score)

    simulate = commands.add_parser(
        "simulate", help="repeat the paper's simulation studies", allow_abbrev=False
    )
    simulate.add_argument(
        "--scenarios", type=_names, default=("*",), metavar="PATTERN", help="such as 'regression-*'"
    )
    simulate.add_argument("--repetitions", type=int, default=100, metavar="N")
    simulate.add_argument("--seed", type=int, default=0, metavar="N")
    simulate.add_argument("--out", required=True, metavar="DIR")
    _add_workers(simulate)
    return parser


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip() for name in text.split(",") if name.strip())


def _tolerances(text: str) -> dict[str, float]:
    try:
        return {
            name.strip(): float(value) for name, _, value in (part.rpartition("=") for part in _names(text))
        }
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not of the form age=2") from None


def _weights(text: str) -> str | tuple[float, ...]:
    try:
        return text if text == "balanced" else tuple(map(float, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is neither 'balanced' nor two numbers") from None


def _add_files(parser: ArgumentParser) -> None:
    parser.add_argument(
        "patients", metavar="PATIENTS", help="a row for each patient, or a long table with --id"
    )
    add = parser.add_argument_group("files").add_argument
    add("--codes", metavar="FILE", help="a long table of codes, joined on --id")
    add("--id", metavar="COL")
    add("--codes-id", metavar="COL", help="the id in --codes, if its name differs")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the file in a zip archive")
    add("--codes-sheet", metavar="NAME")
    add("--encoding", metavar="NAME", help="such as cp1250; default: detected")


def _add_roles(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("columns").add_argument
    add("--outcome", metavar="COL")
    add("--positive", metavar="VALUE", help="marks a case; every other value is a control")
    add(
        "--continuous",
        action="store_true",
        default=None,
        help="the outcome is a number, even with few values",
    )
    add("--code-columns", type=_names, metavar="PATTERN", help="names or shell patterns, such as 'dx[0-9]*'")
    add("--layout", choices=["auto", "codes", "flags"], help="flags: a 0/1 column for each code")
    add("--covariates", type=_names, metavar="A,B")
    add("--categorical", type=_names, metavar="A,B", help="covariates that only look like numbers")
    add("--person", metavar="COL", help="names the patient, where --id names a stay")
    add("--system", choices=["auto", "icd10cm", "icd10", "icd9cm", "atc"])
    add("--version-column", metavar="COL", help="says 9 or 10 beside each code")
    add(
        "--mixed",
        choices=["convert", "branches"],
        help="what becomes of ICD-9 beside ICD-10; default: convert",
    )
    add("--tree", metavar="FILE", help="a code,parent table or a table of levels")
    add("--tree-sheet", metavar="NAME")


def _add_choices(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("answers, where the data leaves something open").add_argument
    add("--missing-outcome", choices=["drop"])
    add("--missing-covariates", choices=["drop", "fill"])
    add(
        "--missing-values",
        type=_names,
        metavar="A,B",
        help="further values that mean missing: --missing-values=-9",
    )
    add("--stray-text", choices=["number", "missing"], help="for '> 89' among numbers")
    add("--decimal", choices=["point", "comma"])
    add("--loose-ids", choices=["yes", "no"], help="join ids that differ in leading zeros or case")
    add("--unplaced", choices=["root", "ignore"], help="for codes that --tree lacks")
    add(
        "--restore-zeros",
        action="store_true",
        default=None,
        help="of ICD-9 codes, where only one code can result",
    )
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add("--bad-dates", choices=["ignore"], help="leave out what has no usable date")


def _add_design(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("dated records").add_argument
    add("--date", metavar="COL", help="each code's date")
    add("--index-date", metavar="COL", help="only codes before it count")
    add("--lookback-days", type=int, metavar="N")
    add("--gap-days", type=int, metavar="N", help="days before the index date that do not count")
    add("--min-dates", type=int, metavar="N", help="separate dates that a code needs")
    add("--outcome-codes", type=_names, metavar="A,B", help="codes, branches or ranges that make a case")
    add("--follow-up-days", type=int, metavar="N", help="for --outcome-codes after an --index-date")
    add(
        "--require-history",
        action="store_true",
        default=None,
        help="leave out patients with no earlier record",
    )
    add("--matched", action="store_true", default=None, help="a nested case-control design")
    add("--controls", type=int, metavar="M", help="for each case; default: 10")
    add("--match-on", type=_names, metavar="A,B")
    add("--match-within", type=_tolerances, metavar="COL=N", help="a tolerance, such as age=2")
    add(
        "--visit-days",
        type=int,
        metavar="N",
        help="a control has a visit this near the index date; default: 30",
    )


def _add_model(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("model")
    add = group.add_argument
    add("--alpha", type=float, metavar="A", help="0 selects single codes, 1 merges; default: 0.5")
    strength = group.add_mutually_exclusive_group().add_argument
    strength("--lambda", dest="lam", type=float, metavar="L")
    strength(
        "--lambda-ratio", type=float, metavar="R", help="λ as a share of the largest useful λ; default: 0.1"
    )
    strength("--cv", action="store_true", help="choose λ, and α unless it is given, by cross-validation")
    add("--cv-criterion", choices=["deviance", "auc", "mse"])
    add("--cv-rule", choices=["best", "simplest"], default="best", help="simplest: within one standard error")
    reading = group.add_mutually_exclusive_group().add_argument
    reading("--tidy", dest="reading", action="store_const", const="tidy", help="tidy the pattern by BIC")
    reading(
        "--no-threshold",
        dest="reading",
        action="store_const",
        const="exact",
        help="open every non-zero group",
    )
    add(
        "--confirmed",
        action="store_true",
        default=None,
        help="one half chooses the pattern, the other estimates it",
    )
    add("--class-weights", type=_weights, metavar="balanced|W0,W1")
    add("--min-prevalence", type=float, metavar="SHARE", help="leave out rarer codes")
    add("--group-weights", choices=["relative", "paper"])
    add("--solver", choices=["newton", "spg"], help="spg is the paper's smoothing algorithm")
    add("--seed", type=int, metavar="N")
    add = parser.add_argument_group("further results").add_argument
    add("--stability", type=int, nargs="?", const=100, metavar="N", help="refit on N resamples; default: 100")
    add("--validate", action="store_true", help="held-out performance beside the rivals")
    add("--patient-features", action="store_true", help="write each patient's 0/1 features")
    add("--mask", dest="masked", action="store_true", default=None, help="mask counts under 11")
    add("--most-features", type=int, metavar="N", help="drawn in the figure; default: 20")
    add("--show-merged", action="store_true", default=None)
    add("--show-dropped", action="store_true", default=None)


def _add_workers(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("cores").add_argument
    add("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster; this sends the data to it")

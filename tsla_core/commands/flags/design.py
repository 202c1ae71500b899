"""Dated records and follow-up."""

from argparse import ArgumentParser, ArgumentTypeError

from tsla_core.commands.flags import names


def add_design(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("dated records").add_argument
    add("--date", metavar="COL", help="each code's date")
    add("--index-date", metavar="COL", help="only codes before it count")
    add("--lookback-days", type=int, metavar="N")
    add("--gap-days", type=int, metavar="N", help="days before the index date that do not count")
    add("--min-dates", type=int, metavar="N", help="separate dates that a code needs")
    add("--outcome-codes", type=names, metavar="A,B", help="codes, branches or ranges that make a case")
    add("--follow-up-days", type=int, metavar="N", help="for --outcome-codes after an --index-date")
    add(
        "--require-history",
        action="store_true",
        default=None,
        help="leave out patients with no earlier record",
    )
    add("--matched", action="store_true", default=None, help="a nested case-control design")
    add("--controls", type=int, metavar="M", help="for each case; default: 10")
    add("--match-on", type=names, metavar="A,B")
    add("--match-within", type=_tolerances, metavar="COL=N", help="a tolerance, such as age=2")
    add(
        "--visit-days",
        type=int,
        metavar="N",
        help="a control has a visit this near the index date; default: 30",
    )


def add_date_choices(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("answers about dates").add_argument
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add("--bad-dates", choices=["ignore"], help="leave out what has no usable date")


def _tolerances(text: str) -> dict[str, float]:
    try:
        return {
            name.strip(): float(value) for name, _, value in (part.rpartition("=") for part in names(text))
        }
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not of the form age=2") from None

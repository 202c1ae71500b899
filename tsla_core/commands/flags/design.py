"""Dated records and follow-up."""

from argparse import ArgumentParser, ArgumentTypeError

from tsla_core.commands.flags import names


def add_design(parser: ArgumentParser) -> None:
    _add_follow_up(parser)
    _add_dated_records(parser)


def _add_follow_up(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("follow-up and surveys").add_argument
    add("--time", metavar="COL", help="follow-up, for a Cox model; --outcome marks the event")
    add("--entry", metavar="COL", help="when a patient comes under observation, on the scale of --time")
    add("--baseline-strata", metavar="COL", help="a baseline hazard for each of its values")
    add("--exposure", metavar="COL", help="time at risk, for a Poisson model; --outcome is a count")
    add("--weights", metavar="COL", help="a survey's weights")
    add("--strata", metavar="COL", help="a survey's strata")
    add("--cluster", metavar="COL", help="a survey's clusters; alone, it gives cluster-robust errors")
    add("--bad-times", choices=["drop"], help="for times that are missing, negative or before entry")
    add("--bad-weights", choices=["drop"], help="for a weight that is not positive, or no stratum or cluster")
    add("--lone-clusters", choices=["merge"], help="join a stratum with one cluster to its neighbour")


def _add_dated_records(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("dated records").add_argument
    add(
        "--date", metavar="COL", help="each code's date; or a pattern, for a date column for each code column"
    )
    add("--index-date", metavar="COL", help="only codes before it count")
    add("--lookback-days", type=int, metavar="N")
    add("--gap-days", type=int, metavar="N", help="days before the index date that do not count")
    add("--min-dates", type=int, metavar="N", help="separate dates that a code needs")
    add("--outcome-codes", type=names, metavar="A,B", help="codes, branches or ranges that make a case")
    add(
        "--event",
        choices=["anytime", "at-visit", "paper"],
        help="it causes its own record, or is noticed at a visit; paper: the paper's matched design",
    )
    add("--end-date", metavar="COL", help="when a patient's observation ends; default: from the records")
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
        help="the furthest that a control's visit may lie from the index date; default: 30",
    )


def add_date_choices(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("answers about dates").add_argument
    add("--date-order", choices=["dmy", "mdy", "ymd"])
    add("--bad-dates", choices=["ignore"], help="leave out what has no usable date")
    add("--date-origin", choices=["excel", "sas", "unix", "study"], help="for dates that are plain numbers")
    add("--far-dates", choices=["ignore", "keep"], help="for dates far from the rest, such as 1901-01-01")
    add(
        "--doubtful-codes",
        choices=["count", "ignore"],
        help="for codes of the other ICD version that only may be the outcome",
    )


def _tolerances(text: str) -> dict[str, float]:
    try:
        return {
            name.strip(): float(value) for name, _, value in (part.rpartition("=") for part in names(text))
        }
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not of the form age=2") from None

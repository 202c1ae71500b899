"""What `tsla score` predicts."""

from argparse import ArgumentParser, ArgumentTypeError


def add_scoring(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--risk-at",
        type=_times,
        default=(),
        metavar="TIME[,TIME]",
        help="with a Cox model: add the risk of the event by this time after entry, in the follow-up's unit",
    )


def _times(text: str) -> tuple[float, ...]:
    try:
        return tuple(map(float, text.split(",")))
    except ValueError:
        raise ArgumentTypeError(f"'{text}' is not a number, or numbers with commas between them") from None

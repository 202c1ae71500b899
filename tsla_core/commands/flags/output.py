"""What is written, and how the figure looks."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import Any, get_args

from tsla_core.figures.options import COLUMNS, DPIS, Content, FigureOptions, Format, Size


def add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--patient-features", action="store_true", help="write each patient's 0/1 features")
    add(
        "--mask",
        dest="masked",
        action="store_true",
        default=None,
        help="mask counts under 11, and those that would give them away",
    )
    add(
        "--most-features",
        type=int,
        metavar="N",
        help="drawn in the figure; default: 20, and all with --figure",
    )
    add("--show-merged", action="store_true", default=None)
    add("--show-dropped", action="store_true", default=None)
    add("--supplement", action="store_true", help="write supplement.html: the map with a working λ slider")

    add = parser.add_argument_group(
        "a figure for a journal (any of these writes it, with a caption)"
    ).add_argument
    add(
        "--figure",
        dest="figure_content",
        nargs="?",
        const="both",
        choices=get_args(Content),
        help="default: both",
    )
    add("--figure-size", choices=get_args(Size), help="two columns (the default), one column, or 16:9")
    add("--figure-format", choices=get_args(Format), help="default: pdf")
    add("--figure-dpi", type=int, choices=DPIS, help="for png and tiff; default: 300")
    add("--figure-title", metavar="TEXT")
    add(
        "--figure-columns",
        type=lambda text: tuple(filter(None, map(str.strip, text.split(",")))),
        metavar="A,B",
        help=f"beside the rows; default: {','.join(COLUMNS)}",
    )
    add("--figure-greyscale", action="store_true", default=None)


def figure_options(args: Namespace) -> FigureOptions | None:
    """None if no flag asks for the figure."""
    flags = {field.name: getattr(args, f"figure_{field.name}", None) for field in fields(FigureOptions)}
    given: dict[str, Any] = {name: value for name, value in flags.items() if value is not None}
    return FigureOptions(**given, most_factors=args.most_features) if given else None

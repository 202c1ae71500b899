"""What is written, and how the figure looks."""

from argparse import ArgumentParser


def add_output(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--patient-features", action="store_true", help="write each patient's 0/1 features")
    add("--mask", dest="masked", action="store_true", default=None, help="mask counts under 11")
    add("--most-features", type=int, metavar="N", help="drawn in the figure; default: 20")
    add("--show-merged", action="store_true", default=None)
    add("--show-dropped", action="store_true", default=None)

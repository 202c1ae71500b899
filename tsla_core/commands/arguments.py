"""The command line's flags. It imports nothing heavy, so that help and mistakes are answered at once."""

from argparse import SUPPRESS, ArgumentParser
from typing import NoReturn

from tsla_core import __version__
from tsla_core.commands.flags import names
from tsla_core.commands.flags.columns import add_choices, add_files, add_roles
from tsla_core.commands.flags.design import add_date_choices, add_design
from tsla_core.commands.flags.model import add_model
from tsla_core.commands.flags.output import add_output
from tsla_core.commands.flags.scoring import add_scoring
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
    parser.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster for long work; this sends the data to it"
    )
    commands = parser.add_subparsers(dest="command")

    fit = commands.add_parser(
        "fit", help="fit a model and write its tree, tables and report", allow_abbrev=False
    )
    add_files(fit)
    fit.add_argument("--out", required=True, metavar="DIR")
    fit.add_argument(
        "--settings", metavar="FILE", help="replay a saved analysis.json; other flags override it"
    )
    add_roles(fit)
    add_choices(fit)
    add_design(fit)
    add_date_choices(fit)
    add_model(fit)
    add_output(fit)
    _add_workers(fit)

    score = commands.add_parser("score", help="apply a saved analysis to new patients", allow_abbrev=False)
    score.add_argument("analysis", metavar="ANALYSIS")
    add_files(score)
    score.add_argument("--out", required=True, metavar="FILE")
    score.add_argument("--outcome", metavar="COL", help="if its name differs from the saved one")
    score.add_argument("--positive", metavar="VALUE", help="if it differs from the saved one")
    score.add_argument(
        "--code-columns", type=names, metavar="PATTERN", help="if they differ from the saved ones"
    )
    add_scoring(score)
    add_choices(score)
    add_date_choices(score)

    simulate = commands.add_parser(
        "simulate", help="repeat the paper's simulation studies", allow_abbrev=False
    )
    simulate.add_argument(
        "--scenarios", type=names, default=("*",), metavar="PATTERN", help="such as 'regression-*'"
    )
    simulate.add_argument("--repetitions", type=int, default=100, metavar="N")
    simulate.add_argument("--seed", type=int, default=0, metavar="N")
    simulate.add_argument("--out", required=True, metavar="DIR")
    _add_workers(simulate)
    return parser


def _add_workers(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("cores").add_argument
    add("--jobs", type=int, default=-1, metavar="N", help="default: all cores")
    # Without a default, so that the address may also stand before the command.
    add(
        "--scheduler",
        default=SUPPRESS,
        metavar="ADDRESS",
        help="of a Dask cluster; this sends the data to it",
    )

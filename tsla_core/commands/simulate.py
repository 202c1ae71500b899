"""`tsla simulate`."""

from argparse import Namespace
from fnmatch import fnmatch
from pathlib import Path

from tsla_core.analysis.parallel import Workers
from tsla_core.analysis.simulation.comparison import summarise
from tsla_core.analysis.simulation.runs import simulate
from tsla_core.analysis.simulation.scenarios import SCENARIOS
from tsla_core.commands.console import say, show_progress
from tsla_core.errors import InputError
from tsla_core.exports.sheets import csv_bytes
from tsla_core.exports.writing import write_all


def run(args: Namespace) -> None:
    names = [name for name in SCENARIOS if any(fnmatch(name, pattern) for pattern in args.scenarios)]
    if not names:
        raise InputError(
            f"No scenario matches {', '.join(args.scenarios)}. There are {', '.join(SCENARIOS)}."
        )
    if args.repetitions < 2 or args.seed < 0:
        raise InputError("A simulation needs at least 2 repetitions, and a seed from 0 up.")
    results = simulate(names, args.repetitions, args.seed, Workers(args.jobs, args.scheduler), show_progress)
    summary = (
        f"Synthetic data, {args.repetitions} repetitions. In square brackets: the "
        f"paper.\n\n{summarise(results)}"
    )
    write_all(Path(args.out), {"simulations.csv": csv_bytes(results), "simulations.md": summary.encode()})
    say(summary)

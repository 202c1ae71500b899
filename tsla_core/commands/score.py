"""`tsla score`."""

from argparse import Namespace
from pathlib import Path

from tsla_core.commands.console import say, show_progress
from tsla_core.commands.reading import read_source
from tsla_core.errors import InputError
from tsla_core.exports.sheets import csv_bytes
from tsla_core.exports.writing import write_all
from tsla_core.figures.tables import validation_tables
from tsla_core.saved.format import read_analysis
from tsla_core.saved.scoring import score


def run(args: Namespace) -> None:
    analysis, out = read_analysis(args.analysis), Path(args.out)
    if out.resolve() in [Path(path).resolve() for path in (args.analysis, args.patients, args.codes) if path]:
        raise InputError(f"--out would overwrite {out}, which is one of the inputs.")
    scores = score(analysis, read_source(args, analysis), show_progress, args.risk_at)
    figures = f"{out.stem}_validation.csv"
    files = {out.name: csv_bytes(scores.table)}
    lines = [f"{step}: {count:,}" for step, count in scores.audit.flow] + scores.audit.notes
    if scores.validation:
        files[figures] = csv_bytes(scores.validation.table.dropna(axis=1))
        lines += [validation_tables(scores.validation)[0].to_string(index=False), *scores.validation.notes]
    write_all(out.parent, files, [figures])
    say(*lines, *(f"Warning: {warning}" for warning in scores.audit.warnings), f"Predictions are in {out}.")

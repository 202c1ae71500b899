"""`tsla fit`."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from tsla_core import warmup
from tsla_core.analysis.findings.table import read_pattern_table
from tsla_core.analysis.settings import Settings
from tsla_core.analysis.validation.learners import TUNED_ALPHAS
from tsla_core.api import Run
from tsla_core.commands.console import say, show_progress
from tsla_core.commands.flags.output import figure_options
from tsla_core.commands.reading import given, read_source
from tsla_core.errors import InputError
from tsla_core.figures.view import View
from tsla_core.intake.build import load_cohort
from tsla_core.intake.files.reading import read_table
from tsla_core.model.options import ModelOptions
from tsla_core.saved.format import read_analysis

_EMPTY = 1e100  # a λ that spares the fit which tuning would replace


def run(args: Namespace) -> None:
    saved = read_analysis(args.settings) if args.settings else None
    settings = _settings(args, saved.settings if saved else Settings())
    if settings.needs_fit:
        warmup.share_compiling(may_be_cox=bool(args.time or args.index_date or saved))
    view = replace(saved.view if saved else View(), **given(args, View))
    figure = figure_options(args)
    if Path(args.out).exists() and not Path(args.out).is_dir():
        raise InputError(f"--out names a folder, but {args.out} is a file.")

    warmup.load_numba()
    intake = load_cohort(read_source(args, saved), show_progress)
    if saved and (difference := saved.data_warning(intake.cohort)):
        intake.audit.warnings.insert(0, difference)
    first = replace(settings, lam=_EMPTY) if args.cv else settings
    work = Run(intake, first, jobs=args.jobs, scheduler=args.scheduler, progress=show_progress)
    if (
        saved
        and not (difference or args.cv)
        and settings == saved.settings
        and (changed := saved.replay_warning(work._result))
    ):
        intake.audit.warnings.insert(0, changed)
    if args.cv:
        work.tune(
            args.cv_criterion, rule=args.cv_rule, alphas=TUNED_ALPHAS if args.alpha is None else (args.alpha,)
        )
    if args.stability is not None:
        work.resample(args.stability)
    elif saved and saved.result.stability:
        work.resample(saved.result.stability.n_resamples)
    if args.validate:
        work.validate()
    work.write(
        args.out, view, patient_features=args.patient_features, figure=figure, supplement=args.supplement
    )
    warnings = [f"Warning: {warning}" for warning in work.warnings]
    say(str(work), *intake.audit.notes, *warnings, f"Results are in {args.out}.")


def _settings(args: Namespace, saved: Settings) -> Settings:
    """A flag that chooses the pattern takes the place of the saved analysis's own way of choosing it."""
    is_own = args.auto or args.factors is not None or args.pattern_file is not None
    has_lambda = args.cv or args.lam is not None or args.lambda_ratio is not None
    if is_own and args.reading:
        raise InputError(
            "--tidy and --no-threshold read the penalised fit, so they do not go with --auto, --factors or "
            "--pattern."
        )
    if args.noise_ratio is not None and (has_lambda or (is_own and not args.auto)):
        raise InputError("--noise-ratio sets λ, so it goes with --auto or stands alone.")
    if is_own or has_lambda or args.reading:
        saved = replace(saved, auto=False, factors=None, pattern=())
    if is_own or has_lambda or args.noise_ratio is not None:
        saved = replace(saved, lam=None, noise_ratio=None)
    flags: dict[str, Any] = given(args, Settings)
    flags |= {"options": replace(saved.options, **given(args, ModelOptions))}
    if args.noise_ratio is not None and saved.factors:
        flags |= {"auto": True, "factors": None}
    if args.pattern_file is not None:
        flags["pattern"] = read_pattern_table(read_table(args.pattern_file))
    return replace(saved, **flags)

"""The positions of the λ slider that a supplement holds."""

from collections.abc import Callable
from dataclasses import replace
from math import isclose

from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import LOWEST_FOR_FINDINGS, NOISE_RATIOS, Settings
from tsla_core.exports.bundle import Bundle
from tsla_core.exports.report import supplement_page
from tsla_core.progress import Progress, silent

Analyse = Callable[[Settings], Result]


def supplement(bundle: Bundle, analyse: Analyse | None, progress: Progress = silent) -> bytes:
    """One HTML file, which opens on the bundle's result. Without `analyse` it has no slider."""
    results = _positions(bundle, analyse, progress) if analyse else [bundle.unmasked]
    return supplement_page(bundle, results, results.index(bundle.unmasked)).encode()


def _positions(bundle: Bundle, analyse: Analyse, progress: Progress) -> list[Result]:
    """Every other stop of the dashboard's slider, from strict to detailed, and the result itself."""
    shown, settings = bundle.unmasked, bundle.settings
    if shown.noise is None or settings.origin == "pattern":
        return [shown]
    here = shown.noise.ratio
    lowest = min(here, LOWEST_FOR_FINDINGS) if settings.needs_fit else LOWEST_FOR_FINDINGS
    ratios = [
        ratio for ratio in NOISE_RATIOS[::2] if ratio >= lowest and not isclose(ratio, here, rel_tol=0.02)
    ]
    moved = replace(settings, alpha=shown.alpha, lam=None, factors=None, auto=not settings.needs_fit)
    results = {here: shown}
    for done, ratio in enumerate(ratios):
        progress(done / len(ratios), "Computing the slider's positions")
        results[ratio] = analyse(replace(moved, noise_ratio=ratio))
    return [results[ratio] for ratio in sorted(results, reverse=True)]

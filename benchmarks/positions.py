"""The penalised fit alone, from zero, over the sliders' whole range. `sliders` times the page."""

from collections.abc import Iterator
from statistics import median

from benchmarks.common import Row, cohort
from tsla_core.analysis.fitting import prepare_study
from tsla_core.analysis.settings import ALPHAS, NOISE_RATIOS, Settings


def run() -> Iterator[Row]:
    for name in ("nhamcs_ed", "nhds2010"):
        study, seconds = prepare_study(cohort(name), Settings()), {}
        for alpha in ALPHAS[::2]:
            for ratio in NOISE_RATIOS[::5]:
                fit = study.problem.fit(alpha, ratio * study.noise_lambda(alpha))
                if not fit.converged:
                    raise SystemExit(f"The fit at α = {alpha}, λ = {fit.lam} did not converge.")
                seconds[alpha, ratio] = fit.solve_seconds
        alpha, ratio = worst = max(seconds, key=seconds.__getitem__)
        above = max(time for (_, at), time in seconds.items() if at >= 1)
        yield Row(
            f"One fit of `{name}` at {len(seconds)} positions: median; worst from the noise λ up; worst",
            f"the worst is at α = {alpha:g} and {ratio:.2g} of the noise level's λ",
            f"{median(seconds.values()):.2f} s; {above:.2f} s; {seconds[worst]:.2f} s",
        )

"""One user's results near the sliders, computed ahead in the background."""

from collections import OrderedDict
from contextlib import suppress
from dataclasses import replace
from math import log
from threading import Event, Lock, Thread
from weakref import finalize

from tsla_core.analysis.fitting import Study
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import ALPHAS, RATIOS, Settings
from tsla_core.model.solver import Fit
from tsla_core.progress import Cancelled, Progress, silent

MOST_RESULTS = 80
_PAUSE = 0.6  # seconds in which the page has the processor to itself
_LOWEST_AHEAD = 0.02


class _Results:
    def __init__(self, study: Study) -> None:
        self.study, self.lock = study, Lock()
        self.kept: OrderedDict[tuple[float, float, str], tuple[Fit, Result]] = OrderedDict()

    def key(self, settings: Settings) -> tuple[float, float, str]:
        return settings.alpha, self.study.lam(settings), settings.reading

    def get(self, settings: Settings, progress: Progress) -> tuple[Fit, Result]:
        key = self.key(settings)
        found = self.kept.get(key) or self.study.analyse(settings, progress)
        with self.lock:
            self.kept[key] = found
            self.kept.move_to_end(key)
            if len(self.kept) > MOST_RESULTS:
                self.kept.popitem(last=False)
        return found


class Explorer:
    """The background work holds no reference to this object, and ends when it is let go."""

    def __init__(self, study: Study) -> None:
        self.study, self._results = study, _Results(study)
        self._stop = finalize(self, Event().set)
        self._around: Settings | None = None
        self.worker: Thread | None = None

    def has(self, settings: Settings) -> bool:
        return self._results.key(settings) in self._results.kept

    def analyse(self, settings: Settings, progress: Progress = silent) -> tuple[Fit, Result]:
        if not self.has(settings):
            self.pause()
        return self._results.get(settings, progress)

    def pause(self) -> None:
        self._stop()
        self._around = None

    def look_ahead(self, settings: Settings) -> None:
        """Work outwards from these settings, in place of any earlier work."""
        if settings == self._around or settings.options.solver == "spg":
            return
        self.pause()
        here = self.study.lam(settings) / self.study.problem.lambda_max(settings.alpha)
        ratios = sorted(
            (r for r in RATIOS if r >= min(_LOWEST_AHEAD, here / 1.5)), key=lambda r: abs(log(r / here))
        )
        along = [replace(settings, lam=None, lambda_ratio=ratio) for ratio in ratios]
        across = [
            replace(along[0], alpha=a) for a in sorted(ALPHAS, key=lambda a: abs(a - settings.alpha))[:3]
        ]
        queue = along[:5] + across + along[5:] * (settings.reading != "tidy")
        stopped = Event()
        self._stop, self._around = finalize(self, stopped.set), settings
        self.worker = Thread(target=_work, args=(self._results, queue, stopped), daemon=True)
        self.worker.start()


def _work(results: _Results, queue: list[Settings], stopped: Event) -> None:
    def check(share: float, phrase: str) -> None:
        if stopped.is_set():
            raise Cancelled

    stopped.wait(_PAUSE)
    with suppress(Exception):  # whatever fails here fails again, in sight, when the user gets there
        for settings in queue:
            check(0, "")
            results.get(settings, check)

"""One user's recent results, so that a position of the sliders is computed once."""

from collections import OrderedDict
from dataclasses import replace
from threading import Lock

from tsla_core.analysis.fitting import Study
from tsla_core.analysis.positions import Position, position_of, without_position
from tsla_core.analysis.result import Result, Stability
from tsla_core.analysis.settings import Settings
from tsla_core.model.solver import Fit
from tsla_core.progress import Progress, silent

MOST_RESULTS, MOST_STABILITIES = 80, 20

_Key = tuple[Settings, Position]


class Explorer:
    def __init__(self, study: Study) -> None:
        self.study, self._lock = study, Lock()
        self._kept: OrderedDict[_Key, tuple[Fit | None, Result]] = OrderedDict()
        self._stabilities: dict[_Key, Stability] = {}
        self.revision = 0  # grows when a result that was handed out has changed

    def has(self, settings: Settings) -> bool:
        return _key(settings) in self._kept

    def analyse(self, settings: Settings, progress: Progress = silent) -> tuple[Fit | None, Result]:
        key = _key(settings)
        fit, result = self._kept.get(key) or self.study.analyse(settings, progress)
        if (stability := self._stabilities.get(key)) and stability is not result.stability:
            result = replace(result, stability=stability)
        with self._lock:
            self._kept[key] = fit, result
            self._kept.move_to_end(key)
            if len(self._kept) > MOST_RESULTS:
                self._kept.popitem(last=False)
        return fit, result

    def add_stability(self, settings: Settings, stability: Stability) -> None:
        earlier = list(self._stabilities.items())[1 - MOST_STABILITIES :]
        self._stabilities = dict(earlier) | {_key(settings): stability}
        self.revision += 1


def _key(settings: Settings) -> _Key:
    return without_position(settings), position_of(settings)

"""The server's side of the live figure. ui/live.js is the other.

The browser sends *requests*: what the user changed, and what it holds already. Each *reply* has the state as
the server knows it, and whatever has become ready that the browser lacks.
"""

from collections.abc import Callable, Hashable
from dataclasses import astuple, dataclass, field
from functools import partial
from secrets import token_hex
from typing import Any

from tsla_core.analysis.explorer import Explorer
from tsla_core.analysis.inference.members import members
from tsla_core.analysis.lookahead import Lookahead, Task
from tsla_core.analysis.masking import masked
from tsla_core.analysis.positions import Position, moved, position_of, stops, within_reach, without_position
from tsla_core.analysis.result import Result
from tsla_core.analysis.settings import ALPHAS, Edit, Settings
from tsla_core.figures.scene import Theme
from tsla_core.figures.view import View
from tsla_core.figures.web.frames import Json, frame_data, tree_data
from tsla_core.figures.web.members import members_data
from tsla_core.progress import Cancelled, Progress, silent
from tsla_core.ui.failures import explain
from tsla_core.ui.waiting import has_next_request
from tsla_core.ui.workspace import Workspace

# Each reply slows the work down, so it waits for what is wanted for most of a second.
_GLANCE, _GLANCES = 0.04, 22


@dataclass(frozen=True)
class _Source:
    """All that a frame depends on, apart from the position."""

    origin: Explorer | Result  # a saved analysis that is open alone has only its result
    settings: Settings
    view: View
    theme: Theme

    def result(self, position: Position, progress: Progress) -> Result:
        if isinstance(self.origin, Result):
            return self.origin
        return self.origin.analyse(moved(self.settings, position), progress)[1]

    def shown(self, result: Result) -> Result:
        return masked(result) if self.view.masked else result

    def has(self, position: Position) -> bool:
        return isinstance(self.origin, Result) or self.origin.has(moved(self.settings, position))

    def frame(self, position: Position, progress: Progress) -> Json:
        return frame_data(self.shown(self.result(position, progress)), self.view, self.theme)

    def members(self, position: Position, code: str, progress: Progress) -> Json | None:
        result = self.result(position, progress)
        pattern = result.pattern
        node = pattern.tree.index.get(code)
        feature = None if node is None else pattern.feature_at.get(int(pattern.head[node]))
        if isinstance(self.origin, Result) or feature is None or len(feature.codes) < 2:
            return None
        found = members(self.origin.study, result, feature.head)
        return members_data(self.shown(result), feature.head, found)


@dataclass(eq=False)
class Feed:
    work: Lookahead = field(default_factory=Lookahead)
    drawn: tuple[Any, ...] = ()  # what the rest of the page shows
    _applied: tuple[str, int] = ("", 0)
    _tokens: dict[str, tuple[Any, str]] = field(default_factory=dict)

    def pause(self) -> None:
        self.work.pause()

    def apply(self, ws: Workspace, request: Json) -> None:
        """Each request counts once, though a reconnected browser sends its last one again."""
        if request["id"] == self._applied[0] and request["n"] <= self._applied[1]:
            return
        self._applied, changes = (request["id"], request["n"]), request["changes"]
        if not ws.is_alone:
            if steps := {name: changes[name] for name in Position._fields if name in changes}:
                ws.settings = moved(ws.settings, position_of(ws.settings)._replace(**steps))
            if "edits" in changes:
                ws.change("edits", tuple(Edit(*edit) for edit in changes["edits"]))
        for name in {"focus", "search", "expanded"} & set(changes):
            ws.change(name, tuple(changes[name]) if name == "expanded" else changes[name])
        ws.picked = changes.get("picked", ws.picked)

    def mark_drawn(self, ws: Workspace) -> None:
        self.drawn = _page_of(ws)

    def is_drawn(self, ws: Workspace) -> bool:
        return self.drawn == _page_of(ws)

    def reply(self, ws: Workspace, origin: Explorer | Result, theme: Theme, request: Json) -> Json:
        settings, here = ws.settings, position_of(ws.settings)
        source = _Source(origin, without_position(settings), ws.view, theme)
        is_live = isinstance(origin, Explorer)
        tree = self._token("tree", (origin, ws.view.masked, theme))
        numbers = self._token("numbers", (tree, source.settings, is_live and origin.revision))  # type: ignore[union-attr]
        rows = self._token("rows", (numbers, ws.view))
        held = set(request["frames"] if request.get("rows") == rows else ())
        slides = is_live and not settings.pattern

        def tasks(positions: list[Position]) -> dict[Hashable, Task]:
            lacking = (position for position in positions if position.key not in held)
            return {(rows, p.key): partial(_attempt, partial(source.frame, p)) for p in lacking}

        now, detail = tasks([here]), f"{numbers} {here.key} {ws.picked}"
        if ws.picked and request.get("members") != detail:
            now[detail] = partial(_attempt, partial(source.members, here, ws.picked))
        later: dict[Hashable, Task] = {}
        result = source.result(here, silent) if source.has(here) else None
        if slides and settings.options.solver != "spg":
            later = tasks(within_reach(settings, result.noise.ratio if result and result.noise else 1.0))
        self.work.ask(now, later)
        # The page has waited for the result, so it also waits the moment that the frame takes.
        if result and self.is_drawn(ws) and here.key not in held:
            self.work.wait(2.0)
        for _ in range(_GLANCES):
            if self.work.wait(_GLANCE) or has_next_request():
                break

        done = dict(self.work.done)
        reply = {
            "id": request.get("id"),
            "n": request.get("n"),
            "tokens": {"tree": tree, "numbers": numbers, "rows": rows},
            "state": _state(ws),
            "sliders": _sliders(settings) if slides else None,
            "canEdit": is_live,
            "hasCurves": isinstance(origin, Explorer) and origin.study.cohort.time is not None,
            "frames": {key[1]: frame for key, frame in done.items() if isinstance(key, tuple)},
            "members": {"key": detail, "data": done[detail]} if detail in done else None,
            "progress": self.work.progress,
            "pending": len(later.keys() - done.keys()),
            "isDrawn": self.is_drawn(ws),
        }
        if request.get("tree") != tree and source.has(here):
            reply["tree"] = tree_data(source.shown(source.result(here, silent)), theme)
        return reply

    def _token(self, name: str, value: Any) -> str:
        """It stays the same for as long as the value does."""
        if name not in self._tokens or self._tokens[name][0] != value:
            self._tokens[name] = value, token_hex(6)
        return self._tokens[name][1]


def _attempt(task: Callable[[Progress], Json | None], progress: Progress) -> Json | None:
    try:
        return task(progress)
    except Cancelled:
        raise
    except Exception as error:
        return {"error": explain(error)}


def _page_of(ws: Workspace) -> tuple[Any, ...]:
    return without_position(ws.settings), position_of(ws.settings), ws.view, ws.picked


def _state(ws: Workspace) -> Json:
    return position_of(ws.settings)._asdict() | {
        "edits": [astuple(edit) for edit in ws.settings.edits],
        "focus": ws.view.focus,
        "search": ws.view.search,
        "expanded": ws.view.expanded,
        "picked": ws.picked,
    }


def _sliders(settings: Settings) -> Json:
    return {
        "stops": [{"id": stop, "ratio": ratio} for stop, ratio in stops(settings).items()],
        "alphas": [{"id": str(alpha)} for alpha in ALPHAS],
        "between": f"the best {settings.factors}" if settings.factors else "",
    }

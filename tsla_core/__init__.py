"""Tree-guided feature selection and logic aggregation (TSLA) for diagnosis codes.

The names in `__all__` are the public interface; docs/library.md describes them. The submodules are internal.
"""

from importlib import import_module
from typing import Any

__version__ = "1.1.0"

_HOMES = {
    "TSLAClassifier": "estimators",
    "TSLARegressor": "estimators",
    "TSLACox": "estimators",
    "TSLAPoisson": "estimators",
    "read": "api",
    "read_pattern": "api",
    "score": "api",
    "Run": "api",
    "Roles": "intake.roles",
    "StudyDesign": "intake.study.design",
    "Settings": "analysis.settings",
    "Factor": "analysis.result",
    "Edit": "analysis.settings",
    "ModelOptions": "model.options",
    "View": "figures.view",
    "FigureOptions": "figures.options",
    "InputError": "errors",
    "NeedsChoice": "errors",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the command line and the first screen start at once."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

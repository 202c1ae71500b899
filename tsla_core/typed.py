"""Dataclasses to and from plain JSON values, checked against their annotations."""

from collections import abc
from dataclasses import fields, is_dataclass
from functools import cache
from math import isfinite
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from tsla_core.arrays import Bools, Floats, Ints
from tsla_core.errors import InputError

_NOT_FINITE = {"NaN": np.nan, "Infinity": np.inf, "-Infinity": -np.inf}  # JSON has no such numbers
_ARRAYS = {Floats: float, Ints: int, Bools: bool}


def to_plain(value: Any) -> Any:
    if type(value) in (str, int) or (type(value) is float and isfinite(value)):  # nearly all are
        return value
    if is_dataclass(value):
        return {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else to_plain(value.tolist())
    if isinstance(value, float) and not isfinite(value):
        return "NaN" if value != value else "Infinity" if value > 0 else "-Infinity"
    if isinstance(value, abc.Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    return [to_plain(item) for item in value] if isinstance(value, tuple | list) else value


def from_plain(kind: Any, value: Any, where: str) -> Any:
    """The value as that type. It builds nothing but what the annotations name."""
    origin, parts = get_origin(kind), get_args(kind)
    if isinstance(value, np.generic):
        value = value.item()
    if kind in _ARRAYS:
        return np.array(from_plain(tuple[_ARRAYS[kind], ...], value, where), _ARRAYS[kind])  # type: ignore[valid-type]
    if origin in (Union, UnionType):
        options = [part for part in parts if (part is NoneType) == (value is None)] or parts
        for option in options[:-1]:
            try:
                return from_plain(option, value, where)
            except InputError:
                continue
        return from_plain(options[-1], value, where)
    if origin is Literal and value in parts:
        return value
    if origin is tuple and isinstance(value, tuple | list) and (parts[-1] is ... or len(parts) == len(value)):
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        return tuple(from_plain(part, item, where) for part, item in zip(kinds, value, strict=True))
    if origin in (abc.Mapping, dict) and isinstance(value, abc.Mapping):
        return {parts[0](key): from_plain(parts[1], item, where) for key, item in value.items()}
    if isinstance(kind, type) and is_dataclass(kind) and isinstance(value, dict):
        hints = _hints(kind)
        if stray := set(value) - set(hints):
            raise InputError(f"'{where}' has no setting '{min(stray)}'.")
        return kind(**{name: from_plain(hints[name], item, name) for name, item in value.items()})
    if kind is float and isinstance(value, str) and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    if type(value) is kind or (kind is float and type(value) is int):
        return float(value) if kind is float else value
    allowed = f" Choose one of {', '.join(map(str, parts))}." if origin is Literal else ""
    raise InputError(f"'{where}' cannot be {str(value)[:60]!r}.{allowed}")


def check_fields(instance: Any) -> None:
    """For `__post_init__` of a frozen dataclass: refuse values of the wrong type, and make lists tuples."""
    for name, kind in _hints(instance.__class__).items():
        object.__setattr__(instance, name, from_plain(kind, getattr(instance, name), name))


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)

"""Several outcomes to optimize at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

from noisewise.errors import UsageError

MAX_GOALS = 4

Goals: TypeAlias = Mapping[str, Literal["min", "max"]]


def goals_of(minimize: str | Iterable[str] | None, maximize: str | Iterable[str] | None) -> Goals:
    pairs = [
        (name, way) for way, names in (("min", minimize), ("max", maximize)) for name in _names(f"{way}imize", names)
    ]
    return checked_goals(pairs or [])


def checked_goals(given: Goals | Iterable[tuple[str, str]]) -> Goals:
    pairs = list(given.items() if isinstance(given, Mapping) else given)
    names = [name for name, _ in pairs]
    if twice := [name for name in names if names.count(name) > 1]:
        raise UsageError(f"The goal `{twice[0]}` is named twice. Keep one of them.")
    if len(pairs) < 2:
        raise UsageError("A trade-off needs two goals or more. Name them, or use `minimize` or `maximize` for one.")
    if len(pairs) > MAX_GOALS:
        raise UsageError(f"There are {len(pairs)} goals, and the limit is {MAX_GOALS}. Make the others limits.")
    return {name: "max" if way == "max" else "min" for name, way in pairs}


def signs_of(goals: Goals) -> list[float]:
    """What turns each goal into a loss."""
    return [-1.0 if way == "max" else 1.0 for way in goals.values()]


def _names(argument: str, given: Any) -> list[str]:
    names = [] if given is None else [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    names = sorted(names, key=str) if isinstance(names, set | frozenset) else list(names)
    if not all(isinstance(name, str) and name for name in names):
        raise UsageError(f'`{argument}` takes the names of outcomes, such as ["time"], and not {given!r}.')
    return names

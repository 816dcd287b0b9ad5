"""The inputs of an objective, and their map to the unit cube in which methods work."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, in_stable_order

MAX_INPUTS = 10_000
MAX_INTEGER = 2**50  # beyond it, a point of the unit cube no longer tells neighbours apart


@dataclass(frozen=True)
class Real:
    """A number from `low` to `high`, both included. With `log=True`, every decade gets the same attention."""

    low: float
    high: float
    log: bool = field(default=False, kw_only=True)


@dataclass(frozen=True)
class Integer:
    """A whole number from `low` to `high`, both included. With `log=True`, every decade gets the same attention."""

    low: int
    high: int
    log: bool = field(default=False, kw_only=True)


@dataclass(frozen=True, init=False)
class Choice:
    """One of several options, in no order."""

    options: tuple[Any, ...]

    def __init__(self, options: Iterable[Any]) -> None:
        if isinstance(options, str | bytes) or not isinstance(options, Iterable):
            raise UsageError(f'Choice takes a list of options, such as Choice(["a", "b"]), not {options!r}.')
        object.__setattr__(self, "options", tuple(in_stable_order(options)))


Input: TypeAlias = Real | Integer | Choice
SpaceLike: TypeAlias = "Iterable[Any] | Mapping[str, Any] | Space"


class Space:
    """Checked inputs. Each one that can vary is a coordinate of the unit cube; the others are held fixed.

    Integers and choices own one bin of their coordinate per value. `snap` moves a point to the middle of its bins.
    """

    def __init__(self, spec: SpaceLike) -> None:
        if isinstance(spec, Space):
            spec = dict(zip(spec.names, spec.inputs, strict=True)) if spec.named else spec.inputs
        self.named: bool = isinstance(spec, Mapping)
        given = _by_name(spec)
        self.names: tuple[str, ...] = tuple(given)
        self.inputs: tuple[Input, ...] = tuple(_checked(name, item) for name, item in given.items())

        edges = np.array([_edges(item) for item in self.inputs])
        self._free = np.flatnonzero(edges[:, 0] < edges[:, 1])
        self._fixed_numbers = edges[:, 0].copy()
        free = [self.inputs[i] for i in self._free]
        self.dim: int = len(free)
        self.categorical: Array = np.array([isinstance(item, Choice) for item in free], bool)
        self.discrete: Array = np.array([not isinstance(item, Real) for item in free], bool)
        self._low, self._high = edges[self._free].T
        self.levels: Array = np.where(self.discrete, self._high - self._low + 1, 0).astype(np.int64)  # 0 for a real
        self._log = np.array([not isinstance(item, Choice) and item.log for item in free], bool)
        self._any_log, self._any_discrete = bool(self._log.any()), bool(self.discrete.any())
        self._start = self._warp(self._low - 0.5 * self.discrete)
        self._width = self._warp(self._high + 0.5 * self.discrete) - self._start
        self._has_choice = any(isinstance(item, Choice) for item in self.inputs)
        self._all_numbers = all(_is_number(o) for item in self.inputs if isinstance(item, Choice) for o in item.options)

    def snap(self, points: Array) -> Array:
        """The nearest points of the cube that stand for real settings. Takes one point, or one in each row."""
        points = _within_cube(points)
        if not self._any_discrete:
            return points
        return np.where(self.discrete, self._to_unit(self._to_numbers(points)), points)

    def without_choices(self) -> Space:
        """The space whose cube is this one's, less the coordinates of the choices."""
        return Space([item for item in self.inputs if not isinstance(item, Choice)])

    def gaps(self, point: Array) -> Array:
        """How far the next integer or option is from `point`, along each coordinate. Zero for a real."""
        here = self._to_numbers(point)
        return np.where(self.discrete, np.where(self._log, np.log1p(1 / np.maximum(here, 1)), 1.0) / self._width, 0.0)

    def decode(self, point: Array) -> Any:
        """The setting that the objective gets: a dict for named inputs, else an array."""
        row = self._fixed_numbers.copy()
        row[self._free] = self._to_numbers(point)
        if not self.named and not self._has_choice:
            return row
        values = [_value(item, number) for item, number in zip(self.inputs, row.tolist(), strict=True)]
        if self.named:
            return dict(zip(self.names, values, strict=True))
        return np.fromiter(values, float if self._all_numbers else object, len(values))

    def encode(self, setting: Any, what: str = "x") -> Array:
        """The point of the cube for a user's setting, which errors call `what`."""
        return self._to_unit(self._numbers_of(setting, what)[self._free])

    def canonical(self, setting: Any, what: str = "x") -> Any:
        """A user's setting in the form that `decode` gives, without the rounding error of a trip through the cube."""
        row = self._numbers_of(setting, what).tolist()
        exact = self.decode(self.encode(setting, what))
        for index, (name, item) in enumerate(zip(self.names, self.inputs, strict=True)):
            exact[name if self.named else index] = _value(item, row[index])
        return exact

    def gradient_to_unit(self, point: Array, gradient: Array) -> Array:
        """A gradient with respect to every input, as one with respect to the cube's coordinates."""
        stretch = self._width * np.where(self._log, self._to_numbers(point), 1.0) if self._any_log else self._width
        return np.where(self.categorical, 0.0, gradient[self._free] * stretch)

    def _numbers_of(self, setting: Any, what: str) -> Array:
        if isinstance(setting, Mapping):
            if set(setting) != set(self.names):
                raise UsageError(
                    f"`{what}` names {list(setting)}, but the inputs are {list(self.names)}. Give each once."
                )
            values = [setting[name] for name in self.names]
        elif isinstance(setting, np.ndarray):
            values = list(np.atleast_1d(setting))
        else:
            values = list(setting) if isinstance(setting, Iterable) and not isinstance(setting, str) else [setting]
        if len(values) != len(self.inputs):
            raise UsageError(f"`{what}` has {len(values)} values for {len(self.inputs)} inputs. Give one for each.")
        parts = zip(self.names, self.inputs, values, strict=True)
        return np.array([_number(item, value, f"`{what}` gives {name}") for name, item, value in parts])

    def _warp(self, values: Array) -> Array:
        return np.log(values, out=np.array(values, float), where=self._log) if self._any_log else values

    def _to_unit(self, values: Array) -> Array:
        return _within_cube((self._warp(values) - self._start) / self._width)

    def _to_numbers(self, points: Array) -> Array:
        values = self._start + points * self._width
        if self._any_log:
            values = np.exp(values, out=values, where=self._log)
            values = np.where(points <= 0, self._low, values)
        if self._any_discrete:
            values = np.where(self.discrete, np.rint(values) + 0.0, values)
        return np.where(points >= 1, self._high, np.minimum(np.maximum(values, self._low), self._high))


def _within_cube(points: Array) -> Array:
    return np.asarray(np.minimum(np.maximum(points, 0.0), 1.0))  # several times as fast as np.clip on one point


def _by_name(spec: Any) -> dict[str, Any]:
    if isinstance(spec, str | bytes) or not isinstance(spec, Iterable):
        raise UsageError(f'The space must be a list such as [(0, 1)] or a dict such as {{"a": (0, 1)}}, not {spec!r}.')
    given = dict(spec) if isinstance(spec, Mapping) else {f"x[{i}]": item for i, item in enumerate(spec)}
    if not given:
        raise UsageError("The space has no inputs. Give at least one, such as [(0, 1)].")
    if len(given) > MAX_INPUTS:
        raise UsageError(f"The space has {len(given):,} inputs, and the limit is {MAX_INPUTS:,}. Tune fewer at once.")
    for name in given:
        if not isinstance(name, str):
            raise UsageError(f"The input name {name!r} is not a string. Use strings, or give the inputs as a list.")
    return given


def _checked(name: str, item: Any) -> Input:
    if isinstance(item, Choice):
        if not item.options:
            raise UsageError(f"Input `{name}` has no options. Give it at least one.")
        return item
    if not isinstance(item, Real | Integer):
        pair = list(item) if isinstance(item, tuple | list) or np.ndim(item) == 1 else []
        if len(pair) != 2 or not all(map(_is_number, pair)):
            raise UsageError(
                f"Input `{name}` is {item!r}. Give a (low, high) pair of numbers, Real, Integer, or Choice([...]) "
                "for options. A space with one input is still a list: [(0, 1)]."
            )
        item = Real(*pair)
    low, high = item.low, item.high
    if not (_is_number(low) and _is_number(high) and abs(high - low) < 1e308):
        raise UsageError(f"Input `{name}` has the bounds {low!r} and {high!r}. Give two finite numbers.")
    if low > high:
        raise UsageError(f"Input `{name}` has its low bound {low} above its high bound {high}. Swap them.")
    if item.log and low <= 0:
        raise UsageError(f"Input `{name}` is on a log scale but reaches {low}. Give it a low bound above 0.")
    if isinstance(item, Real):
        return Real(float(low), float(high), log=bool(item.log))
    if low % 1 or high % 1 or max(abs(low), abs(high)) > MAX_INTEGER:
        raise UsageError(
            f"Integer input `{name}` has the bounds {low} and {high}. Use whole numbers within ±2^50, or Real."
        )
    return Integer(int(low), int(high), log=bool(item.log))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _edges(item: Input) -> tuple[float, float]:
    return (0.0, len(item.options) - 1.0) if isinstance(item, Choice) else (float(item.low), float(item.high))


def _value(item: Input, number: float) -> Any:
    if isinstance(item, Choice):
        return item.options[int(number)]
    return int(number) if isinstance(item, Integer) else number


def _number(item: Input, value: Any, context: str) -> float:
    if isinstance(item, Choice):
        for matches in (lambda o: o is value, lambda o: np.array_equal(o, value)):
            for index, option in enumerate(item.options):
                if matches(option):  # type: ignore[no-untyped-call]
                    return float(index)
        raise UsageError(f"{context} the value {value!r}. Use one of {list(item.options)}.")
    if not isinstance(value, numbers.Real) or math.isnan(value) or not item.low <= float(value) <= item.high:
        raise UsageError(f"{context} the value {value}. Use a number from {item.low} to {item.high}.")
    if isinstance(item, Integer) and value % 1:
        raise UsageError(f"{context} the value {value}. Use a whole number.")
    return float(value)

"""Checks of the arrays and seeds that every recursion takes."""

from __future__ import annotations

import reprlib
from typing import Any, NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number

LARGEST = 1e150  # the square of anything larger overflows


def as_floats(name: str, given: Any) -> Array:
    """A fresh array of floats, in which None is NaN."""
    try:
        if not np.iscomplexobj(given):
            return np.array(given, float, order="C")
    except (TypeError, ValueError):
        pass
    raise UsageError(f"`{name}` must hold real numbers, not {reprlib.repr(given)}.")


def as_start(x0: Any) -> Array:
    start = np.atleast_1d(as_floats("x0", x0))
    if start.ndim != 1 or not start.size or not (np.abs(start) < LARGEST).all():
        raise UsageError(f"`x0` must be a finite number or a list of them, not {reprlib.repr(x0)}.")
    return start


def generator(seed: int | None) -> np.random.Generator:
    # The spawn key keeps it apart from any generator that the user makes from the same seed.
    entropy = None if seed is None else whole_number("seed", seed, least=0)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(0x7361,)))


class Box(NamedTuple):
    """Bounds, which may be infinite."""

    low: Array
    high: Array

    @classmethod
    def around(cls, start: Array, bounds: Any) -> Box:
        """From one (low, high) pair for all coordinates, or one for each. None leaves a side open."""
        pairs = as_floats("bounds", (None, None) if bounds is None else bounds)
        if pairs.shape not in {(2,), (len(start), 2)}:
            raise UsageError(f"`bounds` must be a (low, high) pair, or {len(start)} of them, not {bounds!r}.")
        open_sides = np.equal(np.array((None, None) if bounds is None else bounds, object), np.array(None))
        low, high = np.broadcast_to(np.where(open_sides, [-np.inf, np.inf], pairs), (len(start), 2)).T.copy()
        for i, x in enumerate(start):
            if not low[i] < high[i]:
                raise UsageError(f"x[{i}] has the bounds {low[i]} and {high[i]}. Give a low bound below the high one.")
            if not low[i] <= x <= high[i]:
                raise UsageError(f"`x0` gives x[{i}] the value {x}. Use a number from {low[i]} to {high[i]}.")
        return cls(low, high)

    def clip(self, x: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(x, self.low), self.high))

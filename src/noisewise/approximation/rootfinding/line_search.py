"""A noisy search for a change of sign along a Newton step."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, mean_and_error, sample
from noisewise.arrays import Array

SIGNIFICANT = 3.0  # standard errors
MOST_POINTS = 40


class _Reading(NamedTuple):
    length: float  # in Newton steps
    value: float  # the share of the step that is left: 1 at the start, 0 at the root, NaN where there is no way on
    error: float


def line_search(x: Array, step: Array, weights: Array, calls: int, box: Box, farthest: Array) -> Asking[Array]:
    """A point along `step` at which `weights`·g, which is 1 at `x`, cannot be told from 0 in about `calls` calls."""
    # With several unknowns the direction is only roughly right, so precision along it is wasted.
    tolerance = 1e-4 if len(x) == 1 else 0.05
    near = before = lowest = _Reading(0.0, 1.0, 0.0)
    far: _Reading | None = None
    length, smallest = 1.0, 1.0
    for _ in range(MOST_POINTS):
        point = box.clip(x + length * step)
        if (np.abs(point - x) > farthest).any():
            return x
        if (point == box.clip(x + near.length * step)).all():
            break
        reading = _Reading(length, *(yield from _read(point, weights, calls)))
        if abs(reading.value) <= max(tolerance, SIGNIFICANT * reading.error) and reading.value < 2:
            return point
        if reading.value < 0:
            far = reading
        elif not reading.value <= 1.5 * near.value + SIGNIFICANT * (near.error + reading.error) and not (
            far and far.value < 0 and reading.value > 0
        ):
            far = reading._replace(value=math.nan)
        else:
            before, near = near, reading
            if reading.value <= lowest.value + 2 * (reading.error + lowest.error):
                lowest = reading

        # Secant steps for as long as they pay, and otherwise bisection or expansion.
        paid, smallest = abs(reading.value) < smallest / 2, min(smallest, abs(reading.value))
        if far is None:
            length = min(_secant(before, near), 4 * length) if paid else 4 * length
        elif math.isnan(far.value):
            if far.length < 1.2 * near.length:
                break
            length = near.length + (far.length - near.length) / (2 if near.length else 8)
        else:
            length = _secant(near, far) if paid else (near.length + far.length) / 2
    return box.clip(x + (near if far and far.value < 0 else lowest).length * step)


def _secant(first: _Reading, second: _Reading) -> float:
    return first.length + (second.length - first.length) * first.value / (first.value - second.value)


def _read(point: Array, weights: Array, calls: int) -> Asking[tuple[float, float]]:
    """Samples until the sign is clear or the calls are spent."""
    values = (yield from sample(point, max(4, calls // 8))) @ weights
    while len(values) >= 2:
        mean, error = mean_and_error(values)
        # An error that rests on few values is often far too small.
        if abs(mean) > SIGNIFICANT * (1 + 4 / len(values)) * error or len(values) >= 0.75 * calls:
            return float(mean), float(error)
        values = np.append(values, (yield from sample(point, len(values))) @ weights)
    return math.nan, math.nan

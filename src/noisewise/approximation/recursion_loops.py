"""The compiled loops of `Recursion.run`. Each changes `x`, fills `path`, and returns (steps taken, diverged)."""

import math
from typing import Any

from numba import njit

from noisewise.approximation.arrays import LARGEST
from noisewise.arrays import Array
from noisewise.compiling import compiled


@compiled(inline="always")
def _step(x: Array, direction: Array, step: float, low: Array, high: Array) -> int:
    """1 if the step was taken, 0 if the direction is missing, and −1 if the step would overflow."""
    outcome = 1
    for j in range(len(x)):
        if math.isnan(direction[j]):
            return 0
        if abs(min(max(x[j] + step * direction[j], low[j]), high[j])) >= LARGEST:
            outcome = -1
    if outcome == 1:
        for j in range(len(x)):
            x[j] = min(max(x[j] + step * direction[j], low[j]), high[j])
    return outcome


@compiled()
def monte_carlo(x: Array, samples: Array, steps: Array, low: Array, high: Array, path: Array) -> tuple[int, bool]:
    direction = x.copy()
    taken = outcome = 0
    for row in range(len(samples)):
        if outcome >= 0:
            for j in range(len(x)):
                direction[j] = samples[row, j] - x[j]
            outcome = _step(x, direction, steps[taken], low, high)
            taken += max(outcome, 0)
        for j in range(len(x)):
            path[row, j] = x[j]
    return taken, outcome < 0


@njit  # It is compiled for each `f`, so a cache would only grow.
def general(f: Any, x: Array, samples: Array, steps: Array, low: Array, high: Array, path: Array) -> tuple[int, bool]:
    taken = outcome = 0
    for row in range(len(samples)):
        if outcome >= 0:
            outcome = _step(x, f(x, samples[row]), steps[taken], low, high)
            taken += max(outcome, 0)
        for j in range(len(x)):
            path[row, j] = x[j]
    return taken, outcome < 0

"""Inputs that have few values."""

import numpy as np

from noisewise.arrays import Array
from noisewise.task.space import Space

MAX_LEVELS = 40  # an ordered input with more is as good as continuous: a search will not try one value twice


def coarse(space: Space) -> Array:
    """Which inputs are choices, or have few enough values for each to have an effect of its own."""
    return np.asarray(space.categorical | (space.discrete & (space.levels <= MAX_LEVELS)))


def level_places(space: Space, axis: int) -> Array:
    """Where the values of a discrete input lie along its coordinate."""
    index, rows = space.free[axis], np.tile(space.lows, (space.levels[axis], 1))
    rows[:, index] += space.steps[index] * np.arange(len(rows))
    return np.asarray(space.points(rows)[:, axis])

"""The measurements to be explained."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisewise.arrays import Array
from noisewise.task.space import Space

_FAR = 1000  # times the range of the runs at the best quarter of the settings


@dataclass(frozen=True, eq=False)
class Runs:
    """A point of the cube and a loss for each run. Low is good, and NaN is a failure."""

    space: Space
    points: Array
    losses: Array
    errors: Array  # the standard errors that came with the losses; NaN where none did
    seeds: Array  # equal for runs that shared their random numbers

    def __len__(self) -> int:
        return len(self.losses)

    def only(self, rows: Array) -> Runs:
        return replace(self, **{name: getattr(self, name)[rows] for name in ("points", "losses", "errors", "seeds")})

    def capped(self) -> Runs:
        """With penalties such as 1e30 brought down to where they are still far the worst, and cannot overflow."""
        ranks = np.argsort(np.argsort(self.means, kind="stable"))
        good = self.losses[ranks[self.setting] < max(len(ranks) // 4, 3)]
        cap = float(good.max()) + _FAR * float(np.ptp(good))
        return replace(self, losses=np.minimum(self.losses, cap)) if np.ptp(good) and self.losses.max() > cap else self

    @cached_property
    def worked(self) -> Runs:
        failed = np.isnan(self.losses)
        return self.only(~failed) if failed.any() else self

    @cached_property
    def setting(self) -> Array:
        """For each run, its row in `settings`."""
        return group_numbers(self.points)

    @cached_property
    def settings(self) -> Array:
        """The distinct points, in sorted order."""
        return np.asarray(self.points[np.unique(self.setting, return_index=True)[1]])

    @cached_property
    def counts(self) -> Array:
        return np.bincount(self.setting)

    @cached_property
    def means(self) -> Array:
        return np.asarray(np.bincount(self.setting, self.losses) / self.counts)

    @cached_property
    def levels(self) -> Array:
        """How many values of each coordinate were tried."""
        return np.array([len(np.unique(column)) for column in self.settings.T], int)


def group_numbers(rows: Array) -> Array:
    """0, 1, 2 and so on for the distinct rows, in sorted order. Several times as fast as `np.unique(axis=0)`."""
    numbers = np.zeros(len(rows), np.int64)
    for column in rows.T:
        values, codes = np.unique(column, return_inverse=True)
        numbers = numbers * len(values) + codes
        if numbers.max(initial=0) >= 2**62 // max(len(rows), 1):
            numbers = np.unique(numbers, return_inverse=True)[1]
    return np.asarray(np.unique(numbers, return_inverse=True)[1])

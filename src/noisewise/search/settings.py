"""The runs so far, by setting."""

from __future__ import annotations

import itertools

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.base import SearchTask
from noisewise.search.surrogate.levels import level_places

DOUBT = 0.02  # the chance at which equal repeats could still be luck
MAX_LISTED = 1000  # settings; a model predicts this many in about the time of one fit


class Settings:
    """Each distinct setting in order of appearance, and what its runs gave. Failed runs are NaN in `values`."""

    def __init__(self, points: Array, values: Array) -> None:
        _, first, setting = np.unique(fingerprints(points), return_index=True, return_inverse=True)
        self.first: Array = np.sort(first)  # the run
        self.points: Array = points[self.first]
        self.setting: Array = np.argsort(np.argsort(first))[setting]  # of each run
        worked = ~np.isnan(values)
        self.runs: Array = np.bincount(self.setting)
        self.counts: Array = np.bincount(self.setting, worked).astype(int)  # of the runs that gave a value
        self._setting, self._values = self.setting[worked], values[worked]
        # Sums are taken about one of the setting's own values, so that equal runs have a scatter of exactly 0.
        anchors = np.full(len(first), np.nan)
        anchors[self._setting] = self._values
        offsets = self._values - anchors[self._setting]
        shifts = np.bincount(self._setting, offsets, len(first)) / np.maximum(self.counts, 1)
        self.means: Array = anchors + shifts  # NaN for a setting that has never worked
        self._deviations = offsets - shifts[self._setting]

    @property
    def freedom(self) -> int:
        """The number of runs that repeated a setting."""
        return int(np.maximum(self.counts - 1, 0).sum())

    @property
    def noise_sd(self) -> float:
        """Between runs of one setting; 0 while there are no repeats."""
        return self.noise_sd_of(self.counts > 1)

    def noise_sd_of(self, which: Array) -> float:
        """The same for the settings of a mask."""
        deviations = self._deviations[which[self._setting]]
        unit = float(np.abs(deviations).max(initial=0))  # so that squares neither overflow nor vanish
        return unit and unit * float(np.sqrt(((deviations / unit) ** 2).sum() / (self.counts[which] - 1).sum()))

    def most_mean(self, setting: int) -> float:
        """The upper end of a 99% interval from the setting's own runs."""
        count = self.counts[setting]
        if count < 2:
            return np.inf
        error = self.noise_sd_of(np.arange(len(self.means)) == setting) / np.sqrt(count)
        return float(self.means[setting] + special.stdtrit(count - 1, 0.995) * error)

    @property
    def good(self) -> Array:
        """A mask of the better half. The noise of the others, which is often far greater, matters little."""
        return np.asarray(self.means <= np.nanmedian(self.means))

    @property
    def flaky(self) -> bool:
        """Some setting has both worked and failed."""
        return bool(((self.counts > 0) & (self.counts < self.runs)).any())

    @property
    def exact(self) -> bool:
        """Every repeat gave the same again, which is unlikely to be luck. Coarse values need more repeats for that."""
        if not self.freedom or self.noise_sd or self.flaky:
            return False
        ties = np.unique(self.means[self.counts > 0], return_counts=True)[1]
        pairs = ties.sum() * (ties.sum() - 1)
        return bool(pairs and (((ties * (ties - 1)).sum() + 1) / pairs) ** self.freedom <= DOUBT)


def unseen(points: Array, seen: Array) -> Array:
    """The distinct points that are not among those `seen`."""
    first = np.unique(fingerprints(np.vstack([seen, points])), return_index=True)[1]
    return np.asarray(points[np.sort(first[first >= len(seen)]) - len(seen)])


def fingerprints(points: Array) -> Array:
    """A number for each point, which only equal points share."""
    bits = np.ascontiguousarray(points + 0.0).view(np.uint64)
    mixed = (bits ^ bits >> np.uint64(29)) * (
        np.arange(1, 2 * points.shape[1], 2, np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    )
    return np.asarray(((mixed ^ mixed >> np.uint64(32)) * np.uint64(0xD6E8FEB86659FD93)).sum(axis=1))


def every_setting(task: SearchTask) -> Array | None:
    """The points of all the settings that the task allows, or None if they are too many to list."""
    space = task.space
    if not space.discrete.all() or np.log(space.levels).sum() > np.log(MAX_LISTED):
        return None
    grid = np.array(list(itertools.product(*(level_places(space, axis) for axis in range(space.dim)))))
    points = space.snap(grid)
    if task.region is not None:
        points = points[(task.region.pulled_in(points) == points).all(axis=1)]
    return np.unique(points, axis=0)

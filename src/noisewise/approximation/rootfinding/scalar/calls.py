"""The record of a search, summed by the place of each call."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from noisewise.arrays import Array

DRIFTING = 3.0  # standard errors
DRIFT_FROM = 20  # calls


class Visits(NamedTuple):
    """One entry for each place at which g gave a value, in rising order of `x`."""

    x: Array
    counts: Array
    mean: Array
    scatter: Array  # the summed squared deviations from the mean

    def part(self, chosen: slice) -> Visits:
        return Visits(self.x[chosen], self.counts[chosen], self.mean[chosen], self.scatter[chosen])


def monotone_fit(mean: Array, counts: Array) -> Array:
    """How far g is from zero at each visit. A weight taken from the visit's own mean would discount a long tail."""
    fits = [scipy.optimize.isotonic_regression(mean, weights=counts, increasing=up).x for up in (True, False)]
    return np.asarray(min(fits, key=lambda fit: counts @ (mean - fit) ** 2))


class Calls:
    """If the level of g drifts, `values` and `visits` are those at its average level."""

    def __init__(self) -> None:
        self.spent = 0
        self.places = self.points = self.values = self._measured = self._failures = np.empty(0)
        self.visits = Visits(*np.empty((4, 0)))
        self.rise = 0.0  # of the level, from the first call to the last
        self.levels: set[float] = set()  # the first three or more different values

    @property
    def count(self) -> int:
        """The calls that gave a value."""
        return len(self.points)

    def add(self, points: Array, values: Array) -> None:
        worked = ~np.isnan(values)
        self.spent += len(values)
        self.points = np.concatenate([self.points, points[worked]])
        self._measured = self.values = np.concatenate([self._measured, values[worked]])
        self._failures = np.concatenate([self._failures, points[~worked]])
        if len(self.levels) < 3:
            self.levels.update(np.unique(values[worked])[:3].tolist())

        x, first, where = np.unique(self.points, return_index=True, return_inverse=True)
        self.places = np.union1d(x, self._failures) if len(self._failures) else x
        counts = np.bincount(where).astype(float)
        times = (np.arange(self.count) + 0.5) / max(self.count, 1) - 0.5
        self.rise = _rise(self._measured, times, where, counts) if self.count >= DRIFT_FROM else 0.0
        if self.rise and not self.outcomes:
            self.values = self._measured - self.rise * times
        shifted = self.values - self.values[first][where]  # so that equal values have no scatter at all
        shifts = np.bincount(where, shifted) / counts
        self.visits = Visits(x, counts, self.values[first] + shifts, np.bincount(where, (shifted - shifts[where]) ** 2))

    @property
    def varied(self) -> bool:
        return len(self.levels) > 1

    @property
    def outcomes(self) -> tuple[float, float] | None:
        """The two values of a yes-or-no g, for as long as it has given no other."""
        low, high = min(self.levels, default=0), max(self.levels, default=0)
        return (low, high) if len(self.levels) == 2 and low < 0 < high else None

    def chance_of_value(self, points: Array) -> Array:
        """That a call at each point works, judged by the nearest place that was tried."""
        if not len(self._failures):
            return np.ones(len(points))
        nearest = np.abs(points[:, None] - self.places).argmin(axis=1)
        count, failed = (
            np.bincount(np.searchsorted(self.places, each), minlength=len(self.places))[nearest]
            for each in (self.points, self._failures)
        )
        return np.asarray((count + 0.02) / ((count + failed) * np.where(count, 1, failed) + 0.02))


def _rise(values: Array, times: Array, where: Array, counts: Array) -> float:
    """The slope in time beside a monotone curve in x, by Newton's method; or 0 if chance can explain it.

    A search follows a root that moves, so a fit in x alone takes the drift for a flat or a steep curve.
    """
    rise, sums = 0.0, np.bincount(where, times)
    for _ in range(6):
        level = values - rise * times
        fit = monotone_fit(np.bincount(where, level) / counts, counts)
        step = np.concatenate([[0], np.cumsum(fit[1:] != fit[:-1])])  # on each of which the fit is constant
        apart = times - (np.bincount(step, sums) / np.bincount(step, counts))[step][where]
        residuals, information = level - fit[where], float(apart @ apart) + 1e-9
        change = float(apart @ residuals) / information
        # The larger of the plain and the sandwich variance. A monotone fit uses more freedom than it has steps.
        squares = max(float(residuals @ residuals) * information / len(values), float(np.sum((apart * residuals) ** 2)))
        error = math.sqrt(squares / max(1 - 1.5 * (step[-1] + 1) / len(values), 0.1)) / information
        rise += change
        if abs(change) <= error / 2 or abs(rise) < 1.5 * error:
            break
    return rise if abs(rise) > DRIFTING * error + 1e-9 * np.abs(values).min() else 0.0

"""The record of a search, summed by the place of each call."""

from __future__ import annotations

import bisect
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array


class Visits(NamedTuple):
    """One entry for each place at which g gave a value, in rising order of `x`."""

    x: Array
    counts: Array
    mean: Array
    scatter: Array  # the summed squared deviations from the mean

    def part(self, chosen: slice) -> Visits:
        return Visits(*(column[chosen] for column in self))


class Calls:
    def __init__(self) -> None:
        self.spent = 0
        self.count = 0  # those that gave a value
        self.places: list[float] = []  # sorted, with those where g only failed
        self._sums: list[list[float]] = []  # for each place: tries, values, their mean and their scatter
        self._levels: set[float] = set()  # the first three different values
        self._series: list[Array] = []

    def add(self, points: Array, values: Array) -> None:
        worked = ~np.isnan(values)
        self._series.append(np.stack([points[worked], values[worked]]))
        self.spent += len(values)
        self.count += int(worked.sum())
        for x in set(points.tolist()):
            here = points == x
            self._add_at(x, int(here.sum()), values[here & worked])
        if len(self._levels) < 3:
            self._levels.update(np.unique(values[worked])[:3].tolist())

    def _add_at(self, x: float, tries: int, values: Array) -> None:
        place = bisect.bisect_left(self.places, x)
        if self.places[place : place + 1] != [x]:
            self.places.insert(place, x)
            self._sums.insert(place, [0.0, 0.0, 0.0, 0.0])
        tried, count, mean, scatter = self._sums[place]
        if added := len(values):  # Chan's merger of two samples
            shifted = values - values[0]
            shift = float(shifted.sum()) / added
            gap = values[0] + shift - mean
            scatter += float(np.square(shifted - shift).sum()) + gap * gap * count * added / (count + added)
            count += added
            mean += gap * (added / count)
        self._sums[place] = [tried + tries, count, mean, scatter]

    def visits(self) -> Visits:
        _, count, mean, scatter = np.reshape(self._sums, (-1, 4)).T
        worked = count > 0
        return Visits(np.array(self.places)[worked], count[worked], mean[worked], scatter[worked])

    def series(self) -> tuple[Array, Array]:
        """The places and the values, in the order of the calls."""
        points, values = np.concatenate(self._series, axis=1)
        return points, values

    @property
    def varied(self) -> bool:
        return len(self._levels) > 1

    @property
    def outcomes(self) -> tuple[float, float] | None:
        """The two values of a yes-or-no g, for as long as it has given no other."""
        low, high = min(self._levels, default=0), max(self._levels, default=0)
        return (low, high) if len(self._levels) == 2 and low < 0 < high else None

    def chance_of_value(self, points: Array) -> Array:
        """That a call at each point works, judged by the nearest place that was tried."""
        places = np.array(self.places)
        tried, count = np.array(self._sums)[np.abs(points[:, None] - places).argmin(axis=1), :2].T
        return np.asarray((count + 0.02) / (tried * np.where(count, 1, tried) + 0.02))

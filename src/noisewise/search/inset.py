"""A space that has been narrowed, seen from the wider one that still holds all the trials."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.region import Region
from noisewise.task.inputs import place_in
from noisewise.task.space import Listed, Space


class Inset(Region):
    """The part of `outer`'s cube that stands for settings of `inner`, and of its `region` if it has one."""

    def __init__(self, outer: Space, inner: Space, region: Region | None) -> None:
        self._outer, self._inner, self._region = outer, inner, region
        self._columns = [outer.names.index(name) for name in inner.names]
        self._places = {  # by inner input: where each of its options is among the outer ones
            index: np.array([place_in(wide, option) for option in item.options], float)
            for index, (item, column) in enumerate(zip(inner.inputs, self._columns, strict=True))
            if isinstance(item, Listed) and isinstance(wide := outer.inputs[column], Listed)
        }

    def pulled_in(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        points = self._outer.snap(points)
        inner = self._inward(points, rng)
        inner = self._inner.snap(inner) if self._region is None else self._region.pulled_in(inner, rng)
        moved = self._outer.points(self.outer_rows(self._inner.rows(inner)))
        return np.where(np.abs(moved - points) < 1e-13, points, moved)  # a point inside stays exactly as it is

    def inner_row(self, point: Array) -> Array:
        return np.asarray(self._inner.rows(self._inward(point[None], None))[0])

    def outer_rows(self, inner_rows: Array) -> Array:
        rows = np.full((len(inner_rows), len(self._outer.inputs)), np.nan)
        rows[:, self._columns] = inner_rows
        for index, places in self._places.items():
            chosen = np.nan_to_num(inner_rows[:, index], nan=-1).astype(int)
            rows[:, self._columns[index]] = np.append(places, np.nan)[chosen]
        return rows

    def _inward(self, points: Array, rng: np.random.Generator | None) -> Array:
        """The nearest points of the inner cube. With `rng`, an input that lies outside is drawn afresh."""
        inner, rows = self._inner, self._outer.rows(points)[:, self._columns]
        outside = (rows < inner.lows) | (rows > inner.highs)
        for index, places in self._places.items():
            gaps = np.abs(rows[:, index, None] - places)
            rows[:, index], outside[:, index] = gaps.argmin(axis=1), gaps.min(axis=1) > 0
        nearest = inner.points(rows)
        return nearest if rng is None else np.where(outside[:, inner.free], rng.random(nearest.shape), nearest)

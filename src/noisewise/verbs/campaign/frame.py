"""Between the user's settings and the points of the cube in which a search works."""

from __future__ import annotations

import contextlib
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.running.objective import own_copy
from noisewise.search.inset import Inset
from noisewise.search.region import Region, Ruled
from noisewise.search.rounding import rounded_row
from noisewise.task.space import Space
from noisewise.task.task import Task


class Frame:
    """The cube is that of the task's space or, if earlier trials lie outside that, of a `wider` one."""

    def __init__(self, task: Task, wider: Space | None, rng: np.random.Generator) -> None:
        self._task, self.space = task, wider or task.space
        self._given: dict[bytes, Any] = {}  # by point: the user's settings, which a trip through the cube would blur
        start = None if task.x0 is None else task.space.encode(task.x0)
        self.region: Region | None = Ruled(task.constraints, start, rng) if task.constraints else None
        self._inset = None if wider is None else Inset(wider, task.space, self.region)
        self.region = self._inset or self.region
        self.start = None if task.x0 is None else self.point(task.x0)

    def point(self, x: Any) -> Array:
        """Where a setting lies. It may date from before the task was changed, and lack an input."""
        point = self.space.points(self.space.row(x, partial=True))
        with contextlib.suppress(UsageError):
            self._given[point.tobytes()] = self._task.space.canonical(x)
        return point

    def setting(self, point: Array) -> Any:
        given = self._given.get(point.tobytes()) if self._given else None
        return self._task.space.setting(self._row(point)) if given is None else own_copy(given)

    def settable(self, point: Array) -> Array:
        """The nearest point that the task allows, whatever the search proposed."""
        point = self.space.snap(point) if self.region is None else self.region.pulled_in(point[None])[0]
        if not self._task.rounded or point.tobytes() in self._given:
            return point
        return self.point(self._task.space.setting(rounded_row(self._row(point), self._task.constraints)))

    def allows(self, points: Array) -> Array:
        """Which of the points could be the answer. A measurement from elsewhere need not."""
        allowed = self.space.snap(points) if self.region is None or not len(points) else self.region.pulled_in(points)
        return np.asarray((allowed == points).all(axis=1))

    def _row(self, point: Array) -> Array:
        return self.space.rows(point) if self._inset is None else self._inset.inner_row(point)

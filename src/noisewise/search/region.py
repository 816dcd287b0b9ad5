"""The settings that known constraints allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.task.space import Space

MAX_TRIES = 20_000
HALVINGS = 6


class Region:
    """The part of the cube whose settings pass `allows`."""

    def __init__(
        self, space: Space, allows: Callable[[Any], bool], start: Array | None, rng: np.random.Generator
    ) -> None:
        self._space, self._allows = space, allows
        found = [] if start is None else [start]
        for tries in range(MAX_TRIES):
            point = rng.random(space.dim)
            if tries >= 500:  # a small region tends to lie in a corner, or around the start
                focus = (0.0, 1.0, 0.5, found[-1] if found else 0.0)[tries % 4]
                point = focus + rng.random() ** 2 * (point - focus)
            if self.contains(space.snap(point)):
                found.append(space.snap(point))
            if len(found) >= 40:
                break
        if not found:
            raise UsageError(
                f"None of {MAX_TRIES:,} settings meets the constraints. Give one that does as `x0`. "
                "For an equality, leave one input out and compute it from the others."
            )
        middle = space.snap(np.mean(found, axis=0))
        self._refuges = middle[None] if self.contains(middle) else np.array(found)

    def contains(self, point: Array) -> bool:
        return self._allows(self._space.decode(point))

    def pulled_in(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        """The points, with each one outside moved towards the inside: just to the edge, or with `rng`, anywhere."""
        points = self._space.snap(points)
        outside = ~self._contained(points)
        if outside.any():
            refuges = self._refuges[cdist(points[outside], self._refuges).argmin(axis=1)]
            edges = self._edges(refuges, points[outside])
            if rng is not None:
                depth = rng.random((len(edges), 1)) ** (1 / self._space.dim)
                deeper = self._space.snap(refuges + depth * (edges - refuges))
                edges = np.where(self._contained(deeper)[:, None], deeper, edges)
            points[outside] = edges
        return points

    def _contained(self, points: Array) -> Array:
        distinct, rows = np.unique(points, axis=0, return_inverse=True)
        return np.asarray(np.array([self.contains(point) for point in distinct])[rows.ravel()])

    def _edges(self, inside: Array, outside: Array) -> Array:
        for _ in range(HALVINGS):
            middle = (inside + outside) / 2
            holds = self._contained(self._space.snap(middle))[:, None]
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        return self._space.snap(inside)

"""The settings that known constraints allow."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from noisewise.errors import UsageError
from noisewise.space import Array, Space

MAX_TRIES = 20_000
HALVINGS = 8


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
        self.inside: Array = middle if self.contains(middle) else found[0]
        self._refuges = self.inside[None] if self.contains(middle) else np.array(found)

    def contains(self, point: Array) -> bool:
        return self._allows(self._space.decode(point))

    def pulled_in(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        """The points, with each one outside moved towards the inside: just to the edge, or with `rng`, anywhere."""
        points = self._space.snap(points)
        for row, point in enumerate(points):
            if not self.contains(point):
                refuge = self._refuges[np.argmin(((self._refuges - point) ** 2).sum(axis=1))]
                points[row] = self._edge(refuge, point)
                if rng is not None:
                    deeper = self._space.snap(refuge + rng.random() ** (1 / len(point)) * (points[row] - refuge))
                    points[row] = deeper if self.contains(deeper) else points[row]
        return points

    def _edge(self, inside: Array, outside: Array) -> Array:
        last = inside
        for _ in range(HALVINGS):
            middle = (inside + outside) / 2
            if self.contains(snapped := self._space.snap(middle)):
                inside, last = middle, snapped
            else:
                outside = middle
        return last

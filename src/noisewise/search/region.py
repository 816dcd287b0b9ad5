"""The settings that known constraints allow."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.search.repair import Repair
from noisewise.task.constraints import Constraints

BATCH = 100
MAX_BATCHES = 200  # of random settings, in the hunt for some that are allowed
MAX_REPAIRED_BATCHES = 12  # a repair that has failed on this many will not do better on more
ENOUGH_REFUGES = 40
HALVINGS = 6
MAX_RULES_SIFTED = 12  # for those that clash


class Region(ABC):
    """A part of the cube."""

    @abstractmethod
    def pulled_in(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        """Real settings in the region. A point outside moves just to the edge or, with `rng`, anywhere inside."""


class Ruled(Region):
    """The part of the cube whose settings keep the rules. Raises UsageError, naming them, if none does."""

    def __init__(self, constraints: Constraints, start: Array | None, rng: np.random.Generator) -> None:
        self._space, self._constraints, self.repair = constraints.space, constraints, Repair(constraints)
        found = _allowed_points(constraints, start, rng)
        if not len(found):
            raise UsageError(_why_empty(constraints, rng))
        middle = self.repair(self._space.snap(found.mean(axis=0, keepdims=True)))
        # From one middle, every point of a solid region can be reached. Steps and options break a region up.
        solid = not self._space.discrete.any() and self._contained(middle).all()
        self._refuges = middle if solid else found

    def pulled_in(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        points = self._space.snap(points)
        outside = np.flatnonzero(~self._contained(points))
        if not len(outside):
            return points
        edges = self.repair(points[outside])
        refuges = self._refuges[cdist(edges, self._refuges).argmin(axis=1)]
        if (stray := ~self._contained(edges)).any():
            edges[stray] = self._edges(refuges[stray], edges[stray])
        if rng is not None:
            depth = rng.random((len(edges), 1)) ** (1 / max(self._space.dim, 1))
            deeper = self.repair(self._space.snap(refuges + depth * (edges - refuges)))
            edges = np.where(self._contained(deeper)[:, None], deeper, edges)
        points[outside] = edges
        return points

    def _contained(self, points: Array) -> Array:
        return self._constraints.hold(self._space.rows(points))

    def _edges(self, inside: Array, outside: Array) -> Array:
        """By bisection, which needs nothing of a rule but its yes or no."""
        best = inside
        for _ in range(HALVINGS):
            middle = (inside + outside) / 2
            real = self.repair(self._space.snap(middle))
            holds = self._contained(real)[:, None]
            best, inside = np.where(holds, real, best), np.where(holds, middle, inside)
            outside = np.where(holds, outside, middle)
        return best


def _allowed_points(constraints: Constraints, start: Array | None, rng: np.random.Generator) -> Array:
    space, repair = constraints.space, Repair(constraints)
    found = np.empty((0, space.dim)) if start is None else start[None]

    def with_those_of(points: Array) -> Array:
        points = repair(space.snap(points))
        return np.unique(np.vstack([found, points[constraints.hold(space.rows(points))]]), axis=0)

    for batch in range(MAX_REPAIRED_BATCHES if all(rule.edges for rule in constraints.rules) else MAX_BATCHES):
        points = rng.random((BATCH, space.dim))
        if batch == 1 and not len(found) and (deepest := repair.deepest()) is not None:
            points[0] = deepest
        if batch >= 4:  # a small region tends to lie in a corner, or around what has been found
            focus = (0.0, 1.0, 0.5, found[rng.integers(len(found))] if len(found) else 0.0)[batch % 4]
            points = focus + rng.random((BATCH, 1)) ** 2 * (points - focus)
        found = with_those_of(points)
        if len(found) >= ENOUGH_REFUGES or (len(found) and batch >= MAX_REPAIRED_BATCHES):
            break
    return found


def _why_empty(constraints: Constraints, rng: np.random.Generator) -> str:
    def clash(rules: list[Any]) -> bool:
        return not len(_allowed_points(Constraints([rule.given for rule in rules], constraints.space), None, rng))

    rules = list(constraints.rules)
    least, most = 1, len(rules)
    while least < most:  # for the first rule with which nothing is left
        middle = (least + most) // 2
        least, most = (least, middle) if clash(rules[:middle]) else (middle + 1, most)
    *others, last = rules[:most]
    if others and clash([last]):
        others = []
    for rule in others if len(others) <= MAX_RULES_SIFTED else ():
        if clash([*(rest := [other for other in others if other is not rule]), last]):
            others = rest
    beside = " and ".join(rule.label for rule in others) if len(others) <= MAX_RULES_SIFTED else "those before it"
    return (
        f"No setting was found that meets the rule {last.label}{f' together with {beside}' if others else ''}. "
        "Check it against the inputs' ranges and steps. If a setting does meet every rule, give it as `x0`."
    )

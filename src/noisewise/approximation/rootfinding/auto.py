"""The default search."""

from __future__ import annotations

import numpy as np

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, RootEstimate, RootSearch
from noisewise.approximation.rootfinding.newton import Newton
from noisewise.approximation.rootfinding.scalar.search import ScalarSearch
from noisewise.arrays import Array

PATIENCE = 150  # calls, or a quarter of the budget if that is more; and the least with which Newton's search can start


def default_search(
    x0: Array, box: Box, budget: int | None, equations: int, integer: bool, rng: np.random.Generator
) -> RootSearch:
    if equations > 1:
        return Newton(x0, box, budget, rng)
    return ScalarSearch(float(x0[0]), box, budget, True, rng) if integer else _ScalarThenNewton(x0, box, budget, rng)


class _ScalarThenNewton:
    """The scalar search takes g to be monotone. If it finds nothing, Newton's follows the slope from the start."""

    def __init__(self, x0: Array, box: Box, budget: int | None, rng: np.random.Generator) -> None:
        self._x0, self._box, self._budget, self._rng = x0, box, budget, rng
        self._scalar = ScalarSearch(float(x0[0]), box, budget, False, rng)
        self._newton: Newton | None = None

    def batches(self) -> Asking[None]:
        plan, calls = self._scalar.batches(), self._scalar.calls
        batch = next(plan)
        while calls.spent < max(PATIENCE, (self._budget or 4000) // 4):
            batch = plan.send((yield batch))
        left = None if self._budget is None else self._budget - calls.spent
        if (left is None or left >= PATIENCE) and self._scalar.turns_back():
            self._newton = Newton(self._x0, self._box, left, self._rng)
            yield from self._newton.batches()
        while True:
            batch = plan.send((yield batch))

    def estimate(self) -> RootEstimate:
        return (self._newton or self._scalar).estimate()

"""The default search."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, RootEstimate, RootSearch
from noisewise.approximation.rootfinding.newton import THRIFTY, Newton
from noisewise.approximation.rootfinding.regression import Regression
from noisewise.approximation.rootfinding.scalar.search import ScalarSearch
from noisewise.arrays import Array

PATIENCE = 150  # calls for each unknown that the first search gets at least
MOST_REGRESSED = 10, 50, 100_000  # unknowns, equations and calls: a quadratic has too many terms beyond them


def default_search(
    x0: Array, box: Box, budget: int | None, equations: int, integer: bool, rng: np.random.Generator
) -> RootSearch:
    newton, calls = partial(Newton, x0, box, rng=rng), budget or 4000
    if equations == 1:
        scalar = ScalarSearch(float(x0[0]), box, budget, integer, rng)
        if integer:
            return scalar
        return _ThenNewton(scalar, scalar.turns_back, newton, budget, max(PATIENCE, calls // 4), PATIENCE)
    if np.greater((len(x0), equations, calls), MOST_REGRESSED).any():
        return newton(budget)
    first, patience = Regression(x0, box, budget, equations, rng), max(2 * PATIENCE * len(x0), calls // 10)
    if calls >= 2 * THRIFTY * len(x0) and np.isinf(box.high - box.low).any():
        patience = 80 * len(x0)  # the scale may be far from the first guess, and there are calls to spare
    return _ThenNewton(first, lambda: not first.estimate().found, newton, budget, patience, THRIFTY * len(x0))


class _ThenNewton:
    """Newton's search needs many calls, but it follows any slope at any scale.

    It starts afresh if the first search `has_failed` after `patience` calls, and at least `needed` are left.
    """

    def __init__(
        self,
        first: RootSearch,
        has_failed: Callable[[], bool],
        newton: Callable[[int | None], Newton],
        budget: int | None,
        patience: int,
        needed: int,
    ) -> None:
        self._search, self._has_failed, self._newton = first, has_failed, newton
        self._budget, self._patience, self._needed = budget, patience, needed

    def batches(self) -> Asking[None]:
        plan, spent = self._search.batches(), 0
        batch = next(plan)
        while spent < self._patience:
            spent += len(batch.points)
            batch = plan.send((yield batch))
        left = None if self._budget is None else self._budget - spent
        if (left is None or left >= self._needed) and self._has_failed():
            self._search = self._newton(left)
            plan = self._search.batches()
            batch = next(plan)
        while True:
            batch = plan.send((yield batch))

    def estimate(self) -> RootEstimate:
        return self._search.estimate()

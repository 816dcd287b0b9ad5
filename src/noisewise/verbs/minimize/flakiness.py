"""The answer beside a region in which runs fail now and then.

Where that region is tempting a search ends at its edge, which a few lucky runs have often misplaced.
"""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.settings import Settings
from noisewise.search.surrogate.blame import Blame
from noisewise.task.space import Space

LATEST, MOST_INPUTS = 2000, 50
STEPS = np.linspace(0.01, 0.2, 20)  # along one input, as shares of its range
MARGIN = 0.03  # beyond the first place that is safe
SAFE = 0.04  # the most by which the chance of being steady may fall short of the best in reach


class FlakyRegion:
    def __init__(self, space: Space, blame: Blame) -> None:
        self._space, self._blame = space, blame

    @classmethod
    def of(cls, space: Space, points: Array, values: Array) -> FlakyRegion | None:
        """None unless failures are a matter of luck, and an input is shown to be to blame. They are NaN in `values`."""
        if not (0 < space.dim <= MOST_INPUTS and np.isnan(values).any()):
            return None
        settings = Settings(points[-LATEST:], values[-LATEST:])
        if not settings.flaky:
            return None
        blame = Blame(space, settings.points, settings.runs - settings.counts, settings.runs)
        return None if blame.open or blame.steady(settings.points).min() > 0.5 else cls(space, blame)

    def is_near(self, point: Array) -> bool:
        return bool(self._chances(point + self._moves(STEPS[: len(STEPS) // 2])).min() < 0.5)

    def cleared(self, point: Array) -> Array:
        """The point, moved away from the edge until it is very likely on the steady side."""
        moves = self._moves(STEPS)
        chances = self._chances(point + moves)
        move = moves[np.argmax(chances >= chances.max() - SAFE)]
        if chances.max() < 0.5 or not move.any():
            return point
        return np.asarray(np.clip(point + move + MARGIN * np.sign(move), 0, 1))

    def _chances(self, points: Array) -> Array:
        """That the nearest settings are steady."""
        return self._blame.steady(self._space.snap(np.clip(points, 0, 1)))

    def _moves(self, steps: Array) -> Array:
        """No move, and then ever longer ones along each input that has an order."""
        axes = np.eye(self._space.dim)[~self._space.categorical]
        return np.vstack([np.zeros(self._space.dim), *(sign * step * axes for step in steps for sign in (-1, 1))])

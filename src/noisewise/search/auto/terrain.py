"""Where a survey may go, and where its answer may lie."""

from __future__ import annotations

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.base import Observation, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.search.surrogate.summary import sites_of

# In standard errors of the verdict: 2 for its interval, and the rest so that it usually passes.
MARGIN = 3.0


class Terrain:
    """Keeps points within the known constraints, and judges their chance to give a value that keeps every limit."""

    def __init__(self, task: SearchTask, history: History) -> None:
        self._task, self._history = task, history
        self._excesses: list[Array] = []
        self._models: list[GaussianProcess | None] = [None] * task.limits

    def note(self, observation: Observation) -> None:
        if self._task.limits:
            self._excesses.append(
                np.full(self._task.limits, np.nan) if observation.excess is None else observation.excess
            )

    def refitted(self, around: Array, pool: int) -> Terrain:
        """A copy with a model of each limited outcome, from all that has been noted."""
        copy = Terrain(self._task, self._history)
        copy._excesses = self._excesses
        for index, excess in enumerate(np.array(self._excesses).T):
            sites = sites_of(self._history.points, excess, around=around, pool=pool)
            # The noise around the limit is part of the mean there, so it must stay on a linear scale.
            linear_up_to = 4 * float(np.median(np.abs(sites.values[len(sites.values) // 2 :])))
            copy._models[index] = fit(self._task.space, sites, self._models[index], linear_up_to)
        return copy

    def allowed(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        """Real settings at or near the points. With `rng`, they do not pile up on a constraint's edge."""
        region = self._task.region
        return self._task.space.snap(points) if region is None else region.pulled_in(points, rng)

    def chance(self, points: Array) -> Array:
        chance = chance_of_success(self._history, points)
        for model in filter(None, self._models):
            mean, variance = model.marginal(points)
            margin = MARGIN * np.sqrt(model.noise_variance(mean) / self._task.confirmations)
            # Heavy tails keep hopeless points in order, so that the search can find its way out of them.
            chance = chance * special.stdtr(5, (model.to_model(np.zeros(1)) - mean - margin) / np.sqrt(variance))
        return chance

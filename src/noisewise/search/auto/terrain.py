"""Where a search may go, and where its answer may lie."""

from __future__ import annotations

import copy

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.base import Observation, SearchTask
from noisewise.search.settings import Settings
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.hazard import MEMORY, Hazard, chance_nearby
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.summary import sites_of

# In standard errors of the verdict: 2 for its interval, and the rest so that it usually passes.
MARGIN = 3.0
SKEW_MARGIN, MOST_SKEW = 3.0, 2.0  # more for each unit of skewness, which lengthens the interval's arm


class Terrain:
    """Keeps points within the known constraints, and judges their chance to give a value that keeps every limit."""

    def __init__(self, task: SearchTask) -> None:
        self._task = task
        self._excesses: list[Array] = []
        self._models: list[GaussianProcess | None] = [None] * task.limits
        self._margins: list[float] = []
        self._tried, self._worked = np.empty((0, task.space.dim)), np.empty(0, bool)
        self.hazard: Hazard | None = None

    def note(self, observation: Observation) -> None:
        if self._task.limits:
            self._excesses.append(
                np.full(self._task.limits, np.nan) if observation.excess is None else observation.excess
            )

    def refitted(self, points: Array, values: Array, around: Array, pool: int) -> Terrain:
        """A copy with a model of failure and of each limited outcome, given the runs that have been noted."""
        space, new = self._task.space, copy.copy(self)
        new._tried, new._worked, new._models, new.hazard = points[-MEMORY:], ~np.isnan(values[-MEMORY:]), [], None
        if np.isnan(values).any():
            settings = Settings(points, values)
            # Between real numbers, the neighbours' vote draws the edge of a failing region more sharply.
            if settings.flaky or coarse(space).all():
                new.hazard = Hazard(space, settings, self.hazard)
        for earlier, excess in zip(self._models, np.array(self._excesses).T, strict=False):
            sites = sites_of(points, excess, around=around, pool=pool)
            # The noise around the limit is part of the mean there, so it must stay on a linear scale.
            linear_up_to = 4 * float(np.median(np.abs(sites.values[len(sites.values) // 2 :])))
            new._models.append(fit(space, sites, earlier, linear_up_to))
        new._margins = [_margin(model) for model in filter(None, new._models)]
        return new

    def allowed(self, points: Array, rng: np.random.Generator | None = None) -> Array:
        """Real settings at or near the points. With `rng`, they do not pile up on a constraint's edge."""
        region = self._task.region
        return self._task.space.snap(points) if region is None else region.pulled_in(points, rng)

    def chance(self, points: Array) -> Array:
        chance = chance_nearby(self._tried, self._worked, points) if self.hazard is None else self.hazard.chance(points)
        for model, errors in zip(filter(None, self._models), self._margins, strict=True):
            mean, variance = model.marginal(points)
            margin = errors * np.sqrt(model.noise_variance(mean) / self._task.confirmations)
            # Heavy tails keep hopeless points in order, so that the search can find its way out of them.
            chance = chance * special.stdtr(5, (model.to_model(np.zeros(1)) - mean - margin) / np.sqrt(variance))
        return chance


def _margin(model: GaussianProcess) -> float:
    """Wider if the runs near the limit stray farther beyond it than short of it."""
    expected, variance = model.left_out()
    near = np.argsort(np.abs(expected - model.to_model(np.zeros(1))))[: 1 + len(expected) // 2]
    misses = ((model.to_model(model.sites.values) - expected) / np.sqrt(variance))[near]
    misses -= misses.mean()
    skewness = (misses**3).mean() / (misses.std() ** 3 + 1e-300)
    return MARGIN + SKEW_MARGIN * float(np.clip(skewness, 0, MOST_SKEW))

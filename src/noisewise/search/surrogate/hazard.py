"""Where evaluations fail."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.search.history import History
from noisewise.search.settings import Settings
from noisewise.search.surrogate.blame import Blame
from noisewise.search.surrogate.gp import GaussianProcess, Sites, fit_as_given
from noisewise.task.space import Space

MEMORY = 2000  # the latest observations: those near where the search is now


MAX_MODELLED = 200  # settings
CLEARANCE = 1.7  # above 1, so that an answer keeps clear of the divide between the flaky and the steady
DOOMED = 0.7  # the failure rate from which a region is taken to fail always, where other settings fail now and then


def chance_of_success(history: History, points: Array) -> Array:
    """For each point, the share of its neighbours that gave a value, with the nearest counting most."""
    return chance_nearby(history.points[-MEMORY:], ~np.isnan(history.values[-MEMORY:]), points)


def chance_nearby(tried: Array, worked: Array, points: Array) -> Array:
    """The same from plain arrays."""
    if worked.all():
        return np.ones(len(points))
    return _share(cdist(points, tried, "sqeuclidean"), worked, 2 + points.shape[1] / 2)


def chance_by_others(tried: Array, worked: Array) -> Array:
    """For each point that was tried, what its neighbours would have led one to expect."""
    distances = cdist(tried, tried, "sqeuclidean")
    np.fill_diagonal(distances, np.inf)
    return _share(distances, worked, 1)


def _share(distances: Array, worked: Array, power: float) -> Array:
    distances = distances + 1e-24
    weights = (distances.min(axis=1, keepdims=True) / distances) ** power
    return np.asarray(weights @ worked / weights.sum(axis=1))


class Hazard:
    """A Gaussian process on the share of each setting's runs that failed.

    Unlike a vote of neighbours, it learns which inputs are to blame, and can tell a region's rate from one run's luck.
    """

    def __init__(self, space: Space, settings: Settings, earlier: Hazard | None) -> None:
        flaky, latest = settings.flaky, slice(-MAX_MODELLED, None)
        runs, rates = settings.runs[latest], (1 - settings.counts / settings.runs)[latest]
        # Where failure is a matter of luck, a setting's rate is known only as well as its runs allow.
        errors = np.sqrt(rates.mean() * (1 - rates.mean()) / runs) if flaky else None
        sites = Sites(settings.points[latest], rates, runs.astype(float), np.arange(len(runs)), errors)
        self._model: GaussianProcess = fit_as_given(space, sites, earlier._model if earlier else None)
        foreseen = self._model.to_value(self._model.left_out()[0])
        self.foreseen: Array = np.append(np.zeros(len(settings.runs) - len(runs)), foreseen)  # by the other settings
        self.blame: Blame | None = None
        if flaky:
            rows = (foreseen < DOOMED) | (rates < 1)
            self.blame = Blame(space, sites.points[rows], (rates * runs)[rows], runs[rows])

    def chance(self, points: Array) -> Array:
        """That a point works and, if some settings fail only now and then, that it is among the steady ones."""
        model = self._model
        mean, variance = model.marginal(points)
        if self.blame is None:
            doubt = np.sqrt(variance + model.noise_variance(mean))
            return np.asarray(special.ndtr((model.to_model(np.array([0.5])) - mean) / doubt))
        works = special.ndtr((model.to_model(np.array([DOOMED])) - mean) / np.sqrt(variance))
        return np.asarray(works * self.blame.steady(points) ** CLEARANCE)

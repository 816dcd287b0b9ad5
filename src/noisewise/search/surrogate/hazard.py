"""Where evaluations fail."""

from __future__ import annotations

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.search.history import History
from noisewise.search.settings import Settings
from noisewise.search.surrogate.gp import GaussianProcess, Sites, fit_as_given
from noisewise.stats.failures import OFTEN
from noisewise.task.space import Space

MEMORY = 2000  # the latest observations: those near where the search is now


MAX_MODELLED = 200  # settings
EVIDENT = 1.65  # standard errors, for a test at 5%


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
        self._flaky, latest = settings.flaky, slice(-MAX_MODELLED, None)
        runs, rates = settings.runs[latest], (1 - settings.counts / settings.runs)[latest]
        # Where failure is a matter of luck, a setting's rate is known only as well as its runs allow.
        errors = np.sqrt(rates.mean() * (1 - rates.mean()) / runs) if self._flaky else None
        sites = Sites(settings.points[latest], rates, runs.astype(float), np.arange(len(runs)), errors)
        self._model: GaussianProcess = fit_as_given(space, sites, earlier._model if earlier else None)
        foreseen = self._model.to_value(self._model.left_out()[0])
        self.foreseen: Array = np.append(np.zeros(len(settings.runs) - len(runs)), foreseen)  # by the other settings
        agreement = np.corrcoef(foreseen, rates)[0, 1] if np.ptp(rates) and np.ptp(foreseen) else 0.0
        self.blameless: bool = self._flaky and agreement * np.sqrt(len(runs)) < EVIDENT  # failures strike all alike
        self._usual = float(np.quantile(foreseen, 0.25).clip(0, 1))

    def chance(self, points: Array) -> Array:
        """That a point works or, if some settings fail only now and then, that it is among the steady ones."""
        if self.blameless:
            return np.ones(len(points))
        model, most = self._model, self._usual + OFTEN if self._flaky else 0.5
        mean, variance = model.marginal(points)
        doubt = np.sqrt(variance if self._flaky else variance + model.noise_variance(mean))
        return np.asarray(special.ndtr((model.to_model(np.array([most])) - mean) / doubt))

"""What a measurement is worth, on a finite pool of points."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.surrogate.gp import GaussianProcess

# The knowledge gradient is an expectation over a normal surprise. The far nodes matter: they value long shots.
SURPRISES = np.array([-3.3, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.3], np.float32)
CHANCES = np.exp(-0.5 * SURPRISES**2) * np.gradient(SURPRISES) / np.sqrt(2 * np.pi)
MAX_ANSWERS = 100
SHOCK_CHANCE, SHOCK_SIZE = 0.1, 3.0  # how often a rough objective surprises a model, and by how many times its doubt
SAFE = 0.6  # the chance of success that an answer needs


def expected_gain(lead: Array, sd: Array) -> Array:
    """The mean of the positive part of a normal variable."""
    z = np.maximum(lead / sd, -30)
    return np.asarray(sd * (z * special.ndtr(z) + np.exp(-0.5 * z**2) / math.sqrt(2 * math.pi)))


def prospect(lead: Array, sd: Array) -> Array:
    """The expected gain, allowing for a model that is too sure. It keeps a search from idling at a false optimum."""
    return expected_gain(lead, sd) + SHOCK_CHANCE * expected_gain(lead, SHOCK_SIZE * sd)


class Pool(ABC):
    """Candidates under one model. Taking one lowers the model's doubt as its measurement will, so the next differs.

    The last `pending` of the `points` are being measured already. With a model for each of several goals, the goals are
    the last axis of the means' `covariance`, and the first of the measurements' `noise` variance.
    """

    def __init__(self, points: Array, covariance: Array, noise: Array, pending: int) -> None:
        self._points, self._covariance, self._noise = points, covariance, noise
        self._open = np.ones(len(points), bool)
        for index in range(len(points) - pending, len(points)):
            self._assume_measured(index)

    @abstractmethod
    def _worth(self, sd: Array) -> Array:
        """Of measuring each point, whose value would have the standard deviation `sd`."""

    @property
    def exhausted(self) -> bool:
        return not self._open.any()

    def take(self) -> Array:
        worth = self._worth(np.sqrt(np.maximum(self._covariance.diagonal(), 0) + self._noise))
        index = int(np.argmax(np.where(self._open, worth, -np.inf)))
        self._assume_measured(index)
        return np.asarray(self._points[index])

    def _assume_measured(self, index: int) -> None:
        column = self._covariance[:, index]
        variance = np.maximum(column[index], 0) + self._noise[..., index]
        self._covariance = self._covariance - column[:, None] * column / variance
        self._open &= (self._points != self._points[index]).any(axis=1)


class Knowledge(Pool):
    """Values a point by what it tells of all the answers: the knowledge gradient (Frazier, Powell and Dayanik, 2009).

    The first of the `points` are the possible answers. Each point is valued as if it got `runs` runs.
    """

    def __init__(self, model: GaussianProcess, points: Array, success: Array, pending: int, runs: float) -> None:
        mean, covariance = model.joint(points)
        super().__init__(points, covariance, model.noise_variance(mean) / runs, pending)
        self._success = success
        self._answers = np.flatnonzero(success >= min(SAFE, success.max()))[:MAX_ANSWERS]
        self._regret = (mean[self._answers] - mean[self._answers].min()).astype(np.float32)

    def _worth(self, sd: Array) -> Array:
        shifts = self._covariance[self._answers] / sd  # (answer, candidate): the mean's move per unit of surprise
        shifts = (shifts - shifts[np.argmin(self._regret)]).astype(np.float32)
        lowest = (self._regret[:, None] + SURPRISES[:, None, None] * shifts).min(axis=1)
        ties = 1e-6 * shifts.std(axis=0)
        return np.asarray((ties - CHANCES @ lowest) * self._success**2)


class Challenge(Pool):
    """Values a point by its own prospect of becoming the answer or, for the leader, of ceasing to be.

    For a new point that is the expected improvement, and among those that have been run it makes a run-off. `leads`
    are the margins to the answer, `weights` discount the points, and `boldness` multiplies the model's doubt. So many
    of the first points as are `reusable` can be taken again and again.
    """

    def __init__(
        self,
        model: GaussianProcess,
        points: Array,
        leads: Array,
        weights: Array,
        pending: int,
        boldness: float,
        reusable: int,
    ) -> None:
        mean, covariance = model.joint(points)
        # As if it got two runs: one run of a close rival never looks worth it.
        super().__init__(points, covariance, model.noise_variance(mean) / 2, pending)
        self._leads, self._weights, self._boldness, self._reusable = leads, weights, boldness, reusable

    def take(self) -> Array:
        point = super().take()
        self._open[: self._reusable] = True
        return point

    def _worth(self, sd: Array) -> Array:
        shift = np.maximum(self._covariance.diagonal(), 1e-18) / sd
        return np.asarray((prospect(self._leads, self._boldness * shift) + 1e-100) * self._weights)

"""The knowledge gradient (Frazier, Powell and Dayanik, 2009), on a finite pool of points."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.surrogate.gp import GaussianProcess

# It is an expectation over a normal surprise. The far nodes matter: they value long shots.
SURPRISES = np.array([-3.3, -2.2, -1.2, -0.4, 0.4, 1.2, 2.2, 3.3], np.float32)
CHANCES = np.exp(-0.5 * SURPRISES**2) * np.gradient(SURPRISES) / np.sqrt(2 * np.pi)
MAX_ANSWERS = 100
SAFE = 0.6  # the chance of success that an answer needs


class Pool:
    """Candidates under one model. Taking one lowers the model's doubt as its measurement will, so the next differs.

    The first of the `points` are the possible answers, and the last `pending` of them are being measured already.
    Each is valued as if it got `runs` runs.
    """

    def __init__(self, model: GaussianProcess, points: Array, success: Array, pending: int, runs: float) -> None:
        self._points, self._success = points, success
        mean, self._covariance = model.joint(points)
        self._noise = model.noise_variance(mean) / runs
        self._answers = np.flatnonzero(success >= min(SAFE, success.max()))[:MAX_ANSWERS]
        self._regret = (mean[self._answers] - mean[self._answers].min()).astype(np.float32)
        self._open = np.ones(len(points), bool)
        for index in range(len(points) - pending, len(points)):
            self._assume_measured(index)

    @property
    def exhausted(self) -> bool:
        return not self._open.any()

    def take(self) -> Array:
        """The point whose measurement is expected to lower the best answer's mean most."""
        sd = np.sqrt(np.maximum(self._covariance.diagonal(), 0) + self._noise)
        shifts = self._covariance[self._answers] / sd  # (answer, candidate): the mean's move per unit of surprise
        shifts = (shifts - shifts[np.argmin(self._regret)]).astype(np.float32)
        lowest = (self._regret[:, None] + SURPRISES[:, None, None] * shifts).min(axis=1)
        gain = (1e-6 * shifts.std(axis=0) - CHANCES @ lowest) * self._success**2  # the first term breaks ties at 0
        index = int(np.argmax(np.where(self._open, gain, -np.inf)))
        self._assume_measured(index)
        return np.asarray(self._points[index])

    def _assume_measured(self, index: int) -> None:
        column = self._covariance[:, index]
        self._covariance = self._covariance - np.outer(column, column) / (max(column[index], 0) + self._noise[index])
        self._open &= (self._points != self._points[index]).any(axis=1)

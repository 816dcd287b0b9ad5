"""What a response is expected to look like: smooth from lag to lag, and largest around some lag."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array

_TAILS = 0.2  # the variance far from the centre, as a share of that at it
_ROUGH = 3e-4  # the share of the variance that is not smooth at all


class LagPrior:
    """A covariance over the regressors' columns, with a few settings for the data to choose.

    The settings are the log of the smoothness in lags, the centre and the log of the width as shares of the lags, and
    the log variance of each feature after the first. Columns that are not lags make one feature, with no order.
    """

    def __init__(self, runs: list[int]) -> None:
        run = np.repeat(np.arange(len(runs)), runs)
        lag, lagged = np.concatenate([np.arange(length) for length in runs]), np.repeat(runs, runs) > 1
        self.feature = np.unique(np.where(lagged, run, len(runs)), return_inverse=True)[1]
        self._lagged, self._position = lagged, (lag + 0.5) / np.repeat(runs, runs)
        self._apart, self._related = np.abs(lag[:, None] - lag), run[:, None] == run
        others = int(self.feature.max())
        self.start = np.array([0.5, 0.4, -1.0, *[0.0] * others])
        self.spread = np.array([1.5, 0.5, 1.0, *[3.0] * others])  # of a weak prior on the settings, around `start`
        self.bounds = [(-2.0, math.log(max(runs)) + 1), (0.0, 1.0), (-3.0, 2.0), *[(-15.0, 15.0)] * others]

    def covariance(self, settings: Array) -> Array:
        distance = math.sqrt(5) * np.arange(self._apart.max() + 1) / math.exp(settings[0])
        matern = (1 + distance + distance**2 / 3) * np.exp(-distance)
        matern[0] += _ROUGH
        bump = np.exp(-0.5 * ((self._position - settings[1]) / math.exp(settings[2])) ** 2) + _TAILS
        sizes = np.sqrt(np.where(self._lagged, bump, 1) * np.exp(np.append(0, settings[3:]))[self.feature])
        return np.asarray(matern[self._apart] * self._related * sizes * sizes[:, None])


def runs_of_lags(regressors: Array) -> list[int]:
    """The lengths of the runs of columns in which each is the one before it, a sample later."""
    # Most rows, not all: the rows may come from several trials.
    later, earlier = regressors[1:, 1:], regressors[:-1, :-1]
    differing = np.abs(later - earlier) > 0.1 * regressors.std(axis=0)[1:]
    active = (later != np.median(later, axis=0)) | differing
    follows = differing.sum(axis=0) < 0.25 * active.sum(axis=0)
    edges = [0, *(np.flatnonzero(~follows) + 1), regressors.shape[1]]
    return [int(length) for length in np.diff(edges)]

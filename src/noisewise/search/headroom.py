"""How much is left to gain, by draws from the surrogate: the probabilistic regret bound of Wilson (2024)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.gp import fit
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.search.surrogate.summary import sites_of

CONFIDENCE = 0.975
CAUTION = 1.5  # times the model's own doubt, since it takes its fitted settings as known and led the search
DRAWS = 400
SCREENED, RIVALS = 3000, 250  # settings that are looked at, and those of them that are drawn jointly


class Headroom(NamedTuple):
    mean: float  # at the answer
    bound: float  # by which no other setting is likely to beat it


def headroom(task: SearchTask, history: History, answer: Array, excesses: Array | None = None) -> Headroom | None:
    """None if the data cannot tell. `excesses` has a row for each observation, and a column for each limit."""
    space, rng = task.space, np.random.default_rng(len(history))
    worked = history.values[~np.isnan(history.values)]
    if len(worked) < 5 or not np.ptp(worked):  # a plateau says nothing of what lies beyond it
        return None
    model = fit(space, sites_of(history.points, history.values, history.seeds, answer, errors=history.errors))
    shape = (SCREENED // 2, space.dim)
    steps = rng.normal(size=shape) * 10 ** rng.uniform(-2.5, -0.5, (shape[0], 1))
    anywhere = np.clip(rng.uniform(-0.05, 1.05, shape), 0, 1)  # so that some lie on the bounds
    near = np.where(rng.random(shape) < 0.5 / space.dim, anywhere, answer + steps)
    points = np.vstack([near, anywhere, model.sites.points])
    points = np.unique(space.snap(points) if task.region is None else task.region.pulled_in(points), axis=0)
    possible = chance_of_success(history, points) > 0.2
    for excess in () if excesses is None else excesses.T:
        limited = fit(space, sites_of(history.points, excess, around=answer))
        mean, variance = limited.marginal(np.vstack([answer, points]))
        room = (limited.to_model(np.zeros(1)) - mean) / np.sqrt(variance)
        if room[0] < 2:
            return None
        possible &= room[1:] > -2
    points = points[possible]
    mean, variance = model.marginal(points)
    rivals = points[np.argsort(mean - 3 * CAUTION * np.sqrt(variance))[: 4 * RIVALS]]
    rivals = rivals if len(rivals) <= RIVALS else np.vstack([rivals[: RIVALS // 2], rivals[RIVALS // 2 :: 7]])
    mean, covariance = model.joint(np.vstack([answer, rivals]))
    scales, axes = np.linalg.eigh(covariance)
    draws = model.to_value(mean + CAUTION * (rng.normal(size=(DRAWS, len(mean))) * np.sqrt(scales.clip(0))) @ axes.T)
    bound = float(np.quantile(draws[:, 0] - draws.min(axis=1), CONFIDENCE))
    return Headroom(float(model.to_value(mean[:1])[0]), bound)

"""The answer and its interval while there are no fresh runs."""

import math
from collections.abc import Sequence

import numpy as np

from noisewise.arrays import Array
from noisewise.result import Trial
from noisewise.search.surrogate.summary import estimate_at
from noisewise.stats.dependence import variance_inflation
from noisewise.stats.informed import ENOUGH, informed_interval, tail_arms
from noisewise.stats.intervals import Estimate, two_valued_interval
from noisewise.verbs.campaign.evidence import Evidence
from noisewise.verbs.campaign.frame import Frame

NEAREST, VERY_NEAREST = 7, 3  # runs, which stand in for fresh ones
LUCK = 1.6  # times the model's arm on the worse side


def by_model(worked: Sequence[Trial], sign: float, frame: Frame, point: Array) -> tuple[Array, Estimate]:
    points = np.array([frame.point(trial.x) for trial in worked])
    losses = sign * np.array([trial.value for trial in worked])
    if len(worked) < 3 and (allowed := frame.allows(points)).any():
        point = points[allowed][np.argmin(losses[allowed])]  # too few for a model, which leaves only a measured point
    errors = np.array([trial.standard_error for trial in worked], float)
    return point, estimate_at(frame.space, points, losses, point, errors)


def widened(estimate: Estimate, evidence: Evidence, point: Array) -> Estimate:
    """With room for what the model leaves out.

    It takes the noise to be symmetric and independent, and the level to stay put. And a search lingers where it has
    been lucky, which the model takes for a dip.
    """
    value, (low, high) = estimate
    if len(evidence.values) < NEAREST or low == high:
        return estimate
    nearest = evidence.values[np.argsort(((evidence.points - point) ** 2).sum(axis=1), kind="stable")[:NEAREST]]
    if len(evidence.outcomes) == 2:
        # The very nearest alone too, since the rate may change within the reach of the others.
        ends = [two_valued_interval(runs, *evidence.outcomes.tolist()).ci for runs in (nearest, nearest[:VERY_NEAREST])]
        return Estimate(value, (min(low, *(end[0] for end in ends)), max(high, *(end[1] for end in ends))))
    noise = evidence.noise(point)
    arms = np.array([value - low, LUCK * (high - value)]) + tail_arms(noise, NEAREST)
    below, above = (arms * math.sqrt(variance_inflation(noise.correlation, NEAREST))).tolist()
    low, high = value - below + min(noise.drift, 0), value + above + max(noise.drift, 0)
    if len(noise.residuals) < ENOUGH:
        least, most = informed_interval(nearest, nearest[:0], noise, one_sign=evidence.one_sign).ci
        low, high = min(low, least), max(high, most)
    return Estimate(value, (low, high))

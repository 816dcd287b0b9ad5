"""Means of values that come with their own standard errors, and whether repeats bear those errors out."""

import math

import numpy as np
from scipy import optimize, special

from noisewise.arrays import Array
from noisewise.stats.intervals import Estimate

TRUST = 4  # the degrees of freedom that stated errors are worth, until the values contradict them
EVEN = 3.0  # errors within this factor of each other gain little by weights, and may only follow the values
SURPRISE = 0.005  # the chance below which a scatter contradicts the errors
NOTABLE = 1.5  # the least factor by which it must do so to be worth a word


def weighted_interval(values: Array, errors: Array) -> Estimate:
    """The mean and its 95% interval, as in a meta-analysis: weights by Paule and Mandel (1982).

    Scatter beyond the errors counts as noise too, so errors that are too small do not make the interval so.
    """
    size, unit = len(values), float(max(np.ptp(values), errors.max()))
    if np.ptp(values) == 0:  # one measurement, however often it is repeated
        reach = float(special.ndtri(0.975) * errors.min())
        return Estimate(float(values[0]), (float(values[0] - reach), float(values[0] + reach)))
    centred, variances = (values - values[0]) / unit, np.maximum(errors / unit, 1e-9) ** 2
    if errors.max() < EVEN * errors.min() or _follow(values, errors):
        variances = np.full(size, variances.mean())

    def scatter(extra: float) -> float:
        weights = 1 / (variances + extra)
        return float(weights @ (centred - np.average(centred, weights=weights)) ** 2)

    extra = optimize.brentq(lambda v: scatter(v) - (size - 1), 0, 1, xtol=1e-20) if scatter(0) > size - 1 else 0.0
    weights = 1 / (variances + extra)
    freedom = size - 1 + TRUST * (special.chdtrc(size - 1, scatter(0)) > 0.05)
    mean = float(values[0] + unit * np.average(centred, weights=weights))
    reach = unit * float(special.stdtrit(freedom, 0.975)) / math.sqrt(weights.sum())
    return Estimate(mean, (mean - reach, mean + reach))


def scatter_against_errors(groups: Array, values: Array, errors: Array) -> float | None:
    """How many times their errors the values of a group differ by, if that contradicts the errors. Otherwise None."""
    groups = np.unique(groups, return_inverse=True)[1]
    freedom, unit = (
        len(values) - (groups.max(initial=-1) + 1),
        max(errors.max(initial=0), np.abs(values).max(initial=0)),
    )
    if not (freedom and unit):
        return None
    weights, values = 1 / np.maximum(errors / unit, 1e-14) ** 2, values / unit
    means = np.bincount(groups, weights * values) / np.bincount(groups, weights)
    scatter = float(weights @ (values - means[groups]) ** 2)
    ratio, above = math.sqrt(scatter / freedom), float(special.chdtrc(freedom, scatter))
    too_small, too_large = above < SURPRISE and ratio > NOTABLE, above > 1 - SURPRISE and ratio < 1 / NOTABLE
    return ratio if too_small or (too_large and errors.any()) else None


def _follow(values: Array, errors: Array) -> bool:
    """Whether the errors rise or fall with the values, as a count's do. Weights would then bias the mean."""
    if len(values) < 4 or not np.ptp(errors):
        return False
    from scipy.stats import spearmanr

    # In units of their errors the values scatter alike, as the test assumes. Raw, the rough ones take the outer ranks.
    scores = (values - np.median(values)) / np.maximum(errors, 1e-9 * errors.max())
    return bool(abs(spearmanr(scores, errors).statistic) > min(2.3 / math.sqrt(len(values) - 1), 0.9))

"""The line between a broken measurement and a real risk."""

from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.settings import Settings

WILD_VARIANCE = 50.0  # of a wild value's noise, over the usual
# How far beyond the usual values a broken one lies, in their ranges. A loss may be a real risk, so it gets more room.
WINDFALL, LOSS = 2.0, 100.0
MAX_BROKEN = 2


class Outliers(NamedTuple):
    """Wild values on both sides, or too few to tell, say nothing about the mean. One-sided ones are part of it."""

    wild: Array  # which measurements are
    inflation: Array  # how many times the usual variance each measurement gets, if the wild ones are discounted
    one_sided: bool


def find_outliers(residuals: Array, noise: Array, doubt: Array | float = 0.0) -> Outliers:
    """Split residuals into usual ones, of variance `noise` plus the model's own `doubt`, and wild ones."""
    usual = noise + doubt
    broad = np.maximum(WILD_VARIANCE * noise + doubt, residuals**2)  # so that a huge value pulls less, not more
    log_ratio = 0.5 * (residuals**2 * (1 / usual - 1 / broad) - np.log(broad / usual))
    rate = 0.03
    for _ in range(4):
        chance = special.expit(log_ratio + special.logit(rate))
        rate = min((chance.sum() + 0.3) / (len(chance) + 15), 0.25)
    precision = (1 - chance) / usual + chance / broad
    wild = chance > 0.5
    losses, windfalls = np.count_nonzero(residuals[wild] > 0), np.count_nonzero(residuals[wild] < 0)
    one_sided = bool(losses >= 3 + 4 * windfalls or windfalls >= 4 + 4 * losses)
    return Outliers(wild, np.maximum((1 / precision - doubt) / noise, 1.0), one_sided)


def usual_range(values: Array) -> tuple[float, float]:
    """Beyond it, a value may well be broken. There is no telling among few values, or equal ones."""
    low, high = np.nanquantile(values, [0.05, 0.75]).tolist()
    if len(values) < 10 or low == high:
        return -np.inf, np.inf
    return low - WINDFALL * (high - low), high + LOSS * (high - low)


def without_broken(points: Array, values: Array) -> Array:
    """The values, with those that the other runs of their setting flatly contradict put right by those runs.

    More than a few are no accident, and stay.
    """
    settings = Settings(points, values)
    if not settings.freedom:
        return values
    least, most = usual_range(values)
    for far, few in ((values < least, MAX_BROKEN + len(values) // 50), (values > most, MAX_BROKEN)):
        if far.any():
            others = Settings(points, np.where(far, np.nan, values)).means[settings.setting]
            broken = far & ~np.isnan(others)
            values = np.where(broken, others, values) if broken.sum() <= few else values
    return values

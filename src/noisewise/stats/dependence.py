"""Signs that runs in a row are not independent: a trend, a memory of the last run, or values that echo."""

import math

import numpy as np
from scipy import special

from noisewise.arrays import Array

LEAST_RUNS = 12  # fewer show nothing
FALSE_ALARM = 0.005  # for each sign that becomes a warning
REMEMBERING = 1.65  # standard errors of a correlation
FAINT, CLEAR = 0.2, 1.3  # the same: where a wary estimate starts to count it, and where it counts it in full
SHORT = 40  # runs. More show a strong correlation clearly.
MOST_CORRELATION = 0.95


def mid_ranks(values: Array) -> Array:
    """From 1 up. Equal values share the mean of their ranks."""
    ordered = np.sort(values)
    return np.asarray((ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1) / 2)


def normal_scores(values: Array) -> Array:
    """The values by their ranks, as if they were normal: tests on these hold for noise of any shape."""
    return np.asarray(special.ndtri(mid_ranks(values) / (len(values) + 1)))


def lag_correlation(residuals: Array, times: Array | None = None, fitted: int = 1, *, wary: bool = False) -> float:
    """The correlation of each run's residual with the next run's, on the safe side; or 0 if chance can explain it.

    `times` numbers the runs, if some are missing. `fitted` counts the terms of the fit that left the residuals. A
    `wary` estimate counts a faint correlation in part, if the series is so short that a strong one may show no more.
    """
    adjacent = np.ones(len(residuals[1:]), bool) if times is None else np.diff(times) == 1
    n = int(adjacent.sum()) + 1
    if n < LEAST_RUNS or not np.ptp(residuals):
        return 0.0
    scores = normal_scores(residuals)
    scores -= scores.mean()
    seen = float((scores[1:] * scores[:-1])[adjacent].sum() / n / scores.var()) + min(fitted, 3) / n
    errors = seen * math.sqrt(n)
    weight = min((errors - FAINT) / (CLEAR - FAINT), 1.0) if wary and n <= SHORT else float(errors >= REMEMBERING)
    if weight <= 0:
        return 0.0
    # A short series understates it by about 3ρ/n (Kendall, 1954), and a fit takes up more.
    return weight * min(seen * (1 + (2 + fitted) / n) + math.sqrt(max(1 - seen**2, 0) / n), MOST_CORRELATION)


def variance_inflation(correlation: float, n: int) -> float:
    """The variance of the mean of n values in a row, over s²/n, if correlations fall geometrically with the lag."""
    if not correlation:
        return 1.0
    of_mean = (1 + correlation) / (1 - correlation) - 2 * correlation * (1 - correlation**n) / n / (
        1 - correlation
    ) ** 2
    return of_mean * (n - 1) / (n - of_mean)  # values that are alike also scatter less


def trend(values: Array) -> float:
    """How much the level rose from the first value to the last, or 0 if chance can explain it."""
    n = len(values)
    if n < LEAST_RUNS or not np.ptp(values):
        return 0.0
    times = np.linspace(-0.5, 0.5, n)
    scores = normal_scores(values)
    slope = float(times @ scores / (times @ times))
    residuals = scores - scores.mean() - slope * times
    variance = float(residuals @ residuals / (n - 2) / (times @ times))
    if abs(slope) < -special.stdtrit(n - 2, FALSE_ALARM / 2) * math.sqrt(variance):
        return 0.0
    return float(times @ (values - values.mean()) / (times @ times))


def echoes(values: Array) -> int:
    """How many values exactly equal one of the two before, if that is far more than in a random order. Otherwise 0.

    Counts and rounded values tie often, but as often far apart as side by side. A cache, or workers that share a random
    state, repeat a value and then leave it for good.
    """
    n, counts = len(values), np.unique(values, return_counts=True)[1]
    if len(counts) < 2:
        return 0
    expected = float(counts @ (counts - 1)) / n / (n - 1) * (2 * n - 3)
    found = int(np.count_nonzero(values[1:] == values[:-1]) + np.count_nonzero(values[2:] == values[:-2]))
    if found < max(2 * expected, 3) or special.pdtrc(found - 1, expected) > 4 * FALSE_ALARM:
        return 0
    return int(np.count_nonzero((values[2:] == values[1:-1]) | (values[2:] == values[:-2])) + (values[1] == values[0]))

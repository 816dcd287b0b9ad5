"""Signs that runs in a row are not independent: a trend, a memory of the last run, or values that echo."""

import math

import numpy as np
from scipy import special

from noisewise.arrays import Array

LEAST_RUNS = 12  # fewer show nothing
FALSE_ALARM = 0.005  # for each sign that becomes a warning
REMEMBERING = 1.65  # standard errors of a correlation
FAINT, CLEAR = -0.2, 1.0  # the same: where a wary estimate starts to count it, and where it counts it in full
LEAST_PAIRS, CAUTION = 7, 2.0  # for a wary estimate; and the standard errors that it adds
MOST_FEARED, MOST_CORRELATION = 0.8, 0.95  # past the first, a little caution would cost many times the width


def mid_ranks(values: Array) -> Array:
    """From 1 up. Equal values share the mean of their ranks."""
    ordered = np.sort(values)
    return np.asarray((ordered.searchsorted(values) + ordered.searchsorted(values, "right") + 1) / 2)


def normal_scores(values: Array) -> Array:
    """The values by their ranks, as if they were normal: tests on these hold for noise of any shape."""
    return np.asarray(special.ndtri(mid_ranks(values) / (len(values) + 1)))


def lag_correlation(residuals: Array, times: Array | None = None, fitted: int = 1) -> float:
    """The correlation of each run's residual with the next run's, on the safe side; or 0 if chance can explain it.

    `times` numbers the runs, if some are missing. `fitted` counts the terms of the fit that left the residuals.
    """
    paired = np.ones(len(residuals[1:]), bool) if times is None else np.diff(times) == 1
    if (n := int(paired.sum()) + 1) < LEAST_RUNS:
        return 0.0
    errors, likely, error = _seen(residuals, paired, fitted, n)
    return min(likely + error, MOST_CORRELATION) if errors >= REMEMBERING else 0.0


def feared_correlation(residuals: Array, paired: Array, fitted: int) -> float:
    """The same, but a faint one counts in part: in a short series, a strong one often shows no more.

    `paired` says of each run but the last whether it and the next one count as a pair.
    """
    if paired.sum() < LEAST_PAIRS:
        return 0.0
    errors, likely, error = _seen(residuals, paired, fitted, len(residuals))
    feared = max(likely, min(likely + CAUTION * error, MOST_FEARED))
    return float(np.clip((errors - FAINT) / (CLEAR - FAINT), 0, 1) * np.clip(feared, 0, MOST_CORRELATION))


def _seen(residuals: Array, paired: Array, fitted: int, runs: int) -> tuple[float, float, float]:
    """The pairs' correlation in standard errors, its likely value, and its error. The fit was to so many `runs`."""
    if not np.ptp(residuals):
        return -math.inf, 0.0, 0.0
    n, scores = int(paired.sum()) + 1, normal_scores(residuals)
    scores -= scores.mean()
    seen = float((scores[1:] * scores[:-1])[paired].sum() / n / scores.var()) + min(fitted, 3) / runs
    # A short series understates it by about 3ρ/n (Kendall, 1954), and a fit takes up more.
    return seen * math.sqrt(n), seen * (1 + (2 + fitted) / runs), math.sqrt(max(1 - seen**2, 0) / n)


def mean_inflation(correlation: float, n: int) -> float:
    """The variance of the mean of n values in a row, over σ²/n, if correlations fall geometrically with the lag."""
    return (1 + correlation) / (1 - correlation) - 2 * correlation * (1 - correlation**n) / n / (1 - correlation) ** 2


def variance_inflation(correlation: float, n: int) -> float:
    """The same over s²/n: values that are alike also scatter less."""
    of_mean = mean_inflation(correlation, n)
    return of_mean * (n - 1) / (n - of_mean) if correlation and n > 1 else 1.0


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

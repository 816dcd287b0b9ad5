"""Correlations in time."""

from __future__ import annotations

import math

import numpy as np
import scipy

from noisewise.arrays import Array
from noisewise.stats.dependence import normal_scores

MOST_MEMORY, MOST_LAG = 24, 10_000


def whitening_filter(residuals: Array) -> Array:
    """The filter that whitens them: Burg's autoregression, of the order that Schwarz's criterion picks."""
    count, forward, backward = len(residuals), residuals[1:], residuals[:-1]
    best = current = np.ones(1)
    score = least = 0.0
    for _ in range(min(MOST_MEMORY, count // 10)):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward + 1e-300) * (1 - 1e-9)
        current = np.append(current, 0) + reflection * np.append(current, 0)[::-1]
        forward, backward = (forward + reflection * backward)[1:], (backward + reflection * forward)[:-1]
        score += count * math.log1p(-(reflection**2)) + math.log(count)
        if score < least:
            best, least = current, score
    return best


def echoes_of(u: Array, residuals: Array) -> Array:
    """By how many standard errors white residuals, which may have NaN, follow an input at each lag up to a third."""
    known, scores = ~np.isnan(residuals), np.zeros(len(u))
    scores[known] = normal_scores(residuals[known])  # or one outlier would seem to answer a lone step
    memory = whitening_filter(u - u.mean())
    news = scipy.signal.lfilter(memory, [1], u - u.mean()) * (np.arange(len(u)) >= len(memory) - 1)
    lags = slice(len(u) - 1, len(u) + min(len(u) // 3, MOST_LAG))
    sums, squares = (scipy.signal.correlate(*pair)[lags] for pair in ((scores, news), (known * 1.0, news**2)))
    return np.asarray(np.abs(sums) / np.sqrt(np.abs(squares) + 1e-9 * (news @ news) + 1e-300))

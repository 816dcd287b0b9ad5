"""The compiled recursions, after Durbin and Koopman, "Time Series Analysis by State Space Methods".

Channels are taken one at a time, so no matrix is ever inverted and any of them may be missing. The transition is a list
of entries, `rows`, `columns` and `values`, since most of it is zero. Callers allocate the outputs, and everything is a
plain loop: numba takes many times longer to compile array expressions.

Shapes: T steps, q channels, n states.
"""

import math

from noisewise.arrays import Array
from noisewise.compiling import compiled

_LOG_2PI = math.log(2 * math.pi)


@compiled(error_model="numpy")
def _propagate(rows: Array, columns: Array, values: Array, vector: Array, matrix: Array, half: Array) -> None:
    """vector ← A·vector and matrix ← A·matrix·Aᵀ. `half`, (n, n + 1), is left holding A·[matrix, vector]."""
    n = len(vector)
    for i in range(n):
        for j in range(n + 1):
            half[i, j] = 0.0
    for entry in range(len(values)):
        i, j, value = rows[entry], columns[entry], values[entry]
        for k in range(n):
            half[i, k] += value * matrix[j, k]
        half[i, n] += value * vector[j]
    for i in range(n):
        vector[i] = half[i, n]
        for j in range(n):
            matrix[i, j] = 0.0
    # One triangle, mirrored: rounding errors that break the symmetry would grow.
    for entry in range(len(values)):
        i, j, value = rows[entry], columns[entry], values[entry]
        for k in range(i + 1):
            matrix[i, k] += value * half[k, j]
    for i in range(n):
        for j in range(i):
            matrix[j, i] = matrix[i, j]


@compiled(error_model="numpy")
def forward(
    y: Array,  # (T, q)
    loadings: Array,  # (T, q, n)
    variances: Array,  # (T, q)
    rows: Array,
    columns: Array,
    values: Array,
    shocks: Array,  # (n, n), the transition noise
    mean: Array,  # (n,), of the first state; overwritten
    covariance: Array,  # (n, n), likewise
    half: Array,  # (n, n + 1), scratch
    gains: Array,  # out (T, q, n)
    innovations: Array,  # out (T, q)
    precisions: Array,  # out (T, q), of the innovations; must come in as zeros, and stays so where y is missing
    means: Array,  # out (T, n), or empty to keep no states
    covariances: Array,  # out (T, n, n), likewise
) -> float:
    """The filter. Returns the log-likelihood, or NaN if an innovation has no variance."""
    steps, channels, n = loadings.shape
    total = 0.0
    for t in range(steps):
        for c in range(channels):
            if math.isnan(y[t, c]):
                continue
            innovation, variance = y[t, c], variances[t, c]
            for i in range(n):
                half[i, 0] = 0.0
            for j in range(n):
                loading = loadings[t, c, j]
                if loading != 0.0:
                    innovation -= loading * mean[j]
                    for i in range(n):
                        half[i, 0] += loading * covariance[j, i]
            for i in range(n):
                variance += loadings[t, c, i] * half[i, 0]
            if not variance > 0.0:
                return math.nan
            precision = 1.0 / variance
            for i in range(n):
                gains[t, c, i] = half[i, 0] * precision
                mean[i] += gains[t, c, i] * innovation
            for i in range(n):
                for j in range(n):
                    covariance[i, j] -= half[i, 0] * gains[t, c, j]
            innovations[t, c], precisions[t, c] = innovation, precision
            total += _LOG_2PI + math.log(variance) + innovation * innovation * precision
        if len(means):
            for i in range(n):
                means[t, i] = mean[i]
                for j in range(n):
                    covariances[t, i, j] = covariance[i, j]
        _propagate(rows, columns, values, mean, covariance, half)
        for i in range(n):
            for j in range(n):
                covariance[i, j] += shocks[i, j]
    return -0.5 * total


@compiled(error_model="numpy")
def backward(
    loadings: Array,
    rows: Array,
    columns: Array,
    values: Array,
    shocks: Array,
    gains: Array,
    innovations: Array,
    precisions: Array,
    means: Array,  # filtered on the way in, smoothed on the way out
    covariances: Array,  # filtered on the way in; smoothed on the way out if `lag_one` is wanted
    r: Array,  # (n,) zeros: the log-likelihood's slope in the state's mean
    information: Array,  # (n, n) zeros: its curvature, the book's N
    half: Array,  # (n, n + 1), scratch
    scratch: Array,  # (2, n, n)
    lag_one: Array,  # out (T, n, n), or empty: Cov(state t + 1, state t)
    disturbances: Array,  # out (T, q): the smoothed observation errors over their variance, the book's u
    d_loadings: Array,  # out (T, n), or empty: the score, for one channel
    d_values: Array,  # out, zeros: the score of each entry of the transition
    d_shocks: Array,  # out (n, n), zeros: the score of the transition noise, were it the first state's covariance too
) -> float:
    """The smoother, and with it the score. Returns the score of the observation variance."""
    steps, channels, n = loadings.shape
    scoring = len(d_loadings) > 0
    d_variance = 0.0
    for t in range(steps - 1, -1, -1):
        for i in range(n):
            scratch[0, i, 0] = r[i]
        _propagate(columns, rows, values, r, information, half)  # half = Aᵀ·N
        for i in range(n):
            shift = 0.0
            for j in range(n):
                shift += covariances[t, i, j] * r[j]
            means[t, i] += shift
        if scoring:
            for entry in range(len(values)):
                row, column = rows[entry], columns[entry]
                slope = scratch[0, row, 0] * means[t, column]
                for k in range(n):
                    slope -= half[k, row] * covariances[t, column, k]
                d_values[entry] += slope
        if len(lag_one):
            _smooth_covariances(rows, columns, values, shocks, half, covariances[t], scratch, lag_one[t])

        for c in range(channels - 1, -1, -1):
            if precisions[t, c] == 0.0:
                continue
            u, spread = innovations[t, c] * precisions[t, c], precisions[t, c]
            for i in range(n):
                pull = 0.0
                for j in range(n):
                    pull += information[i, j] * gains[t, c, j]
                half[i, 0] = pull
                u -= gains[t, c, i] * r[i]
                spread += gains[t, c, i] * pull
            disturbances[t, c] = u
            d_variance += 0.5 * (u * u - spread)
            if scoring:
                for i in range(n):
                    slope = u * means[t, i] - gains[t, c, i]
                    for j in range(n):
                        slope += covariances[t, i, j] * half[j, 0]
                    d_loadings[t, i] = slope
            for i in range(n):
                loading = loadings[t, c, i]
                if loading != 0.0:
                    r[i] += loading * u
                    for j in range(n):
                        change = loading * (0.5 * spread * loadings[t, c, j] - half[j, 0])
                        information[i, j] += change
                        information[j, i] += change
        if scoring:
            for i in range(n):
                for j in range(n):
                    d_shocks[i, j] += 0.5 * (r[i] * r[j] - information[i, j])
    return d_variance


@compiled(error_model="numpy")
def _smooth_covariances(
    rows: Array, columns: Array, values: Array, shocks: Array, half: Array, own: Array, scratch: Array, lag_one: Array
) -> None:
    """With P = `own`, the filtered covariance, and `half` = AᵀN: own ← P − PAᵀNAP, and lag_one = A·own − QNAP."""
    n = len(own)
    for i in range(n):
        for j in range(n):
            total = 0.0
            for k in range(n):
                total += own[i, k] * half[k, j]
            scratch[0, i, j], scratch[1, j, i] = total, 0.0  # PAᵀN
    for entry in range(len(values)):
        for k in range(n):
            scratch[1, k, rows[entry]] += values[entry] * own[columns[entry], k]  # PAᵀ
    for i in range(n):
        for j in range(n):
            explained = shocked = 0.0
            for k in range(n):
                explained += scratch[0, i, k] * scratch[1, j, k]
                shocked += shocks[i, k] * scratch[0, j, k]
            own[i, j] -= explained
            lag_one[i, j] = -shocked
    for entry in range(len(values)):
        for k in range(n):
            lag_one[rows[entry], k] += values[entry] * own[columns[entry], k]


@compiled(error_model="numpy")
def whiten(
    series: Array,  # (T, c), overwritten
    loadings: Array,
    rows: Array,
    columns: Array,
    values: Array,
    gains: Array,
    precisions: Array,
    means: Array,  # (2, n, c) zeros, for this step and the next in turn
) -> None:
    """Replace each column by its standardized innovations under the gains of a one-channel filter; 0 where missing."""
    steps, width = series.shape
    n = means.shape[1]
    for t in range(steps):
        now, then = means[t % 2], means[1 - t % 2]
        for i in range(n):
            loading = loadings[t, 0, i]
            if loading != 0.0:
                for c in range(width):
                    series[t, c] -= loading * now[i, c]
        for i in range(n):
            gain = gains[t, 0, i]
            for c in range(width):
                now[i, c] += gain * series[t, c]
                then[i, c] = 0.0
        for entry in range(len(values)):
            row, column, value = rows[entry], columns[entry], values[entry]
            for c in range(width):
                then[row, c] += value * now[column, c]
        scale = math.sqrt(precisions[t, 0])
        for c in range(width):
            series[t, c] *= scale

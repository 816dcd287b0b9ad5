"""The compiled loops that fit every curve, at every place of the root, to the visits.

A curve is a row `shapes[k]` of the tables and a rate, which is 1 / width. The results have the shape (roots, curves).
"""

import numpy as np

from noisewise.approximation.rootfinding.scalar.shapes import HALF
from noisewise.arrays import Array
from noisewise.compiling import compiled

HOPELESS = 25.0  # a log-likelihood so far below the best has no weight


@compiled(inline="always")
def _knot(z: float) -> tuple[int, float]:
    place = (z / (1 + abs(z)) + 1) * HALF
    knot = min(int(place), 2 * HALF - 1)
    return knot, place - knot


@compiled(error_model="numpy")
def fit_heights(
    roots: Array, shapes: Array, rates: Array, tables: Array, x: Array, weights: Array, means: Array
) -> tuple[Array, Array]:
    """The factor on each curve by weighted least squares, and the sum of squares that it leaves."""
    heights, squares = np.empty((len(roots), len(rates))), np.empty((len(roots), len(rates)))
    total = (weights * means * means).sum()
    for k in range(len(rates)):
        table, rate = tables[shapes[k]], rates[k]
        for r in range(len(roots)):
            along = length = 0.0
            for i in range(len(x)):
                knot, part = _knot((x[i] - roots[r]) * rate)
                value = table[knot] + part * (table[knot + 1] - table[knot])
                along += weights[i] * value * means[i]
                length += weights[i] * value * value
            heights[r, k] = along / (length + 1e-300)
            squares[r, k] = max(total - along * heights[r, k], 1e-14 * total)
    return heights, squares


@compiled(error_model="numpy")
def fit_chances(
    roots: Array, shapes: Array, rates: Array, log_yes: Array, log_no: Array, x: Array, yes: Array, no: Array
) -> Array:
    """The log-likelihood of the counts of `yes` and `no`, less that of a perfect fit."""
    perfect = yes * np.log(yes / (yes + no) + 1e-300) + no * np.log(no / (yes + no) + 1e-300)
    fits, best = np.empty((len(roots), len(rates))), -np.inf
    for step in range(len(roots)):
        r = (step + len(roots) // 2) % len(roots)  # the likeliest first, so that others can be given up early
        for k in range(len(rates)):
            up, down, rate, fit = log_yes[shapes[k]], log_no[shapes[k]], rates[k], 0.0
            for i in range(len(x)):
                knot, part = _knot((x[i] - roots[r]) * rate)
                fit += yes[i] * (up[knot] + part * (up[knot + 1] - up[knot])) - perfect[i]
                fit += no[i] * (down[knot] + part * (down[knot + 1] - down[knot]))
                if fit < best - HOPELESS:
                    fit = -np.inf
                    break
            fits[r, k], best = fit, max(best, fit)
    return fits

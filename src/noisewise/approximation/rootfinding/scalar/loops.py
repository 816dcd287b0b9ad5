"""The compiled loops that fit every curve, at every place of the root, to the visits.

A curve is a row `shapes[k]` of the tables and a rate, which is 1 / width. The results have the shape (curves, roots).
"""

import numpy as np

from noisewise.approximation.rootfinding.scalar.shapes import HALF
from noisewise.arrays import Array
from noisewise.compiling import compiled


@compiled(error_model="numpy")
def _locate(x: float, roots: Array, rate: float, knots: Array, parts: Array) -> None:
    """Where `x` lies in a table, for each root. Apart from the look-up, this loop runs on several roots at once."""
    for r in range(len(roots)):
        z = (x - roots[r]) * rate
        place = (z / (1 + abs(z)) + 1) * HALF
        knot = np.int32(place if place < 2 * HALF - 1 else 2 * HALF - 1)
        knots[r], parts[r] = knot, place - knot


@compiled(error_model="numpy")
def fit_heights(
    roots: Array, shapes: Array, rates: Array, tables: Array, x: Array, weights: Array, means: Array
) -> tuple[Array, Array]:
    """The weighted sums of each curve's products with the means, and of its squares."""
    along, length = np.zeros((len(rates), len(roots))), np.zeros((len(rates), len(roots)))
    knots, parts = np.empty(len(roots), np.uint32), np.empty(len(roots))
    for k in range(len(rates)):
        table = tables[shapes[k]]
        for i in range(len(x)):
            _locate(x[i], roots, rates[k], knots, parts)
            weight, mean = weights[i], means[i]
            for r in range(len(roots)):
                value = table[knots[r], 0] + parts[r] * table[knots[r], 1]
                along[k, r] += weight * value * mean
                length[k, r] += weight * value * value
    return along, length


@compiled(error_model="numpy")
def fit_chances(roots: Array, shapes: Array, rates: Array, logs: Array, x: Array, yes: Array, no: Array) -> Array:
    """The log-likelihood of the counts of `yes` and `no`."""
    fits = np.zeros((len(rates), len(roots)))
    knots, parts = np.empty(len(roots), np.uint32), np.empty(len(roots))
    for k in range(len(rates)):
        for i in range(len(x)):
            _locate(x[i], roots, rates[k], knots, parts)
            for answer in range(2):
                table, count = logs[answer, shapes[k]], no[i] if answer else yes[i]
                for r in range(len(roots) if count else 0):
                    fits[k, r] += count * (table[knots[r], 0] + parts[r] * table[knots[r], 1])
    return fits

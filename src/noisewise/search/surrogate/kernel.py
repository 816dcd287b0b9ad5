"""What a Gaussian process believes before it has seen any data.

The mean function is a constant, a bowl along each axis, a smooth part and a rough part. In a table, a space of choices
and levels alone, the rough part gives way to an effect of each value and a quirk of each setting. The noise is a fixed
part, a part that grows with the value, and two parts that a block of common random numbers shares: a level and a shape.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.search.surrogate.levels import coarse, level_places
from noisewise.task.space import Space

# Places in the vector of log hyperparameters. The length scales follow: one for each input, then the ordered levels'.
SMOOTH, ROUGH, BOWL, MAIN, QUIRK, NOISE, SHARED_LEVEL, SHARED_SHAPE, BEND, GROWTH, LENGTHS = range(11)
IN_UNITS = slice(GROWTH)  # those that are measured in the values' unit
CONSTANT_VARIANCE = 10.0
RANDOM_GAP = 1 / 6  # the squared distance of two random numbers from 0 to 1; two random levels are as far apart
MAX_CODE = 256  # columns for the options of one input
SAME = 1e-9  # a squared distance below this is rounding error

# Of each hyperparameter, in order: its median, and the standard deviation of its logarithm.
VAGUE = {
    SMOOTH: (1.0, 1.0),
    ROUGH: (0.2, 1.5),
    BOWL: (0.2, 1.5),
    MAIN: (0.5, 1.0),
    QUIRK: (0.1, 1.5),
    NOISE: (0.3, 2.0),
    SHARED_LEVEL: (0.3, 2.0),
    SHARED_SHAPE: (0.3, 2.0),
    BEND: (5.0, 2.0),
    GROWTH: (0.08, 1.2),
}
# Tables of real measurements look much alike once their values are tame, and a few dozen runs say little against that.
FIRM = {
    SMOOTH: (1.1, 0.4),
    BOWL: (0.1, 1.0),
    MAIN: (0.7, 0.4),
    QUIRK: (0.08, 1.0),
    NOISE: (0.05, 1.1),
    GROWTH: (0.08, 0.8),
}
NUMBER_LENGTH, NUMBER_DOUBT, COMMON_DOUBT = 0.22, 0.6, 0.45  # with two inputs; the sd of its log, alone and in common
LEVELS_APART = 4.0  # the squared distance of two random settings of a table, in length scales
LEVEL_DOUBTS = (0.35, 0.3, 0.15)  # the sd of a log length: alone, with the input's other, and with all
FEW_INPUTS, MOST_DOUBT = 10, 1.5  # the more inputs there are beyond these, the more of them are likely to be idle
ODDNESS = 0.25  # the share of an ordered input's effect that has nothing to do with the order


class Features(NamedTuple):
    """Points as the kernel reads them, one in each row."""

    numbers: Array  # of the inputs that have many values
    codes: Array  # of the others
    bowl: Array


class Kernel:
    """Each input with few values is coded as columns, so that all distances are Euclidean.

    An ordered one has two codes, each with a length scale: its place, which makes neighbours alike, and
    same-or-different, since a tile size of 32 can be good where 24 and 48 are bad.
    """

    def __init__(self, space: Space) -> None:
        self.space, dim = space, space.dim
        # Beside real numbers the objective is taken to be smooth, and levels are better modelled as numbers too.
        few = coarse(space) if coarse(space).all() else space.categorical
        self._numeric, self.tabular = np.flatnonzero(~few), bool(few.all())
        self._bowled = np.flatnonzero(~space.categorical & (space.levels != 2))
        self._coded: list[tuple[int, Array, Array]] = []  # axis, the borders between its levels, and their codes
        self._axes, self._shares, owners = list(range(dim)), [1.0] * dim, []  # of each length; of each column
        for axis in np.flatnonzero(few).tolist():
            places = level_places(space, axis)
            weight = np.log(len(places)) / np.log(space.levels[few]).mean()
            codes = list(_codes(places, ordered=not space.categorical[axis]))
            for index, (share, code) in enumerate(codes):
                owners += [len(self._axes) if index else axis] * code.shape[1]
                if index:
                    self._axes.append(axis)
                    self._shares.append(share * weight)
                else:
                    self._shares[axis] = share * weight
            self._coded.append((axis, (places[1:] + places[:-1]) / 2, np.hstack([code for _, code in codes])))
        self._owners = np.array(owners, int)
        self._ownership = (np.arange(len(self._axes))[:, None] == self._owners).astype(float)

    def hyperprior(self, runs_per_site: float, *, tame: bool) -> tuple[Array, Array]:
        """The mean and the precision matrix of the log hyperparameters."""
        firm, dim, axes = tame and self.tabular, self.space.dim, np.array(self._axes, int)
        medians, deviations = np.array([*(VAGUE | FIRM if firm else VAGUE).values()]).T
        medians[[NOISE, SHARED_LEVEL, SHARED_SHAPE]] *= runs_per_site**0.5
        few = self.tabular
        of_levels = np.sqrt(RANDOM_GAP * dim / (LEVELS_APART * np.array(self._shares)))
        lengths = np.where(few, of_levels, NUMBER_LENGTH * (dim / 2) ** 0.5)
        own, of_input, of_all = LEVEL_DOUBTS
        of_input = np.clip(of_input * dim / FEW_INPUTS, of_input if firm else NUMBER_DOUBT, MOST_DOUBT)
        covariance = np.diag(np.append(deviations, np.full(len(axes), own if few else NUMBER_DOUBT)) ** 2)
        # What one scale shows is a hint for the input's other, and for those of the other inputs.
        covariance[LENGTHS:, LENGTHS:] += of_input**2 * few * (axes[:, None] == axes)
        covariance[LENGTHS:, LENGTHS:] += (of_all if firm else COMMON_DOUBT) ** 2
        return np.log(np.append(medians, lengths)), np.linalg.inv(covariance)

    def features(self, points: Array) -> Features:
        codes = [table[borders.searchsorted(points[:, axis])] for axis, borders, table in self._coded]
        centred = 2 * points[:, self._bowled] - 1
        squares = 1.5 * centred**2 - 0.5
        bowl = np.hstack([centred, squares, squares.sum(axis=1, keepdims=True)]) / np.sqrt(max(len(self._bowled), 1))
        return Features(points[:, self._numeric], np.hstack([points[:, :0], *codes]), bowl)

    def parts(self, a: Features, b: Features, lengths: Array) -> tuple[dict[int, Array], Array | float]:
        """The parts of the covariance at unit variance, and the decline of the rough one (Matérn 3/2).

        A decline is -2 times the derivative by the squared distance. The smooth part (Gaussian) is its own.
        """
        parts: dict[int, Array] = {BOWL: a.bowl @ b.bowl.T}
        squared: Array = np.zeros(())
        if self._coded:
            weights = lengths[self._owners] ** -2
            products = (a.codes * weights) @ b.codes.T
            squared = (a.codes**2 @ weights)[:, None] + b.codes**2 @ weights - 2 * products
        if self.tabular:
            return parts | {MAIN: products, SMOOTH: np.exp(-0.5 * squared), QUIRK: (squared < SAME).astype(float)}, 0.0
        scales = lengths[self._numeric]
        squared = squared + cdist(a.numbers / scales, b.numbers / scales, "sqeuclidean")
        squared = np.clip(squared, 0, 400)  # subnormal numbers are slow
        root = np.sqrt(3 * squared)
        decay = np.exp(-root)
        return parts | {SMOOTH: np.exp(-0.5 * squared), ROUGH: (1 + root) * decay}, 3 * decay

    def variance(self, at: Features, variances: Array, lengths: Array) -> Array:
        total = variances[SMOOTH] + variances[QUIRK if self.tabular else ROUGH] + CONSTANT_VARIANCE
        main = at.codes**2 @ lengths[self._owners] ** -2 * self.tabular
        return np.asarray(total + variances[BOWL] * (at.bowl**2).sum(axis=1) + variances[MAIN] * main)

    def by_lengths(
        self, at: Features, lengths: Array, decline: Array, main: float, alpha: Array, inverse: Array
    ) -> tuple[Array, Array]:
        """For each log length, with D the covariance's derivative by it: D·alpha, and trace(D·inverse).

        `decline` is that of the whole covariance, and `main` is the variance of the values' own effects.
        """
        pulls, traces = np.zeros((len(lengths), len(alpha))), np.zeros(len(lengths))
        for axis, column in zip(self._numeric, at.numbers.T, strict=True):
            part = decline * (column[:, None] - column) ** 2
            pulls[axis], traces[axis] = part @ alpha, np.vdot(part, inverse)
        if self._coded:
            main *= self.tabular
            # With (u - v)² = u² + v² - 2uv, all the columns take a few matrix products.
            codes, squares, weighted = at.codes, at.codes**2, decline * inverse
            column_pulls = squares * (decline @ alpha)[:, None] + decline @ (squares * alpha[:, None])
            column_pulls -= 2 * codes * (decline @ (codes * alpha[:, None]) + main * (alpha @ codes))
            column_traces = weighted.sum(axis=1) @ squares - (codes * ((weighted + main * inverse) @ codes)).sum(axis=0)
            pulls += self._ownership @ column_pulls.T
            traces += self._ownership @ (2 * column_traces)
        return pulls / lengths[:, None] ** 2, traces / lengths**2


def _codes(places: Array, *, ordered: bool) -> Iterator[tuple[float, Array]]:
    """An input's codes, with a row for each level, and the share of its variation that each is expected to carry."""
    count = len(places)
    if count > MAX_CODE:  # random directions in many dimensions are nearly at right angles
        yield 1.0, _standardized(np.random.default_rng(0).choice([-1.0, 1.0], (count, MAX_CODE)))
    elif not ordered or count == 2:
        yield 1.0, _standardized(np.eye(count))
    else:
        yield 1 - ODDNESS, _standardized(places[:, None])
        yield ODDNESS, _standardized(np.eye(count))


def _standardized(code: Array) -> Array:
    code = code - code.mean(axis=0)
    return np.asarray(code * np.sqrt(RANDOM_GAP / 2 / code.var(axis=0).sum()))

"""The form of a model, and the record that it is fitted to.

    x(t) = Σ a[i]·z(t − 1 − i) + Σ b[k][j]·u_k(t − delay_k − j) + intercept
    w(t) = y(t) − x(t) = Σ d[i]·w(t − 1 − i) + Σ c[i]·e(t − 1 − i) + e(t)

z is the measured y in FIR, ARX and ARMAX models, and x itself in output-error and Box–Jenkins ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array

EXACT = 1e-7  # errors of this share of the signal are rounding


class Parts(NamedTuple):
    a: Array
    b: Array  # those of every input in a row
    c: Array
    d: Array
    intercept: Array  # one number, or none
    initial: Array  # w just before the first prediction, the latest first


class Structure(NamedTuple):
    simulates: bool  # whether z is x
    poles: int
    terms: tuple[int, ...]
    delays: tuple[int, ...]
    ma: int = 0  # the length of c
    ar: int = 0  # the length of d
    offset: bool = True

    @property
    def name(self) -> str:
        if self.ma or self.ar:
            return "bj" if self.simulates else "armax"
        return "fir" if not self.poles else "oe" if self.simulates else "arx"

    @property
    def sizes(self) -> tuple[int, ...]:
        initial = max(self.poles, self.ar) * self.simulates
        return self.poles, sum(self.terms), self.ma, self.ar, int(self.offset), initial

    @property
    def memory(self) -> int:
        """The samples that come before the first prediction."""
        return max(self.poles, self.ar, self.ma, int(self.taps[1].max()))

    @property
    def taps(self) -> Array:
        """For each entry of b, in two rows: its input and its lag."""
        orders = enumerate(zip(self.delays, self.terms, strict=True))
        return np.array([(k, delay + j) for k, (delay, terms) in orders for j in range(terms)]).T.copy()

    def split(self, theta: Array) -> Parts:
        return Parts(*np.split(theta, np.cumsum(self.sizes)[:-1]))


class Record(NamedTuple):
    """Signals less their `origins` and over their `scales`, so that units make no difference. The output is last."""

    u: Array  # (T, inputs), with the last known value in the place of a missing one
    y: Array  # (T,), with NaN
    absent: Array  # (T,): whether an input is missing
    origins: Array
    scales: Array

    @classmethod
    def of(cls, u: Array, y: Array, *, offset: bool) -> Record:
        known = [signal[~np.isnan(signal)] for signal in (*u.T, y)]
        origins = np.array([s[0] + (s - s[0]).mean() if offset and len(s) else 0.0 for s in known])
        scales = np.array([np.abs(s - o).mean() if len(s) else 0.0 for s, o in zip(known, origins, strict=True)])
        return cls.scaled(u, y, origins, np.where(scales > 0, scales, 1.0))

    @classmethod
    def scaled(cls, u: Array, y: Array, origins: Array, scales: Array) -> Record:
        missing = np.isnan(u)
        latest = np.maximum.accumulate(np.where(missing, 0, np.arange(len(u))[:, None]), axis=0)
        held = np.nan_to_num((np.take_along_axis(u, latest, axis=0) - origins[:-1]) / scales[:-1])
        return cls(
            np.ascontiguousarray(held), (y - origins[-1]) / scales[-1], np.asarray(missing.any(axis=1)), origins, scales
        )

    def busiest(self, count: int) -> Record:
        """The stretch of `count` samples in which the inputs move most while the output is known."""
        if len(self.y) <= count:
            return self
        moves = np.cumsum((np.abs(np.diff(self.u, axis=0, prepend=self.u[:1])).sum(axis=1) + 1e-6) * ~np.isnan(self.y))
        totals = moves[count:] - moves[:-count]
        ties = np.flatnonzero(totals >= 0.99 * totals.max())  # the middle one has room for a lone step's response
        part = slice(first := ties[len(ties) // 2] + 1, first + count)
        return self._replace(u=self.u[part], y=self.y[part], absent=self.absent[part])


def lagged(signals: Array, lags: range | Array) -> Array:
    """A column for each signal at each lag, with NaN before the start."""
    signals = signals.reshape(len(signals), -1)
    columns = np.full((len(signals), signals.shape[1], len(lags)), np.nan)
    for place, lag in enumerate(lags):
        columns[lag:, :, place] = signals[: max(len(signals) - lag, 0)]
    return columns.reshape(len(signals), signals.shape[1] * len(lags))


class Regression(NamedTuple):
    coefficients: Array
    residuals: Array  # NaN in a row that has a missing entry
    rank: int


def regress(target: Array, *blocks: Array) -> Regression:
    """Least squares on the rows that are whole."""
    columns = np.column_stack(blocks)
    whole = ~np.isnan(columns.sum(axis=1) + target)
    sizes = np.linalg.norm(columns[whole], axis=0) + 1e-100
    solution, _, rank, _ = np.linalg.lstsq(columns[whole] / sizes, target[whole], rcond=1e-7)
    return Regression(solution / sizes, target - columns @ (solution / sizes), int(rank))


def f_test(target: Array, known: tuple[Array, ...], added: Array) -> float:
    """The F test that the `added` columns explain nothing of `target` beyond what the `known` ones do."""
    full = regress(target, *known, added)
    whole = ~np.isnan(full.residuals)
    plain = regress(np.where(whole, target, np.nan), *known)
    before, after = (float(np.sum(fit.residuals[whole] ** 2)) for fit in (plain, full))
    extra, freedom = full.rank - plain.rank, whole.sum() - full.rank
    if min(extra, freedom) < 1 or before < EXACT**2 * freedom:
        return 1.0
    return float(special.fdtrc(extra, freedom, max(before - after, 0) / extra / (after / freedom + 1e-300)))

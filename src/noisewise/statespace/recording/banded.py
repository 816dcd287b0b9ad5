"""Autoregressive filters, and the symmetric banded matrices that they give.

A banded matrix M is stored as `band[t, d]` = M[t, t + d], whose transpose is LAPACK's lower form.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisewise.arrays import Array
from noisewise.compiling import compiled


@dataclass(frozen=True, eq=False)
class Whitener:
    """Turns a stationary autoregressive series into independent errors of variance 1.

    Each unbroken stretch starts afresh, with the best predictors of lower order, so no sample is thrown away.
    """

    partial: Array  # (p,): the partial autocorrelations
    depth: NDArray[np.intp]  # (T,): how many samples of its stretch precede each sample
    gain: Array  # (T,): one over the series' standard deviation there; 0 where it is missing

    @cached_property
    def filters(self) -> Array:
        """Row i is the error filter of order i, for a series of variance 1."""
        table = np.zeros((len(self.partial) + 1,) * 2)
        table[0, 0] = 1
        for i, value in enumerate(self.partial, start=1):
            table[i, : i + 1] = (table[i - 1, : i + 1] - value * table[i - 1, i::-1]) / np.sqrt(1 - value**2)
        return table

    @cached_property
    def precision(self) -> Array:
        """The series' inverse covariance, as a band."""
        band = np.zeros((len(self.gain), len(self.filters)))
        _add_precision(self.filters, self.depth, self.gain, band)
        return band

    @property
    def log_determinant(self) -> float:
        """Of the filter, over the samples that are not missing."""
        diagonal = self.gain * self.filters[self.depth.clip(max=len(self.partial)), 0]
        return float(np.log(diagonal[self.gain > 0]).sum())

    def __call__(self, series: Array) -> Array:
        """The errors of each column of `series`, (T,) or (T, c)."""
        columns = _columns(series)
        errors = np.zeros_like(columns)
        _add_errors(self.filters, self.depth, self.gain, columns, errors)
        return errors.reshape(series.shape)


def depths(seen: NDArray[np.bool_], starts: NDArray[np.intp]) -> NDArray[np.intp]:
    """How many samples precede each one since the last gap or start of a trial."""
    steps, fresh = np.arange(len(seen)), ~(seen & np.roll(seen, 1))
    fresh[starts] = True
    return np.asarray(steps - np.maximum.accumulate(steps * fresh))


def times(band: Array, series: Array) -> Array:
    """M·series."""
    columns = _columns(series)
    product = np.zeros_like(columns)
    _add_product(band, columns, product)
    return product.reshape(series.shape)


def inverse(factor: Array) -> Array:
    """The band of M⁻¹, from that of M's Cholesky factor, by Takahashi's recursion."""
    band = np.zeros_like(factor)
    _invert(factor, band)
    return band


def add_scaled(total: Array, band: Array, scale: Array) -> None:
    """total += diag(scale)·M·diag(scale)."""
    for d in range(min(band.shape[1], len(band))):
        end = len(band) - d
        total[:end, d] += band[:end, d] * scale[:end] * scale[d:]


def _columns(series: Array) -> Array:
    return np.require(series.reshape(len(series), -1), float, ["C", "W"])


@compiled(error_model="numpy")
def _add_errors(filters: Array, depth: Array, gain: Array, series: Array, errors: Array) -> None:
    for t in range(len(series)):
        order, row = min(depth[t], len(filters) - 1), errors[t]
        for lag in range(order + 1):
            weight, earlier = gain[t] * filters[order, lag], series[t - lag]
            for c in range(len(row)):
                row[c] += weight * earlier[c]


@compiled(error_model="numpy")
def _add_precision(filters: Array, depth: Array, gain: Array, band: Array) -> None:
    for t in range(len(band)):
        order = min(depth[t], len(filters) - 1)
        for lag in range(order + 1):
            weight = gain[t] * gain[t] * filters[order, lag]
            for d in range(lag + 1):
                band[t - lag, d] += weight * filters[order, lag - d]


@compiled(error_model="numpy")
def _add_product(band: Array, series: Array, product: Array) -> None:
    steps, width = band.shape
    for t in range(steps):
        row = product[t]
        for other in range(max(t - width + 1, 0), min(t + width, steps)):
            weight, values = band[min(t, other), abs(t - other)], series[other]
            for c in range(len(row)):
                row[c] += weight * values[c]


@compiled(error_model="numpy")
def _invert(factor: Array, band: Array) -> None:
    steps, width = factor.shape
    for t in range(steps - 1, -1, -1):
        reach = min(width, steps - t)
        for d in range(reach - 1, -1, -1):
            total = 1.0 / factor[t, 0] if d == 0 else 0.0
            for k in range(1, reach):
                total -= factor[t, k] * band[t + min(k, d), abs(k - d)]
            band[t, d] = total / factor[t, 0]

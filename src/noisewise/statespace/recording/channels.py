"""The channels as mixtures of components."""

from __future__ import annotations

import numpy as np
from scipy import linalg

from noisewise.arrays import Array

_NEGLIGIBLE = 1e-9  # of the largest variance; a common reference, or single precision, leaves less
_MOST_FILLED = 0.2  # of a channel


class Channels:
    """y = offset + components·mixing, with as many components as y has independent channels.

    A sample is `seen` if any channel is. What the other channels miss there is filled in from the fit and from them.
    If that would be too much of some channel, the channels stay `apart`: each is a component, with gaps of its own.
    """

    def __init__(self, y: Array) -> None:
        self.seen, self.offset = np.asarray(~np.isnan(y).all(axis=1)), np.nanmean(y, axis=0)
        self._holes = np.isnan(y) & self.seen[:, None]
        self.filled = self._holes.sum(axis=0) / self.seen.sum()
        self.apart = bool(self.filled.max() > _MOST_FILLED)
        self.flat = np.nanmax(y, axis=0) == np.nanmin(y, axis=0)
        # In counts, the noise grows with the response, and to discount the large ones would shrink the response.
        self.counts = all(np.mean(column[~np.isnan(column)] == np.nanmin(column)) > 0.2 for column in y.T)
        self._sizes = np.where(self.flat, 1, np.nanstd(y, axis=0))
        self._standard = np.nan_to_num((y - self.offset) / self._sizes) * ~self.flat
        if self.apart:
            self._unmixing = np.eye(y.shape[1])[:, ~self.flat]
            self.components, self.filled = self._standard @ self._unmixing, np.zeros(y.shape[1])
            self.masks = list(~np.isnan(y.T[~self.flat]))
            return
        rows = self._standard[self.seen]
        spectrum, axes = np.linalg.eigh(rows.T @ rows / len(rows))
        kept = spectrum > _NEGLIGIBLE * spectrum[-1]
        self._unmixing = axes[:, kept] / np.sqrt(spectrum[kept])
        self.components = self._standard @ self._unmixing
        self.masks = [self.seen] * int(kept.sum())  # where each component is seen
        # To begin with, components that differ in colour.
        self.rotate(self.components, np.diff(self.components[self.seen], axis=0))

    @property
    def mixing(self) -> Array:
        return np.asarray(np.linalg.pinv(self._unmixing) * self._sizes * ~self.flat)

    @property
    def log_jacobian(self) -> float:
        """Of the map from all that was seen to the components."""
        scales = self._sizes[~self.flat] if self.apart else linalg.svdvals(self.mixing)
        return -float(np.log(scales) @ np.sum(self.masks, axis=1))

    def rotate(self, signal: Array, noise: Array) -> None:
        """To the mixtures in which both are uncorrelated, in falling order of their ratio."""
        spread = noise.T @ noise
        spread += _NEGLIGIBLE * (np.trace(spread) + 1) * np.eye(len(spread))
        axes = linalg.eigh(signal.T @ signal, spread)[1][:, ::-1]
        self._unmixing = self._unmixing @ (axes / (self.components[self.seen] @ axes).std(axis=0))
        self.components = self._standard @ self._unmixing

    def fill(self, fitted: Array) -> None:
        """Give each hole its expected value, given the components' `fitted` values and the channels that were seen."""
        if not self.filled.any():
            return
        expected = fitted @ np.linalg.pinv(self._unmixing)
        residual = (self._standard - expected) * self.seen[:, None]
        spread = residual.T @ residual
        precision = np.linalg.inv(spread + 1e-6 * np.trace(spread) / len(spread) * np.eye(len(spread)))
        rows = np.flatnonzero(self._holes.any(axis=1))
        patterns, which, counts = np.unique(self._holes[rows], axis=0, return_inverse=True, return_counts=True)
        groups = np.split(rows[np.argsort(which.reshape(-1))], np.cumsum(counts)[:-1])
        for holes, steps in zip(patterns, groups, strict=True):
            slopes = np.linalg.solve(precision[np.ix_(holes, holes)], precision[np.ix_(holes, ~holes)])
            cells = np.ix_(steps, holes)
            self._standard[cells] = expected[cells] - residual[np.ix_(steps, ~holes)] @ slopes.T
        self.components = self._standard @ self._unmixing

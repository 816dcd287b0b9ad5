"""A Gaussian process for noisy measurements.

The mean function is a constant, plus a bowl along each axis, plus a smooth and a rough part. The noise may grow with
the value, hold wild values, and be shared within a block. Values far above the good ones may be put on a log scale.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from noisewise.search.surrogate.outliers import Outliers, find_outliers
from noisewise.space import Array, Space

# Places in the vector of log hyperparameters. A length scale for each input follows them.
SMOOTH, ROUGH, BOWL, NOISE, GROWTH, SHARED_LEVEL, SHARED_SHAPE, WARP, LENGTHS = range(9)
CONSTANT_VARIANCE = 10.0
JITTER = 1e-11


@dataclass(frozen=True)
class Sites:
    """Measurements, each the mean of `counts` runs. Those with equal `blocks` shared their random numbers."""

    points: Array
    values: Array
    counts: Array
    blocks: Array


def fit(space: Space, sites: Sites, earlier: GaussianProcess | None = None) -> GaussianProcess:
    """A model of the sites. One that was fitted `earlier`, to the first of them, saves most of the work."""
    robust = GaussianProcess(space, sites, earlier and (earlier._robust or earlier))
    if not robust._outliers.one_sided:
        return robust
    return GaussianProcess(space, sites, earlier if earlier and earlier._robust else None, robust)


class GaussianProcess:
    """The posterior at the most probable hyperparameters. It works in its own units; `to_value` leads back."""

    def __init__(
        self, space: Space, sites: Sites, earlier: GaussianProcess | None, robust: GaussianProcess | None = None
    ) -> None:
        """Wild values are discounted, unless `robust` is given: a model that did so, and found them to be one-sided."""
        self.space, self.sites, self._robust = space, sites, robust
        n = len(sites.values)
        same_block = sites.blocks[:, None] == sites.blocks
        self._shared = same_block / sites.counts if same_block.sum() > n else None
        self._bowl = self._bowl_features(sites.points)
        self._bowl_kernel = self._bowl @ self._bowl.T
        self._inflation, self._excess = np.ones(n), np.zeros(n)
        self._expected: Array = sites.values
        self.theta: Array
        self._unit: float
        self._prior_mean: Array
        self._outliers: Outliers
        self._floor: float
        known = 0 if earlier is None else len(earlier.sites.values)
        if earlier is not None and known <= n and np.array_equal(earlier.sites.points, sites.points[:known]):
            self._expected = np.append(earlier._expected, earlier.to_value(earlier.mean(sites.points[known:])))
            self._inflation[:known] = earlier._inflation
            self._set_units(
                float(earlier.to_value(np.array(earlier._floor)) + 8 * earlier._unit * np.exp(earlier.theta[NOISE]))
            )
            self.theta = earlier.theta.copy()
            self.theta[[SMOOTH, ROUGH, BOWL, NOISE, SHARED_LEVEL, SHARED_SHAPE, WARP]] += np.log(
                earlier._unit / self._unit
            )
            self.theta = np.clip(self.theta, self._prior_mean - 14, self._prior_mean + 8)
            self._note_excess(self._warp(self.theta[WARP], (self._expected - self._centre) / self._unit)[0])
            rounds = 2
        else:
            self._set_units(-np.inf)
            self.theta, rounds = self._prior_mean.copy(), 10
        self._factor(self.theta)
        for _ in range(rounds):
            self._reweigh()
            self._climb()

    def mean(self, points: Array) -> Array:
        return np.asarray(self._kernel(points, self.sites.points) @ self._alpha)

    def marginal(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance at each point."""
        cross = self._kernel(points, self.sites.points)
        prior = self._variances[[SMOOTH, ROUGH]].sum() + CONSTANT_VARIANCE
        prior += self._variances[BOWL] * (self._bowl_features(points) ** 2).sum(axis=1)
        return cross @ self._alpha, np.maximum(prior - ((cross @ self._whitener.T) ** 2).sum(axis=1), 1e-18)

    def joint(self, points: Array) -> tuple[Array, Array]:
        """The means at the points, and their covariance."""
        cross = self._kernel(points, self.sites.points)
        explained = cross @ self._whitener.T
        return cross @ self._alpha, self._kernel(points, points) - explained @ explained.T

    def noise_variance(self, means: Array) -> Array:
        """Of one run where the mean is `means`, apart from what the rest of its block reveals."""
        variances = self._variances
        noise = variances[NOISE] + variances[GROWTH] * np.maximum(means - self._floor, 0) ** 2 + self._jitter
        if self._shared is not None:
            noise += 0.5 * variances[SHARED_SHAPE]
        return np.asarray(noise)

    def to_value(self, modelled: Array) -> Array:
        scale, knee = np.exp(self.theta[WARP]), self._knee
        plain = np.minimum(modelled, knee) + scale * np.expm1(np.clip((modelled - knee) / scale, 0, 200))
        return np.asarray(self._centre + self._unit * plain)

    @property
    def lengths(self) -> Array:
        return np.exp(self.theta[LENGTHS:])

    def _set_units(self, noise_reach: float) -> None:
        values, dim = self.sites.values, self.space.dim
        self._centre = float(np.median(values))
        gaps = np.abs(values - self._centre)
        gaps = gaps[gaps > 0] if gaps.any() else np.ones(1)
        self._unit = 1.5 * float(np.quantile(gaps, 0.75))
        # What happens at good settings stays on a linear scale, so that their rare losses count in full.
        ranked = np.argsort((self._robust or self)._expected, kind="stable")
        good = np.sort(values[ranked[: max(int(len(values) * 0.33), 2)]])
        knee = max(self._centre, noise_reach, float(good[-min(2, len(good))]))
        if self._robust is not None:
            wild = ranked[self._robust._outliers.wild[ranked]]
            knee = max(knee, float(values[np.intersect1d(wild, ranked[: 3 * len(values) // 4])].max(initial=knee)))
            self._unit = max(
                self._unit, self._unit * float(np.std((np.minimum(values, knee) - self._centre) / self._unit))
            )
        self._knee, self._scaled = (knee - self._centre) / self._unit, (values - self._centre) / self._unit

        length = 0.3 * (dim / 2) ** 0.5
        noise = 0.3 * float(np.median(self.sites.counts)) ** 0.5
        centres = [1.0, 0.2, 0.3, noise, 0.05, noise, noise, 5.0]
        self._prior_mean = np.log(centres + [length] * dim)
        spreads = [1.0, 1.5, 1.5, 2.0, 1.2, 2.0, 2.0, 2.0]
        covariance = np.diag(np.square(spreads + [0.6] * dim))
        covariance[LENGTHS:, LENGTHS:] += 0.6**2  # what one input's scale shows is a hint for the others
        self._prior_precision = np.linalg.inv(covariance)

    def _warp(self, log_scale: float, scaled: Array) -> tuple[Array, Array]:
        """The values, on a log scale above the knee; and how far above it they were, in units of the scale."""
        above = np.maximum(scaled - self._knee, 0) / np.exp(log_scale)
        return np.minimum(scaled, self._knee) + np.exp(log_scale) * np.log1p(above), above

    def _bowl_features(self, points: Array) -> Array:
        centred = 2 * points[:, ~self.space.categorical] - 1
        squares = 1.5 * centred**2 - 0.5
        columns = [centred, squares, squares.sum(axis=1, keepdims=True)]
        return np.asarray(np.hstack(columns) / np.sqrt(max(centred.shape[1], 1)))

    def _squared_distances(self, a: Array, b: Array, lengths: Array) -> Array:
        numeric = ~self.space.categorical
        squared: Array = cdist(a[:, numeric] / lengths[numeric], b[:, numeric] / lengths[numeric], "sqeuclidean")
        for axis in np.flatnonzero(self.space.categorical):
            squared += self._gaps(a, b, axis) / lengths[axis] ** 2
        return squared

    def _gaps(self, a: Array, b: Array, axis: int) -> Array:
        """Squared distances along one axis. Any two options are as far apart as two random numbers are on average."""
        gaps = a[:, axis, None] - b[:, axis]
        return np.asarray((gaps != 0) * 0.2 if self.space.categorical[axis] else gaps * gaps)

    def _kernel(self, a: Array, b: Array) -> Array:
        squared = self._squared_distances(a, b, self.lengths)
        root = np.sqrt(3 * squared)
        variances = self._variances
        total = variances[SMOOTH] * np.exp(-0.5 * squared) + variances[ROUGH] * (1 + root) * np.exp(-root)
        return np.asarray(
            total + variances[BOWL] * self._bowl_features(a) @ self._bowl_features(b).T + CONSTANT_VARIANCE
        )

    def _factor(self, theta: Array) -> float:
        """Adopt `theta`, and return its log posterior."""
        points = self.sites.points
        variances = np.exp(2 * theta[:LENGTHS])
        squared = self._squared_distances(points, points, np.exp(theta[LENGTHS:]))
        root = np.sqrt(3 * squared)
        smooth, decay = np.exp(-0.5 * squared), np.exp(-root)
        rough = (1 + root) * decay
        parts = {SMOOTH: smooth, ROUGH: rough, BOWL: self._bowl_kernel}
        slope = variances[SMOOTH] * smooth + 3 * variances[ROUGH] * decay  # -2 dK / d(squared distance)
        if self._shared is not None:
            parts |= {SHARED_LEVEL: self._shared, SHARED_SHAPE: self._shared * rough}
            slope += 3 * variances[SHARED_SHAPE] * self._shared * decay
        covariance = sum(variances[name] * part for name, part in parts.items()) + np.full(1, CONSTANT_VARIANCE)
        self._jitter = JITTER * covariance.diagonal().max()
        self._noise = (variances[NOISE] + variances[GROWTH] * self._excess**2) / self.sites.counts + self._jitter
        covariance.flat[:: len(points) + 1] += self._noise * self._inflation
        lower, failed = lapack.dpotrf(covariance, lower=True)
        if failed:
            return -np.inf
        self._whitener = lapack.dtrtri(lower, lower=True)[0]
        self._targets, self._above = self._warp(theta[WARP], self._scaled)
        whitened = self._whitener @ self._targets
        self._alpha = self._whitener.T @ whitened
        self.theta, self._variances, self._parts, self._slope = theta, variances, parts, slope
        offset = theta - self._prior_mean
        misfit = whitened @ whitened + offset @ self._prior_precision @ offset
        self._log_posterior = float(-0.5 * misfit - np.log(lower.diagonal()).sum() - np.log1p(self._above).sum())
        return self._log_posterior

    def _climb(self) -> None:
        """One Newton step on the hyperparameters, with the average information matrix (Gilmour et al., 1995)."""
        theta, alpha, points = self.theta, self._alpha, self.sites.points
        inverse = self._whitener.T @ self._whitener
        pulls = np.zeros((len(theta), len(alpha)))  # dK / d(theta), times alpha
        traces = np.zeros(len(theta))
        for name, part in self._parts.items():
            pulls[name], traces[name] = (
                2 * self._variances[name] * part @ alpha,
                2 * self._variances[name] * np.vdot(part, inverse),
            )
        for name, shape in ((NOISE, 1.0), (GROWTH, self._excess**2)):
            diagonal = 2 * self._variances[name] * shape * self._inflation / self.sites.counts
            pulls[name], traces[name] = diagonal * alpha, diagonal @ inverse.diagonal()
        for axis, length in enumerate(self.lengths):
            part = self._slope * self._gaps(points, points, axis)
            pulls[LENGTHS + axis], traces[LENGTHS + axis] = part @ alpha / length**2, np.vdot(part, inverse) / length**2
        bend = self._above / (1 + self._above)
        pulls[WARP], traces[WARP] = -2 * np.exp(theta[WARP]) * (np.log1p(self._above) - bend), -2 * bend.sum()

        gradient = 0.5 * (pulls @ alpha - traces) - self._prior_precision @ (theta - self._prior_mean)
        whitened = pulls @ self._whitener.T
        step = np.linalg.solve(0.5 * whitened @ whitened.T + self._prior_precision + 0.5 * np.eye(len(theta)), gradient)
        step /= max(1.0, np.abs(step).max())
        before = self._log_posterior
        for share in (1.0, 0.3, 0.0):
            if self._factor(theta + share * step) >= before:
                return

    def _reweigh(self) -> None:
        """Judge each measurement by what the others predict for it."""
        precision = (self._whitener**2).sum(axis=0)
        residuals, noise = self._alpha / precision, self._noise * self._inflation
        self._expected = self.to_value(self._targets - residuals)
        if self._robust is None:
            self._outliers = find_outliers(residuals, self._noise, np.maximum(1 / precision - noise, 0))
            self._inflation = self._outliers.inflation
        self._note_excess(self._targets - noise * self._alpha if self._shared is None else self.mean(self.sites.points))
        self._factor(self.theta)

    def _note_excess(self, fitted: Array) -> None:
        self._floor = float(fitted.min())
        self._excess = fitted - self._floor

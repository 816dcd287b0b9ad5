"""A Gaussian process for noisy measurements, which wild values do not wreck."""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from noisewise.arrays import Array
from noisewise.search.surrogate import kernel
from noisewise.search.surrogate.kernel import (
    BEND,
    GROWTH,
    LENGTHS,
    MAIN,
    NOISE,
    ROUGH,
    SHARED_LEVEL,
    SHARED_SHAPE,
    SMOOTH,
    Features,
)
from noisewise.search.surrogate.outliers import Outliers, find_outliers
from noisewise.search.surrogate.scale import Scale
from noisewise.task.space import Space

JITTER = 1e-11
FINER = 1.0  # in the logarithm of a length scale


@dataclass(frozen=True)
class Sites:
    """Measurements, each the mean of `counts` runs. Those with equal `blocks` shared their random numbers."""

    points: Array
    values: Array
    counts: Array
    blocks: Array
    errors: Array | None = None  # standard errors that are known beforehand; NaN where none is


def fit(
    space: Space, sites: Sites, earlier: GaussianProcess | None = None, linear_up_to: float = -np.inf
) -> GaussianProcess:
    """A model of the sites. One that was fitted `earlier`, to the first of them, saves most of the work."""
    robust = GaussianProcess(space, sites, earlier and (earlier.robust or earlier), linear_up_to)
    if not robust.outliers.one_sided:
        return robust
    return GaussianProcess(space, sites, earlier if earlier and earlier.robust else None, linear_up_to, robust)


def fit_as_given(space: Space, sites: Sites, earlier: GaussianProcess | None = None) -> GaussianProcess:
    """A model that takes every value at its word, for values that are tame already."""
    return GaussianProcess(space, sites, earlier, np.inf, trusting=True)


class GaussianProcess:
    """The posterior at the most probable hyperparameters. It works on its own scale; `to_value` leads back.

    Wild values are discounted, unless `robust` is given: a model that did so, and found them to be one-sided.
    """

    def __init__(
        self,
        space: Space,
        sites: Sites,
        earlier: GaussianProcess | None,
        linear_up_to: float,
        robust: GaussianProcess | None = None,
        *,
        trusting: bool = False,
    ) -> None:
        self.space, self.sites, self.robust = space, sites, robust
        n = len(sites.values)
        same_block = sites.blocks[:, None] == sites.blocks
        self._shared = same_block / sites.counts if same_block.sum() > n else None
        self._kernel: kernel.Kernel = kernel.Kernel(space) if earlier is None else earlier._kernel
        self._features = self._kernel.features(sites.points)
        self._trusting = trusting or len(np.unique(sites.values)) <= min(5, n / 3)  # as of 0/1 outcomes: none is wild
        self._prior_mean, self._prior_precision = self._kernel.hyperprior(float(np.median(sites.counts)), tame=trusting)
        self._theta: Array = self._prior_mean.copy()
        self.outliers = Outliers(np.zeros(n, bool), np.ones(n), one_sided=False)
        self._expected: Array = sites.values  # for each site, by the others
        self._lowest, self._excess = 0.0, np.zeros(n)  # of the fitted means
        self._scale: Scale
        if trusting:
            self._scale = Scale(float(sites.values.mean()), float(sites.values.std()) or 1.0, np.inf)
            self._note_fitted(self.to_model(sites.values))
            self._theta = self._theta if earlier is None else earlier._theta
        else:
            self._scale = self._choose_scale(linear_up_to)
        resumed = earlier is not None and (trusting or self._resume(earlier, linear_up_to))
        self._stated: Array = np.zeros(n)  # the variances that came with the values, on the model's scale
        if sites.errors is not None:
            known = np.nan_to_num(sites.errors)
            self._stated = ((self.to_model(sites.values + known) - self.to_model(sites.values - known)) / 2) ** 2
        self._factor(self._theta)
        for _ in range((1 if trusting else 2) if resumed else 10):
            if not trusting:
                self._reweigh()
            self._climb()

    def mean(self, points: Array) -> Array:
        return np.asarray(self._covariance(self._kernel.features(points), self._features) @ self._alpha)

    def marginal(self, points: Array) -> tuple[Array, Array]:
        """The mean and the variance at each point."""
        at = self._kernel.features(points)
        cross, prior = self._covariance(at, self._features), self._kernel.variance(at, self._variances, self._lengths)
        return cross @ self._alpha, np.maximum(prior - ((cross @ self._whitener.T) ** 2).sum(axis=1), 1e-18)

    def joint(self, points: Array) -> tuple[Array, Array]:
        """The means at the points, and their covariance."""
        at = self._kernel.features(points)
        cross = self._covariance(at, self._features)
        explained = cross @ self._whitener.T
        return cross @ self._alpha, self._covariance(at, at) - explained @ explained.T

    @property
    def least_noise(self) -> float:
        """The standard deviation of one run at the best settings."""
        return float(np.sqrt(self.noise_variance(np.array([self._lowest]))[0]))

    def noise_variance(self, means: Array, *, alone: bool = False) -> Array:
        """Of one run where the mean is `means`: apart from what the rest of its block reveals, unless it is `alone`."""
        variances = self._variances
        noise = variances[NOISE] + variances[GROWTH] * np.maximum(means - self._lowest, 0) ** 2 + self._jitter
        if self.sites.errors is not None:
            noise = noise + np.median(self._stated * self.sites.counts)
        shared = variances[SHARED_LEVEL] + variances[SHARED_SHAPE] if alone else 0.5 * variances[SHARED_SHAPE]
        return np.asarray(noise if self._shared is None else noise + shared)

    def to_model(self, values: Array) -> Array:
        return self._scale.to_model(values, np.exp(self._theta[BEND]))

    def to_value(self, modelled: Array) -> Array:
        return self._scale.to_value(modelled, np.exp(self._theta[BEND]))

    @property
    def lengths(self) -> Array:
        """One for each input."""
        return self._lengths[: self.space.dim]

    @property
    def _lengths(self) -> Array:
        return np.exp(self._theta[LENGTHS:])

    def left_out(self) -> tuple[Array, Array]:
        """For each site, the mean and the variance of its value as the other sites predict it."""
        precision = (self._whitener**2).sum(axis=0)
        return self._targets - self._alpha / precision, 1 / precision

    def or_finer(self) -> GaussianProcess:
        """The more probable of this model and one that starts from short length scales and little noise.

        A fit that begins by taking ripples for noise seldom finds its way out.
        """
        finer, theta = copy.copy(self), self._prior_mean.copy()
        theta[LENGTHS:] -= FINER
        theta[NOISE] -= 2 * FINER
        if finer._factor(theta) == -np.inf:
            return self
        for _ in range(8):
            finer._climb()
        return finer if finer._log_posterior > self._log_posterior else self

    def misfit(self, targets: Array) -> float:
        """The squared Mahalanobis length of other values at the sites, on the model's scale."""
        return float(((self._whitener @ targets) ** 2).sum())

    @property
    def unexplained(self) -> float:
        """The noise that a value gets for each unit by which it exceeds the lowest."""
        return float(np.exp(self._theta[GROWTH]))

    def _resume(self, earlier: GaussianProcess, linear_up_to: float) -> bool:
        known = len(earlier.sites.values)
        if not np.array_equal(earlier.sites.points, self.sites.points[:known]):
            return False
        self._expected = np.append(earlier._expected, earlier.to_value(earlier.mean(self.sites.points[known:])))
        self.outliers.inflation[:known] = earlier.outliers.inflation
        noise_sd = earlier._scale.unit * np.exp(earlier._theta[NOISE])
        noise_reach = float(earlier.to_value(np.array(earlier._lowest)) + 4 * noise_sd)
        self._scale = self._choose_scale(max(noise_reach, linear_up_to))
        theta = earlier._theta.copy()
        theta[kernel.IN_UNITS] += np.log(earlier._scale.unit / self._scale.unit)
        self._theta = np.clip(theta, self._prior_mean - 14, self._prior_mean + 8)
        self._note_fitted(self.to_model(self._expected))
        return True

    def _choose_scale(self, linear_up_to: float) -> Scale:
        """Whatever can happen at a good setting stays below the knee, so that it counts in full towards the mean."""
        values = self.sites.values
        if self._trusting:
            return Scale.of(values, float(values.max()))
        ranked = np.argsort((self.robust or self)._expected, kind="stable")
        good = np.sort(values[ranked[: max(len(values) // 3, 2)]])
        knee = max(linear_up_to, float(good[-min(2, len(good))]))
        if self.robust is None:
            return Scale.of(values, knee)
        fair = ranked[: 3 * len(values) // 4]
        return Scale.of(values, float(values[fair[self.robust.outliers.wild[fair]]].max(initial=knee))).covering(values)

    def _covariance(self, a: Features, b: Features) -> Array:
        return _total(self._kernel.parts(a, b, self._lengths)[0], self._variances)

    def _factor(self, theta: Array) -> float:
        """Adopt `theta`, and return its log posterior."""
        sites, variances = self.sites, np.exp(2 * theta[:LENGTHS])
        parts, rough_decline = self._kernel.parts(self._features, self._features, np.exp(theta[LENGTHS:]))
        declines = {SMOOTH: parts[SMOOTH], ROUGH: rough_decline}
        if self._shared is not None:
            shape = ROUGH if ROUGH in parts else SMOOTH
            parts |= {SHARED_LEVEL: self._shared, SHARED_SHAPE: self._shared * parts[shape]}
            declines[SHARED_SHAPE] = self._shared * declines[shape]
        covariance = _total(parts, variances)
        jitter = JITTER * covariance.diagonal().max()
        noise = (variances[NOISE] + variances[GROWTH] * self._excess**2) / sites.counts + jitter + self._stated
        covariance.flat[:: len(noise) + 1] += noise * self.outliers.inflation
        lower, failed = lapack.dpotrf(covariance, lower=True)
        if failed:
            return -np.inf
        self._theta, self._variances, self._parts, self._noise, self._jitter = theta, variances, parts, noise, jitter
        self._declines = declines
        self._whitener = lapack.dtrtri(lower, lower=True)[0]
        self._targets = self._scale.to_model(sites.values, np.exp(theta[BEND]))
        whitened = self._whitener @ self._targets
        self._alpha = self._whitener.T @ whitened
        offset = theta - self._prior_mean
        misfit = whitened @ whitened + offset @ self._prior_precision @ offset
        log_jacobian = -np.log1p(self._scale.overshoot(sites.values, np.exp(theta[BEND]))).sum()
        self._log_posterior = float(log_jacobian - 0.5 * misfit - np.log(lower.diagonal()).sum())
        return self._log_posterior

    def _climb(self) -> None:
        """One Newton step on the hyperparameters, with the average information matrix (Gilmour et al., 1995)."""
        theta, (pulls, traces) = self._theta, self._derivatives()
        gradient = 0.5 * (pulls @ self._alpha - traces) - self._prior_precision @ (theta - self._prior_mean)
        whitened = pulls @ self._whitener.T
        information = 0.5 * (whitened @ whitened.T + np.eye(len(theta))) + self._prior_precision
        try:
            step = np.linalg.solve(information, gradient)
        except np.linalg.LinAlgError:  # a value is so far from all others that the prior is lost in rounding
            return
        step /= max(1.0, np.abs(step).max())
        before = self._log_posterior
        for share in (1.0, 0.3, 0.0):
            if self._factor(theta + share * step) >= before:
                return

    def _derivatives(self) -> tuple[Array, Array]:
        """For each hyperparameter, with D the covariance's derivative by it: D·alpha, and trace(D / covariance)."""
        alpha, sites, variances = self._alpha, self.sites, self._variances
        inverse = self._whitener.T @ self._whitener
        pulls, traces = np.zeros((len(self._theta), len(alpha))), np.zeros(len(self._theta))
        for name, part in self._parts.items():
            pulls[name], traces[name] = (
                2 * variances[name] * (part @ alpha),
                2 * variances[name] * np.vdot(part, inverse),
            )
        for name, shape in ((NOISE, 1.0), (GROWTH, self._excess**2)):
            diagonal = 2 * variances[name] * shape * self.outliers.inflation / sites.counts
            pulls[name], traces[name] = diagonal * alpha, diagonal @ inverse.diagonal()
        decline = np.asarray(sum(variances[name] * part for name, part in self._declines.items()))
        pulls[LENGTHS:], traces[LENGTHS:] = self._kernel.by_lengths(
            self._features, self._lengths, decline, variances[MAIN], alpha, inverse
        )
        # Stretching the targets acts as shrinking the covariance twice as fast would.
        bend = np.exp(self._theta[BEND])
        over = self._scale.overshoot(sites.values, bend)
        pulls[BEND], traces[BEND] = -2 * bend * (np.log1p(over) - over / (1 + over)), -2 * (over / (1 + over)).sum()
        return pulls, traces

    def _reweigh(self) -> None:
        """Judge each measurement by what the others predict for it."""
        precision = (self._whitener**2).sum(axis=0)
        residuals, noise = self._alpha / precision, self._noise * self.outliers.inflation
        self._expected = self.to_value(self._targets - residuals)
        if self.robust is None and not self._trusting:
            self.outliers = find_outliers(residuals, self._noise, np.maximum(1 / precision - noise, 0))
        self._note_fitted(self._targets - noise * self._alpha if self._shared is None else self.mean(self.sites.points))
        self._factor(self._theta)

    def _note_fitted(self, means: Array) -> None:
        self._lowest = float(means.min())
        self._excess = means - self._lowest


def _total(parts: dict[int, Array], variances: Array) -> Array:
    total = np.full_like(parts[SMOOTH], kernel.CONSTANT_VARIANCE)
    for name, part in parts.items():
        total += variances[name] * part
    return total

"""Bayesian regression of every component, under a prior whose settings maximize the evidence.

A component's coefficients are its mean response and then, for each process, the shape that the process moves. That
shape is a multiple of the mean, which is a change of gain, plus a free part. The data say how much of each there is.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize

from noisewise.arrays import Array
from noisewise.statespace.recording.prior import LagPrior

_STEPS = 40
_STEP = 1e-5  # for the slopes of the prior's covariance
_SIZES = (-30.0, 15.0)  # the limits on a log variance
# A prior on each log variance that rises with it. Without one, a weak response would get a band of no width.
_LIFT = 0.5


@dataclass(frozen=True, eq=False)
class Posterior:
    """For q components of n coefficients."""

    mean: Array  # (q, n)
    covariance: Array  # (q, n, n)
    dof: Array  # (q,): the effective number of coefficients
    settings: Array  # a row for the mean and for each process: its gain, the `LagPrior`'s settings, q log variances


class Regression:
    """`basis`, (m, k), has orthonormal columns that span the shapes in which the response may move."""

    def __init__(self, prior: LagPrior, basis: Array) -> None:
        self._prior, self._basis = prior, basis
        self._shape = slice(1, 1 + len(prior.start))
        self._sizes = slice(self._shape.stop, None)

    def first_settings(self, components: int) -> Array:
        return np.concatenate([[0.0], self._prior.start, np.full(components, -np.log(10 * len(self._basis)))])

    def rescaled(self, settings: Array, factor: float) -> Array:
        """A process's settings for a shape that is `factor` times as large."""
        settings = settings.copy()
        settings[0] *= factor
        settings[self._sizes] = (settings[self._sizes] + 2 * np.log(factor)).clip(*_SIZES)
        return settings

    def solve(self, gram: Array, cross: Array, start: Array) -> Posterior:
        """From the whitened design's products with itself, (q, n, n), and with the whitened data, (q, n)."""
        parts, components = len(start), len(gram)
        bounds = [(-100.0, 100.0), *self._prior.bounds, *[_SIZES] * components] * parts
        at_start = self._evidence(start, gram, cross)[0]

        def loss(point: Array) -> tuple[float, Array]:
            value, slopes = self._evidence(point.reshape(start.shape), gram, cross)
            return at_start - value, -slopes.ravel()

        options = {"maxiter": _STEPS, "ftol": 1e-4, "gtol": 0.02}
        found = optimize.minimize(loss, start.ravel(), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        settings = found.x.reshape(start.shape)
        prior = self._covariances(settings)[0]
        covariance = np.linalg.solve(np.eye(gram.shape[1]) + prior @ gram, prior)
        covariance = (covariance + covariance.swapaxes(1, 2)) / 2
        mean = np.einsum("qij,qj->qi", covariance, cross)
        return Posterior(mean, covariance, np.einsum("qij,qij->q", covariance, gram), settings)

    def _covariances(self, settings: Array) -> tuple[Array, list[Array], list[Array]]:
        """Each component's prior, and each part's covariance over the lags and its map to the coefficients."""
        m, moving = len(self._basis), len(settings) - 1
        maps = [np.vstack([np.eye(m), *(gain * self._basis.T for gain in settings[1:, 0])])]
        maps += [np.vstack([np.zeros((m, m)), np.kron(unit[:, None], self._basis.T)]) for unit in np.eye(moving)]
        shapes = [self._prior.covariance(row[self._shape]) for row in settings]
        mapped = np.array([into @ shape @ into.T for into, shape in zip(maps, shapes, strict=True)])
        return np.tensordot(np.exp(settings[:, self._sizes]).T, mapped, 1), shapes, maps

    def _evidence(self, settings: Array, gram: Array, cross: Array) -> tuple[float, Array]:
        """The log of the marginal likelihood times the settings' own prior, up to a constant, and its slopes."""
        covariances, shapes, maps = self._covariances(settings)
        value, by_covariance = 0.0, np.empty_like(gram)
        for i, covariance in enumerate(covariances):
            factors = linalg.lu_factor(np.eye(len(covariance)) + gram[i] @ covariance, check_finite=False)
            solved = linalg.lu_solve(factors, np.column_stack([cross[i], gram[i]]), check_finite=False)
            value += 0.5 * (cross[i] @ covariance @ solved[:, 0] - np.log(np.abs(np.diag(factors[0]))).sum())
            by_covariance[i] = 0.5 * (np.outer(solved[:, 0], solved[:, 0]) - solved[:, 1:])

        slopes, sizes = np.zeros_like(settings), np.exp(settings[:, self._sizes])
        for part, (shape, into) in enumerate(zip(shapes, maps, strict=True)):
            slopes[part, self._sizes] = sizes[part] * np.tensordot(by_covariance, into @ shape @ into.T, 2)
            pull = np.tensordot(sizes[part], by_covariance, 1) @ into
            by_shape, own = into.T @ pull, settings[part, self._shape]
            # The lift is on the part's effect on the data, which its shape could otherwise trade against its size.
            reach = into.T @ gram.mean(axis=0) @ into if part else gram[:, : len(shape), : len(shape)].mean(axis=0)
            effect = np.vdot(reach, shape) + 1e-300
            value += _LIFT * len(gram) * np.log(effect)
            by_shape += _LIFT * len(gram) * reach / effect
            nearby = (self._prior.covariance(own + step) for step in _STEP * np.eye(len(own)))
            slopes[part, self._shape] = [np.vdot(by_shape, other - shape) / _STEP for other in nearby]
            if not part:
                by_map = (2 * pull @ shape)[len(shape) :].reshape(-1, *self._basis.T.shape)
                slopes[1:, 0] = np.tensordot(by_map, self._basis.T, 2)

        strayed = (settings[:, self._shape] - self._prior.start) / self._prior.spread
        slopes[:, self._shape] -= strayed / self._prior.spread
        slopes[:, self._sizes] += _LIFT
        return value - 0.5 * float(np.sum(strayed**2)) + _LIFT * float(settings[:, self._sizes].sum()), slopes

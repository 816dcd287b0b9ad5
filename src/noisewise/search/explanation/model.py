"""The search's surrogate, as the explanations use it. No other file of this folder knows its inside."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.surrogate.gp import Sites as Sites
from noisewise.search.surrogate.gp import fit
from noisewise.search.surrogate.summary import MAX_SITES as MAX_SITES
from noisewise.task.space import Space

_BATCH, _JOINT_BATCH = 500, 100  # points at a time, so that their covariances stay in the processor's cache


class Model:
    """The mean loss at any point. Its errors are normal on a scale of its own, from which `to_loss` leads back.

    That scale compresses bad values, so that they do not drown out the good ones, unless the model is `plain`.
    """

    def __init__(self, space: Space, sites: Sites, *, plain: bool = False) -> None:
        self._process = fit(space, sites, linear_up_to=float(sites.values.max()) if plain else -np.inf)

    @property
    def lengths(self) -> Array:
        """Along each coordinate, the distance over which the response may change its course."""
        return self._process.lengths

    def predict(self, points: Array) -> Array:
        return self.to_loss(np.concatenate([self._process.mean(batch) for batch in batches(points, _BATCH)]))

    def marginal(self, points: Array) -> tuple[Array, Array]:
        """The mean and the sd at each point, on the model's scale."""
        means, variances = np.hstack([self._process.marginal(batch) for batch in batches(points, _BATCH)])
        return means, np.sqrt(variances)

    def gaps(self, points: Array, reference: Array) -> tuple[Array, Array]:
        """How much worse each point is than `reference`, and the sd of that, on the model's scale."""
        parts = []
        for batch in batches(points, _JOINT_BATCH):
            means, covariance = self._process.joint(np.vstack([reference, batch]))
            variances = covariance.diagonal()[1:] + covariance[0, 0] - 2 * covariance[0, 1:]
            parts.append([means[1:] - means[0], np.sqrt(np.maximum(variances, 0))])
        gaps, sds = np.hstack(parts)
        return gaps, sds

    def differences(self, first: Array, second: Array) -> tuple[Array, Array]:
        """How much worse each of `second` is than its `first`, and the covariance of that, on the model's scale."""
        means, covariance = self._process.joint(np.vstack([first, second]))
        signs = np.repeat([-1, 1], len(first))
        signed = (covariance * signs * signs[:, None]).reshape(2, len(first), 2, len(first))
        return means[len(first) :] - means[: len(first)], signed.sum(axis=(0, 2))

    def noise(self, means: Array) -> Array:
        """The sd of one run where the mean is `means`, all on the model's scale."""
        return np.asarray(np.sqrt(self._process.noise_variance(means, alone=True)))

    @property
    def unshared(self) -> float:
        """The part of the noise's variance that is left between runs with common random numbers."""
        least = np.array([-np.inf])
        return float((self._process.noise_variance(least) / self._process.noise_variance(least, alone=True))[0])

    def to_loss(self, modelled: Array) -> Array:
        return self._process.to_value(modelled)

    def from_loss(self, losses: Array) -> Array:
        return self._process.to_model(losses)

    def spread(self, means: Array, sds: Array) -> Array:
        """An sd on the model's scale, in the units of the loss."""
        return np.asarray((self.to_loss(means + sds) - self.to_loss(means - sds)) / 2)


def batches(points: Array, size: int) -> list[Array]:
    return np.array_split(points, 1 + len(points) // size)

"""An input with no shown effect stays as it is in x0."""

from __future__ import annotations

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.terrain import Terrain
from noisewise.search.surrogate.gp import GaussianProcess

RISK = 0.05  # of seeing an effect in any of the inputs where none has one


def pruned(model: GaussianProcess, terrain: Terrain, point: Array, start: Array, cost: float) -> Array:
    """The point, with each input put back to `start` whose change shows no gain, the most idle first.

    Many gains that are too small to show can add up, so together they may seem to cost no more than the share `cost`
    of the gain over `start`, nor more than the noise of one run.
    """
    changed = np.flatnonzero(point != start)
    undone = np.tile(point, (len(changed) + 1, 1))
    undone[np.arange(1, len(undone)), changed] = start[changed]
    mean, covariance = model.joint(terrain.allowed(undone))
    doubt = np.sqrt(np.maximum(covariance.diagonal() + covariance[0, 0] - 2 * covariance[0], 0))
    losses, idle = (mean - mean[0])[1:], (mean - mean[0] <= special.ndtri(1 - RISK / len(point)) * doubt)[1:]
    allowance = min(cost * (model.mean(start[None])[0] - mean[0]), model.least_noise)
    for axis in changed[idle][np.argsort(losses[idle])]:
        trial = terrain.allowed(np.where(np.arange(len(point)) == axis, start, point)[None])
        if model.mean(trial)[0] - mean[0] <= allowance and terrain.chance(trial)[0] >= SAFE:
            point = trial[0]
    return point

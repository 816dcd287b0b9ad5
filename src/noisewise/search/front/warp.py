"""A model of one goal, on the scale that suits it: times and losses vary by factors, and have long tails."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.search.surrogate.gp import GaussianProcess, Sites, fit_as_given
from noisewise.search.surrogate.outliers import usual_range
from noisewise.task.space import Space

SOFTENINGS = (100.0, 4.0, 1.5, 0.5, 0.15, 0.05)  # of the gap from the best value to the usual ones
USUAL = 0.68  # quantile
PLAINNESS, PLAIN = 0.3, 10.0  # the prior's power of the softening, and where that is as good as no logarithm
FEW_VALUES = 5  # as of 0/1 outcomes, whose means a logarithm would only distort


class Warp(NamedTuple):
    """The logarithm of a value's distance from a point that lies `softening` times `unit` below the `lowest`."""

    lowest: float
    unit: float
    softening: float

    def of(self, values: Array) -> Array:
        return np.log1p((values - self.lowest) / (self.softening * self.unit))

    def undo(self, warped: Array) -> Array:
        return np.asarray(self.lowest + self.softening * self.unit * np.expm1(np.minimum(warped, 100)))

    def slope(self, values: Array) -> Array:
        return 1 / (values - self.lowest + self.softening * self.unit)


def fit_warped(
    space: Space, sites: Sites, earlier: GaussianProcess | None, warp: Warp | None
) -> tuple[GaussianProcess, Warp]:
    """A model that takes every value at its word, and its warp. The `earlier` one and its `warp` save work."""
    values = np.minimum(sites.values, usual_range(sites.values)[1])
    lowest = float(values.min())
    unit = float(np.quantile(values, USUAL) - lowest) or float(np.ptp(values)) or 1.0
    options = [Warp(lowest, unit, softening) for softening in SOFTENINGS]

    def fitted(warp: Warp, start: GaussianProcess | None) -> GaussianProcess:
        errors = None if sites.errors is None else sites.errors * warp.slope(values)
        return fit_as_given(space, replace(sites, values=warp.of(values), errors=errors), start)

    def evidence(warp: Warp) -> float:
        """The log posterior of a warp, with the model's correlations and any variance."""
        warped = warp.of(values)
        misfit = model.misfit(warped - warped.mean())
        prior = PLAINNESS * np.log(min(warp.softening, PLAIN))
        return float(prior + np.log(warp.slope(values) * unit).sum() - len(values) / 2 * np.log(misfit))

    if len(np.unique(values)) <= FEW_VALUES:
        return fitted(options[0], earlier), options[0]
    warp = options[0]._replace(softening=warp.softening) if warp else options[0]
    model = fitted(warp, earlier)
    better = max(options, key=evidence)
    return (model, warp) if better == warp else (fitted(better, model), better)

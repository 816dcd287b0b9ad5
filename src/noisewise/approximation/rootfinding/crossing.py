"""Evidence that g passes through zero, and does not only fade towards it as exp(x) does."""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from noisewise.approximation.arrays import Box
from noisewise.approximation.rootfinding.base import Asking, mean_and_error, sample
from noisewise.approximation.rootfinding.local_fit import LocalFit
from noisewise.arrays import Array

CHANCE = 5e-4  # that one look takes noise for a sign
RETREATS = 6  # in one look, from points at which g fails
NARROW = 0.1  # the share of the bounds over which g must show its slope, for a root at a bound to need no other side
AT_BOUND = "The answer is at or near a bound, and the root may lie past it."


class _Group(NamedTuple):
    """The calls at one place."""

    move: Array  # from the root
    values: Array


class Crossing:
    """Whether g has been seen clearly on each side of zero: along each axis, and in every mix of its equations."""

    def __init__(self, dim: int, box: Box) -> None:
        self._box = box
        self._seen = np.zeros((dim, 2), bool)  # by axis: below the root, above it
        self._farthest = np.full((dim, 2), np.inf)  # g may fail beyond it
        self._stretches = itertools.cycle([4.0, 2.0, 16.0, 1.0])
        self._looks: list[_Group] = []
        self._surrounded = dim == 1

    def shown(self, fit: LocalFit) -> bool:
        return self._surrounded and not self._lacking(fit).any()

    def cornered(self, fit: LocalFit) -> Array:
        """By axis and side, whether a bound leaves no room to look there."""
        near = np.abs(np.stack(self._box) - fit.root) <= 4 * fit.error
        return np.asarray(
            (near & (np.maximum(4 * fit.error, fit.slope.spans) < NARROW * (self._box.high - self._box.low))).T
        )

    def look(self, fit: LocalFit, x: Array, widths: Array, calls: int) -> Asking[None]:
        """Reads the slope's probes, and makes calls further out where those leave a doubt."""
        stretch = next(self._stretches)
        distances = stretch * np.maximum(widths, 2 * fit.noise / np.sqrt(calls))
        for axis, side in np.argwhere(self._lacking(fit)).tolist():
            probes, outward = fit.slope.axes[axis], 2 * side - 1
            weights = outward * fit.slope.inverse[axis]
            self._seen[axis, side] = _clearly_positive(probes.values[:, side] @ weights)
            distance = distances[axis]
            for _ in range(0 if self._seen[axis, side] else RETREATS):
                distance = min(distance, self._farthest[axis, side])
                values = yield from self._visit(x, outward * distance * (np.arange(len(x)) == axis), calls)
                if values is not None:
                    self._seen[axis, side] = _clearly_positive(values @ weights)
                    break
                self._farthest[axis, side] = 0.7 * distance
        if not self._surrounded and (mix := self._one_sided_mix(fit)) is not None:
            way = mix * distances / np.linalg.norm(mix * distances)
            for retreat in range(RETREATS):
                if (yield from self._visit(x, way * distances * 0.5**retreat, calls)) is not None:
                    break
        self._surrounded = self._surrounded or self._one_sided_mix(fit) is None

    def _visit(self, x: Array, move: Array, calls: int) -> Asking[Array | None]:
        point = self._box.clip(x + move)
        if not len((yield from sample(point, 2))):
            return None
        values = yield from sample(point, calls)
        if len(values) > 1:
            self._looks.append(_Group(point - x, values))
        return values

    def _lacking(self, fit: LocalFit) -> Array:
        return np.asarray(~(self._seen | self.cornered(fit)))

    def _one_sided_mix(self, fit: LocalFit) -> Array | None:
        """Weights on the coordinates of J⁻¹g with which it is nowhere clearly positive, or None.

        A move along an axis changes every equation, so one that only fades can hide behind the signs of the others.
        """
        groups = list(self._looks)
        for axis, (probes, cornered) in enumerate(zip(fit.slope.axes, self.cornered(fit), strict=True)):
            move = np.eye(1, len(fit.root), axis)[0] * probes.span / 2
            for side, outward in enumerate((-1, 1)):
                mirrored = probes.values[:, side] - probes.values[:, 1 - side]
                groups.append(_Group(outward * move, mirrored if cornered[side] else probes.values[:, side]))
        steps = [group.values @ fit.slope.inverse.T / fit.slope.spans for group in groups]
        moves = np.array([group.move for group in groups]) / fit.slope.spans
        for mix in _weakest_mixes(steps):
            mixed = [each @ mix for each in steps]
            if not (_positive_together(mixed, np.maximum(moves @ mix, 0)) or any(map(_clearly_positive, mixed))):
                return np.asarray(mix / fit.slope.spans)
        return None


def _weakest_mixes(groups: list[Array]) -> list[Array]:
    """Local minima, over all mixes of the columns, of the summed squares of the groups' positive scores."""
    counts, means = np.array([len(group) for group in groups]), np.array([group.mean(axis=0) for group in groups])
    scatter = np.vstack([group - mean for group, mean in zip(groups, means, strict=True)])
    dim = means.shape[1]
    sizes, axes = np.linalg.eigh(scatter.T @ scatter / (counts - 1).sum() + 1e-8 * np.eye(dim))
    whitener = axes / np.sqrt(np.maximum(sizes, 1e-8))
    scores = np.sqrt(counts)[:, None] * means @ whitener
    system, mixes = np.vstack([scores.T, np.eye(len(scores))]), []
    for start in (scores.sum(axis=0), np.linalg.svd(scores, full_matrices=False)[2][-1]):
        for mix in (start, -start):
            for _ in range(4):  # inverse iteration: each step is the dual of a least squares with positive weights
                mix = mix / (np.linalg.norm(mix) + 1e-300)
                weights = scipy.optimize.nnls(system, np.r_[mix, np.zeros(len(scores))], maxiter=50 * len(scores))[0]
                mix = mix - weights @ scores
            mixes.append(whitener @ mix / (np.linalg.norm(mix) + 1e-300))
    return [mix for mix in mixes if mix.any()]


def _positive_together(groups: list[Array], expected: Array) -> bool:
    """Each group counts by how positive a straight g would be there."""
    weights = expected * [len(group) for group in groups]
    means, errors = np.array([mean_and_error(group) for group in groups]).T
    freedom = float((weights * errors) @ (weights * errors)) ** 2 / (
        np.sum((weights * errors) ** 4 / [len(group) - 1 for group in groups]) + 1e-300
    )
    return bool(weights @ means > special.stdtrit(max(freedom, 1), 1 - CHANCE) * np.linalg.norm(weights * errors))


def _clearly_positive(values: Array) -> bool:
    if len(values) < 2:
        return False
    mean, error = mean_and_error(values)
    return bool(mean > special.stdtrit(len(values) - 1, 1 - CHANCE) * error)

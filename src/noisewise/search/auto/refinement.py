"""Newton steps on a local regression, from a design that stays as wide as the model allows.

The wider the design, the better it shows the slope through the noise, and the more a function that is not quadratic
biases it. So the cloud grows until the misfit can just be detected, and is held there.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.cloud import Cloud, directions
from noisewise.search.auto.local import Descent, Local
from noisewise.search.auto.newton import GROSS_MISFIT, Step, newton_step, reshaped
from noisewise.search.history import History
from noisewise.search.surrogate.bowl import Bowl, ValueFit, fit_gradients, fit_values
from noisewise.search.surrogate.hazard import chance_of_success

MAX_MODELLED = 100_000  # the latest observations; this bounds the memory of a fit
REACH = 1.5  # the radius at which an observation counts half
TOLERATED_SCATTER = 3.0  # the variance about the model, over that between repeats
BACKTRACKS = np.array([1, 0.7, 0.5, 0.3, 0.15, 0])
SAFE_STEP = 0.7  # the chance of success that the end of a step needs
REAL_STEP = 0.3  # the radius from which a step is more than noise

# Factors on the cloud's variance, for one batch.
COLLAPSE, SHRINK, RETREAT, GROW, HURRY = 0.3, 0.5, 0.6, 1.5, 4.0
NO_MISFIT, CLEAR_MISFIT = 0.75, 4.5  # the cloud settles where the misfit is 1
NO_SCATTER = 0.7
CURVATURE_SEEN = 4.0  # standard errors
KEPT_IN_VIEW, WELL_IN_VIEW = 5.0, 6.0  # standard errors of the bottom that the cloud's radius must, and should, hold


@dataclass(frozen=True)
class _Reading:
    """What the observations in and around the cloud say."""

    bowl: Bowl
    scatter: float  # about the model, over that between repeats; above 1, it is too much
    count: int


class Refinement(Local):
    """Moves, shapes and sizes a cloud by one regression for each batch."""

    def __init__(self, descent: Descent, cloud: Cloud) -> None:
        super().__init__(descent, cloud)
        self._task = task = descent.task
        budget = descent.budget
        dim = task.space.dim
        self.block = 2 + min(int(math.sqrt(dim) - 0.2), 4) if task.paired else 2
        enough = min(5 * dim + 10, max(budget // 12, 12))
        self._least = max(budget // 80, min(enough, 4 + dim // 2) if task.gradients else enough)
        self._overreached = False  # the model has failed badly at some width
        self._resize(0)

    def _sample(self, rng: np.random.Generator) -> Array:
        """Offsets at many radii, which tell the slope from its bias, and in opposite pairs, which cancel curvature."""
        dim, count = self._task.space.dim, self.size
        offsets = directions(rng, count, dim) * rng.uniform(0.3, 1.3, (count, 1)) * math.sqrt(dim)
        if self._task.paired:  # an exact mirror image would show no curvature once the block's mean is gone
            offsets[1 :: self.block] = -offsets[:: self.block] * rng.uniform(0.5, 1.0, (count // self.block, 1))
        elif not self._task.gradients or count > 20:
            offsets = np.stack([offsets, -offsets], axis=1)[: count // 2]
            offsets[np.linspace(0, count // 2, max(2, count // 32), endpoint=False, dtype=int)] = 0  # pure noise
        return self.cloud.points(offsets.reshape(-1, dim))

    def _update(self, history: History) -> None:
        cloud, reading = self.cloud, self._read(history)
        if reading is None:  # a plateau, or nothing but failures: look farther
            self.cloud = Cloud(cloud.space, cloud.centre, 2 * cloud.covariance)
            return
        step = newton_step(cloud, reading.bowl)
        share = self._safe_share(history, step)
        centre, growth = cloud.centre + share * step.move, self._growth(reading, step)
        if share < 1 and step.radius > REAL_STEP:  # pressed against a region that fails
            growth = min(growth, RETREAT)
        self.cloud = Cloud(cloud.space, centre, growth * reshaped(cloud, reading.bowl, centre))
        self._resize(reading.count)

    def widened(self) -> Self:
        """Undo the shrinking of an earlier search, for as long as its wider data fit the model."""
        for _ in range(6):
            before = self.cloud.widths
            self._update(self.descent.history)
            if np.log(self.cloud.widths / before).mean() < 0.25:
                break
        return self

    def _lowest(self) -> Array:
        history = self.descent.history
        cloud, reading = self.cloud, self._read(history)
        if reading is None:
            return cloud.centre
        step = newton_step(cloud, reading.bowl)
        return cloud.nearest_setting(cloud.centre + self._safe_share(history, step) * step.move)

    def _resize(self, modelled: int) -> None:
        """A batch adds a fixed share to the data, so that all the fits together take linear time."""
        share = 0.12 + min(self._task.space.dim, 30) / 250  # more inputs make a fit dearer
        size = max(self._least, int(share * modelled))
        self.size = math.ceil(size / self.block) * self.block

    def _read(self, history: History) -> _Reading | None:
        cloud, recent = self.cloud, slice(-min(max(6000, 25 * self.size), MAX_MODELLED), None)
        points, values = history.points[recent], history.values[recent]
        offsets = cloud.offsets(points)
        squares = (offsets**2).mean(axis=1)
        reach = max(REACH**2, np.sort(squares)[min(len(squares) - 1, self.size)])
        nearness = 1 / (1 + np.minimum(squares / reach, 10) ** 6)
        near = np.flatnonzero((nearness > 0.03) & ~np.isnan(values))
        if len(near) < 4 or np.ptp(values[near]) == 0:
            return None
        offsets, nearness, unit = offsets[near], nearness[near], np.ptp(values[near])
        blocks = history.seeds[recent][near] if self._task.paired else None
        scaled = (values - np.median(values[near])) / unit
        fit = fit_values(offsets, cloud.axes, scaled[near], nearness, blocks, _risk(points, scaled))
        bowl, scatter = fit.bowl, 1.0 if self._task.paired else _scatter(points[near], squares[near], fit)
        if self._task.gradients:
            gradients = history.gradients(near + len(history) - len(values))
            known = ~np.isnan(gradients[:, 0])
            if known.sum() >= 4:
                bowl = bowl.merged(fit_gradients(offsets[known], gradients[known] @ cloud.root / unit, nearness[known]))
        return _Reading(bowl, scatter, len(near))

    def _safe_share(self, history: History, step: Step) -> float:
        """As much of the step as stays clear of failures."""
        success = chance_of_success(history, self.cloud.centre + BACKTRACKS[:, None] * step.move)
        return float(BACKTRACKS[np.argmax(success >= min(SAFE_STEP, success.max()))])

    def _growth(self, reading: _Reading, step: Step) -> float:
        """The factor on the cloud's variance."""
        bowl = reading.bowl
        misfit = bowl.misfit
        self._overreached |= misfit > CLEAR_MISFIT
        growth = float(np.clip(max(misfit, 0.2) ** -0.25, SHRINK, GROW))
        if reading.scatter > 1 and misfit > GROSS_MISFIT:
            growth = COLLAPSE
        elif reading.scatter > 1:
            growth = min(growth, max(1 / reading.scatter, SHRINK))
        elif misfit < NO_MISFIT and reading.scatter < NO_SCATTER:  # nothing is wrong but the noise, so hurry
            flat = np.median(np.linalg.eigvalsh(bowl.hessian)) < CURVATURE_SEEN * bowl.hessian_sd
            growth = (
                HURRY if flat and not self._overreached else max(growth, min((WELL_IN_VIEW * step.error) ** 2, HURRY))
            )
        # Never close in on a point that is still uncertain, or still on the move.
        return max(growth, min((KEPT_IN_VIEW * step.error) ** 2, 1.0), 0.8 * (step.cut_short and misfit < GROSS_MISFIT))


def _repeats(points: Array) -> Array:
    """Pairs of rows that hold the same point, with shape (2, pairs)."""
    fingerprints = (points * np.cos(np.arange(1, points.shape[1] + 1))).sum(axis=1)
    order = np.argsort(fingerprints, kind="stable")
    return np.array([order[:-1], order[1:]])[:, np.diff(fingerprints[order]) == 0]


def _risk(points: Array, values: Array) -> float:
    """The second highest value at any point that has also given a good one, which is one below zero."""
    pairs = values[_repeats(points)]
    highs = np.sort(pairs.max(axis=0)[pairs.min(axis=0) <= 0])
    return float(highs[-2]) if len(highs) >= 2 else -np.inf


def _scatter(points: Array, squares: Array, fit: ValueFit) -> float:
    """How far the scatter about the model exceeds that between repeats of one point, over what is tolerated.

    This shows ripples too fine for any term of the model, and noise that grows away from the centre.
    """
    repeats = _repeats(points)
    first, second = repeats[:, squares[repeats[0]] < 0.5]
    outer = fit.residuals[(squares > 0.5) & (squares < 1.7)]
    if len(first) < 2 or len(outer) < 6:
        return 1.0
    # Square roots of differences are steady under heavy tails. Neighbouring rows are mirror images, so skip one.
    pure, mixed = np.sqrt(np.abs(fit.values[first] - fit.values[second])), np.sqrt(np.abs(outer[2:] - outer[:-2]))
    ratio = mixed.mean() / (pure.mean() + 2.0 * mixed.std() / math.sqrt(len(pure)) + 1e-300)
    return float(min(ratio, 1e3) ** 4 / TOLERATED_SCATTER)

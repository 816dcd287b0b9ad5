"""What a model of each goal makes of the trade-off."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.terrain import Terrain
from noisewise.search.front.volume import MARGIN, extent_of, handful
from noisewise.search.history import History
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.task.inputs import Choice
from noisewise.task.space import Space

STEPS = 200  # random ones in each round of the hunt for the best few settings
SHOWN = 2.0  # standard deviations of the model, by which a conflict counts as shown
TRIFLE = 0.01  # of the gap between a goal's best and its usual value: too little to be worth a second setting
BLUR = 2.0  # standard deviations of a goal's best mean, within which other values are as good
CAUTIOUS_BLUR = 0.25  # of that, for means that have been made worse by their doubt already
MOST_BLUR = 0.06  # of the goal's whole range
FEW_RUNS = 100


class View(NamedTuple):
    """The part of each goal's range in which hypervolume is counted, on its model's scale. Lower is better."""

    low: Array
    unit: Array
    blur: Array

    def of(self, levels: Array) -> Array:
        """The goals are the last axis. The view runs from 0 to 1."""
        return np.asarray((levels - self.low) / self.unit)


class Outlook:
    """`view` is the one in which the settings were last `chosen`.

    A model that starts from the `earlier` one may go on taking for noise what is shape. So while the runs are few, one
    that is to `rethink` starts from nothing.
    """

    view: View

    def __init__(
        self,
        space: Space,
        goals: Sequence[History],
        terrain: Terrain,
        earlier: Outlook | None,
        repeats: int,
        *,
        rethink: bool,
    ) -> None:
        self.space, self.terrain = space, terrain
        rows = _worth_modelling(goals)
        pool = max(repeats, math.ceil(len(rows) / MAX_SITES))
        few = len(rows) <= FEW_RUNS
        self._few: bool = few
        modelled = _as_numbers(space) if few and coarse(space).all() else space
        starts = earlier.models if earlier and earlier._few == few and not (rethink and few) else [None] * len(goals)
        self.models: list[GaussianProcess] = []
        for goal, runs in enumerate(goals):
            sites = sites_of(runs.points[rows], runs.values[rows], runs.seeds[rows], None, pool, runs.errors[rows])
            # A front has values that are bad on this goal, and those must keep their own scale.
            worst = np.median(sites.values) if earlier is None else earlier._reference[goal]
            self.models.append(fit(modelled, sites, starts[goal], float(worst)))
        self.chosen: Array = np.empty((0, space.dim)) if earlier is None else earlier.chosen
        self.known: Array = np.unique(terrain.allowed(np.vstack([sites.points, self.chosen])), axis=0)
        means, variances = np.swapaxes([model.marginal(self.known) for model in self.models], 0, 1)
        doubts = np.sqrt(variances[np.arange(len(means)), means.argmin(axis=1)])
        self._blur, self._worst = np.minimum(BLUR * doubts, MOST_BLUR * np.ptp(means, axis=1)), means.max(axis=1)
        self._reference: Array = np.full(len(goals), -np.inf)  # the far corner of the front, in the goals' own units

    def levels(self, points: Array, caution: float = 0.0) -> Array:
        """A row for each point: its means on the models' scales, made worse by `caution` times their doubt."""
        if not caution:
            return np.column_stack([model.mean(points) for model in self.models])
        marginals = (model.marginal(points) for model in self.models)
        return np.column_stack([mean + caution * np.sqrt(variance) for mean, variance in marginals])

    def losses(self, levels: Array) -> Array:
        """In the goals' own units."""
        return np.column_stack([model.to_value(column) for model, column in zip(self.models, levels.T, strict=True)])

    def choose(
        self, size: int, rng: np.random.Generator, rounds: int, *, wide: bool = False, caution: float = 0.0
    ) -> Array:
        """The safe settings that have the most hypervolume together, by ever closer random steps from those known.

        The view spans the front or, if it is `wide`, all the settings that have been tried.
        """
        points, levels, chances = self.known, self.levels(self.known, caution), self.terrain.chance(self.known)
        blur = self._blur * (CAUTIOUS_BLUR if caution else 1)
        for done in range(rounds + 1):
            safe = chances >= min(SAFE, chances.max())
            blurred = np.maximum(levels[safe], levels[safe].min(axis=0) + blur)
            low, extent = extent_of(blurred)
            low, high = low - blur, low + extent
            self._reference = self.losses((high + MARGIN * (high - low))[None])[0]
            self.view = View(low, (np.maximum(high, self._worst) if wide else high) - low, blur)
            wanted = 2 * size if done < min(2, rounds) else size
            self.chosen = points[safe][handful(self.view.of(blurred), wanted)]
            if done < rounds:
                steps = self.around(self.chosen, STEPS, 0.02 * 0.5**done, 0.7 * 0.6**done, rng)
                points, levels = np.vstack([points, steps]), np.vstack([levels, self.levels(steps, caution)])
                chances = np.append(chances, self.terrain.chance(steps))
        return self.chosen

    def compromise(self, chosen: Array) -> Array | None:
        """One of the points that is not shown to be behind another on any goal, if there is such a one."""
        shortfalls = []
        for model in self.models:
            mean, covariance = model.joint(chosen)
            best, variances = int(np.argmin(mean)), covariance.diagonal()
            sd = np.sqrt(np.maximum(variances + variances[best] - 2 * covariance[best], 0))
            usual = float(np.quantile(model.mean(self.known), 0.75))
            shortfalls.append((mean - mean[best]) / (SHOWN * sd + TRIFLE * max(usual - mean[best], 1e-9)))
        worst = np.max(shortfalls, axis=0)
        return chosen[np.argmin(worst)] if worst.min() <= 1 else None

    def around(self, centres: Array, count: int, closest: float, farthest: float, rng: np.random.Generator) -> Array:
        """Random steps from each of the centres in turn, in all of the inputs or a few."""
        space, shape = self.space, (count, self.space.dim)
        origins = np.resize(centres, shape)
        reach = np.exp(rng.uniform(np.log(closest), np.log(farthest), (count, 1)))
        steps = 0.5 * reach * rng.normal(size=shape) / np.sqrt(space.dim)
        moved = rng.random(shape) < np.where(rng.random((count, 1)) < 0.5, 1.0, 1.5 / space.dim)
        jumps = 1.5 if space.discrete.all() else 0.4
        jumped = space.discrete & (rng.random(shape) < jumps / max(space.discrete.sum(), 1))
        neighbours = origins + rng.choice([-1, 1], shape) * space.gaps(origins)
        landings = np.where(space.categorical | (rng.random(shape) < 0.3), rng.random(shape), neighbours)
        return self.terrain.allowed(np.where(jumped, landings, origins + steps * moved))


def _as_numbers(space: Space) -> Space:
    """A few runs, spread along a whole front, cannot show an effect of each level. They can show the trends."""
    inputs = zip(space.categorical, space.levels.tolist(), strict=True)
    return Space([Choice(range(levels)) if choice else (0.0, 1.0) for choice, levels in inputs])


def _worth_modelling(goals: Sequence[History]) -> Array:
    """The runs of as many settings as a model holds: those nearest to the front, and a sample of the others."""
    rows = np.flatnonzero(~np.isnan(goals[0].values))
    setting = np.unique(goals[0].points[rows], axis=0, return_inverse=True)[1].ravel()
    if setting.max() < MAX_SITES:
        return rows
    means = np.column_stack([np.bincount(setting, runs.values[rows]) / np.bincount(setting) for runs in goals])
    ranked = np.argsort(moocore.pareto_rank(means), kind="stable")
    near, far = np.split(ranked, [MAX_SITES // 2])
    kept = np.append(near, far[np.linspace(0, len(far) - 1, MAX_SITES // 4).astype(int)])
    return np.asarray(rows[np.isin(setting, kept)])

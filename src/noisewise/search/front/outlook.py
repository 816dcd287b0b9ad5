"""What a model of each goal makes of the trade-off."""

from __future__ import annotations

import math
from collections.abc import Sequence

import moocore
import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.terrain import Terrain
from noisewise.search.front.view import Reach, View
from noisewise.search.front.volume import handful
from noisewise.search.front.warp import Warp, fit_warped
from noisewise.search.history import History
from noisewise.search.settings import unseen
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.outliers import without_broken
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.task.space import Space

STEPS = 200  # random ones in each round of the hunt for the best few settings
TRIFLE = 0.01  # of the gap between a goal's best and its usual value: too little to be worth a second setting
BLUR = 2.0  # standard deviations of a goal's best mean, within which other values are as good
CAUTIOUS_BLUR = 0.25  # of that, for means that have been made worse by their doubt already
MOST_BLUR = 0.06  # of the goal's whole range
FEW_RUNS = 100
SURE = 0.97  # the chance of success that an answer needs if it has not been run, and others have failed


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
        self.tabular, few = bool(coarse(space).all()), len(rows) <= FEW_RUNS
        # On a rough table, or among few runs, a surprising value is more often a find than a fault.
        trusting = self.tabular or few
        if earlier is not None and bool(earlier._warps) == trusting and not (rethink and few):
            starts: Sequence[GaussianProcess | None] = earlier.models
        else:
            starts = [None] * len(goals)
        self.models: list[GaussianProcess] = []
        self._warps: list[Warp] = []  # of models that are trusting
        for goal, (runs, start) in enumerate(zip(goals, starts, strict=True)):
            values = without_broken(runs.points[rows], runs.values[rows]) if trusting else runs.values[rows]
            sites = sites_of(runs.points[rows], values, runs.seeds[rows], None, pool, runs.errors[rows])
            if trusting:
                last = earlier._warps[goal] if earlier and earlier._warps else None
                model, warp = fit_warped(space, sites, start, last)
                model = model.or_finer() if rethink and few and not self.tabular else model
                self._warps.append(warp)
            else:  # a front has values that are bad on this goal, and those must keep their own scale
                model = fit(space, sites, start, float(earlier.view.corner[goal] if earlier else np.median(values)))
            self.models.append(model)
        self._failures = bool(np.isnan(goals[0].values).any())
        self.chosen: Array = np.empty((0, space.dim)) if earlier is None else earlier.chosen
        self.tried: Array = np.unique(terrain.allowed(sites.points), axis=0)
        self.known: Array = np.vstack([self.tried, unseen(self.chosen, self.tried)])
        means, variances = np.swapaxes([model.marginal(self.known) for model in self.models], 0, 1)
        doubts = np.sqrt(variances[np.arange(len(means)), means.argmin(axis=1)])
        self._blur, self._worst = np.minimum(BLUR * doubts, MOST_BLUR * np.ptp(means, axis=1)), means.max(axis=1)

    def levels(self, points: Array, caution: float = 0.0) -> Array:
        """A row for each point: its means on the models' scales, made worse by `caution` times their doubt."""
        if not caution:
            return np.column_stack([model.mean(points) for model in self.models])
        marginals = (model.marginal(points) for model in self.models)
        return np.column_stack([mean + caution * np.sqrt(variance) for mean, variance in marginals])

    def losses(self, levels: Array) -> Array:
        """In the goals' own units."""
        values = [model.to_value(column) for model, column in zip(self.models, levels.T, strict=True)]
        return np.column_stack(list(map(Warp.undo, self._warps, values)) or values)

    def choose(self, size: int, rng: np.random.Generator, rounds: int, reach: Reach, caution: float = 0.0) -> Array:
        """The safe settings that have the most hypervolume together, by ever closer random steps from those known."""
        points, levels, chances = self.known, self.levels(self.known, caution), self.terrain.chance(self.known)
        blur = self._blur * (CAUTIOUS_BLUR if caution else 1)
        for done in range(rounds + 1):
            safe = chances >= min(SAFE, chances[: len(self.tried) if caution and self._failures else None].max())
            if caution and self._failures:  # a front often ends where the failures begin
                safe[len(self.tried) :] &= chances[len(self.tried) :] >= SURE
            self.view = View(levels[safe], self.losses, blur, self._worst, reach)
            wanted = 2 * size if done < min(2, rounds) else size
            self.chosen = points[safe][handful(self.view.of(levels[safe].T).T, wanted)]
            if done < rounds:
                steps = self.around(self.chosen, STEPS, 0.02 * 0.5**done, 0.7 * 0.6**done, rng)
                points, levels = np.vstack([points, steps]), np.vstack([levels, self.levels(steps, caution)])
                chances = np.append(chances, self.terrain.chance(steps))
        return self.chosen

    def compromise(self, chosen: Array, doubt: float) -> Array | None:
        """One of the points that is behind no other on any goal by over `doubt` standard deviations, if any is."""
        shortfalls = []
        for model in self.models:
            mean, covariance = model.joint(chosen)
            best, variances = int(np.argmin(mean)), covariance.diagonal()
            sd = np.sqrt(np.maximum(variances + variances[best] - 2 * covariance[best], 0))
            usual = float(np.quantile(model.mean(self.known), 0.75))
            shortfalls.append((mean - mean[best]) / (doubt * sd + TRIFLE * max(usual - mean[best], 1e-9)))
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

"""What a model of each goal makes of the trade-off."""

from __future__ import annotations

import math
from collections.abc import Sequence

import moocore
import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.terrain import Terrain
from noisewise.search.front.volume import MARGIN, extent_of, handful
from noisewise.search.history import History
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.task.space import Space

STEPS = 200  # random ones in each round of the hunt for the best few settings
SHOWN = 2.0  # standard deviations of the model, by which a conflict counts as shown
TRIFLE = 0.01  # of the gap between a goal's best and its usual value: too little to be worth a second setting


class Outlook:
    """The front is taken to begin at `low`, and to reach `extent` further on each goal. Lower is better."""

    low: Array
    extent: Array

    def __init__(
        self, space: Space, goals: Sequence[History], terrain: Terrain, earlier: Outlook | None, repeats: int
    ) -> None:
        self.space, self.terrain = space, terrain
        rows = _worth_modelling(goals)
        pool = max(repeats, math.ceil(len(rows) / MAX_SITES))
        self.models: list[GaussianProcess] = []
        for goal, runs in enumerate(goals):
            sites = sites_of(runs.points[rows], runs.values[rows], runs.seeds[rows], None, pool, runs.errors[rows])
            # A front has values that are bad on this goal, and those must keep their own scale.
            if earlier is None:
                self.models.append(fit(space, sites, None, float(np.median(sites.values))))
            else:
                worst = earlier.low[goal] + (1 + MARGIN) * earlier.extent[goal]
                self.models.append(fit(space, sites, earlier.models[goal], float(worst)))
        self.chosen: Array = np.empty((0, space.dim)) if earlier is None else earlier.chosen
        self.known: Array = np.unique(terrain.allowed(np.vstack([sites.points, self.chosen])), axis=0)
        self.low, self.extent = extent_of(self.losses(self.known[self._safest(self.known)]))

    def losses(self, points: Array, caution: float = 0.0) -> Array:
        """A row for each point: its modelled means, made worse by `caution` times their doubt."""
        if not caution:
            return np.column_stack([model.to_value(model.mean(points)) for model in self.models])
        marginals = ((model, *model.marginal(points)) for model in self.models)
        return np.column_stack([model.to_value(mean + caution * np.sqrt(doubt)) for model, mean, doubt in marginals])

    def choose(self, size: int, rng: np.random.Generator, rounds: int, caution: float = 0.0) -> Array:
        """The safe settings that have the most hypervolume together, by ever closer random steps from those known."""
        points, losses, chances = self.known, self.losses(self.known, caution), self.terrain.chance(self.known)
        for done in range(rounds + 1):
            safe = chances >= min(SAFE, chances.max())
            self.low, self.extent = extent_of(losses[safe])
            wanted = 2 * size if done < min(2, rounds) else size
            self.chosen = points[safe][handful((losses[safe] - self.low) / self.extent, wanted)]
            if done < rounds:
                steps = self.around(self.chosen, STEPS, 0.02 * 0.5**done, 0.7 * 0.6**done, rng)
                points, losses = np.vstack([points, steps]), np.vstack([losses, self.losses(steps, caution)])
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
        """Random steps from the centres, in all of the inputs or a few."""
        space, shape = self.space, (count, self.space.dim)
        origins = centres[rng.integers(len(centres), size=count)]
        reach = np.exp(rng.uniform(np.log(closest), np.log(farthest), (count, 1)))
        steps = 0.5 * reach * rng.normal(size=shape) / np.sqrt(space.dim)
        moved = rng.random(shape) < np.where(rng.random((count, 1)) < 0.5, 1.0, 1.5 / space.dim)
        jumps = 1.5 if space.discrete.all() else 0.4
        jumped = space.discrete & (rng.random(shape) < jumps / max(space.discrete.sum(), 1))
        neighbours = origins + rng.choice([-1, 1], shape) * space.gaps(origins)
        landings = np.where(space.categorical | (rng.random(shape) < 0.3), rng.random(shape), neighbours)
        return self.terrain.allowed(np.where(jumped, landings, origins + steps * moved))

    def _safest(self, points: Array) -> Array:
        chances = self.terrain.chance(points)
        return np.asarray(chances >= min(SAFE, chances.max()))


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

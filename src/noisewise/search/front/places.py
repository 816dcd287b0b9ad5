"""Each setting of the answer holds a place on the front, which a rival may win from it."""

from __future__ import annotations

import moocore
import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.auto.hunt import Hunt
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.front.outlook import Outlook
from noisewise.search.front.view import Reach
from noisewise.search.front.volume import MARGIN, Gap
from noisewise.search.settings import unseen

RIVALS = 12  # for each place, the setting that holds it included
CLOSE_RIVALS = 3
SURPRISES = 12  # and their mirror images
STRETCH = 1.5  # of the surprises, which are weighted to make up for it. The far ones value long shots.
GREED = 5  # the power of its promise, by which a point is drawn as a rival
PARENTS = 12  # settings on a table's front, whose every neighbour is looked at
RECORD = 2.0  # blurs, of which a new best on one goal gets no credit, since noise alone would give so much


class Places:
    """Outcomes here are levels on the models' scales, and the goals are their first axis.

    `boldness` multiplies the models' doubt.
    """

    def __init__(
        self, outlook: Outlook, size: int, rng: np.random.Generator, reach: Reach, boldness: float, turn: int
    ) -> None:
        self._outlook, self._rng, self._boldness = outlook, rng, boldness
        self._chosen = outlook.choose(size, rng, 2, reach)
        self.view = outlook.view
        goals = len(outlook.models)
        # Among real numbers, a goal at its floor has endless settings at which to chase its noise. So goals take turns.
        may_lead = (np.arange(goals) == turn % goals) | outlook.tabular
        self._ignored = np.where(may_lead, RECORD * self.view.blur, np.inf)
        self._held = self._counted(outlook.levels(self._chosen).T)
        reference, places = np.full(goals, 1 + MARGIN), np.arange(len(self._chosen))
        # There is one place more, if there is room for it.
        self._gaps = [Gap(self._held.T[places != place], reference) for place in range(min(len(places) + 1, size))]

    def __len__(self) -> int:
        return len(self._gaps)

    def gain(self, place: int, outcomes: Array) -> Array:
        """The hypervolume that each would add to that of the other places."""
        return self._gaps[place].gain(self._counted(outcomes))

    def surprises(self) -> tuple[Array, Array]:
        """A row of normal numbers for each goal, and a weight for each column."""
        ranks = np.argsort(self._rng.random((len(self._held), SURPRISES)), axis=1)
        half = STRETCH * special.ndtri((ranks + 0.5) / SURPRISES)
        surprises = np.hstack([half, -half]).astype(np.float32)
        return self._boldness * surprises, special.softmax(-0.5 * (surprises**2).sum(axis=0) * (1 - STRETCH**-2))

    def rivals(self, hunt: Hunt | None) -> Array:
        """For each place in turn: its holder, some neighbours, and points that are drawn by their chance to take it.

        On a table, the `hunt` climbs by changing one input at a time.
        """
        outlook, chosen, rng, allowed = self._outlook, self._chosen, self._rng, self._outlook.terrain.allowed
        ranks = moocore.pareto_rank(outlook.levels(outlook.known))
        anywhere = np.clip(rng.uniform(-0.15, 1.15, (300, outlook.space.dim)), 0, 1)  # some on the bounds
        centres = np.vstack([rng.choice(chosen, 200), rng.choice(outlook.known[ranks <= 1], 120)])
        if hunt:
            changed = hunt.neighbours(rng.permutation(outlook.known[ranks == 0])[:PARENTS], rng)
        else:  # the next piece of a broken front may lie far along one input
            changed, rows = rng.choice(chosen, 120), np.arange(120)
            axes = rng.integers(outlook.space.dim, size=len(rows))
            changed[rows, axes] = anywhere[-1 - rows, axes]
        steps = outlook.around(centres, len(centres), 0.04, 2, rng)
        points = unseen(np.vstack([allowed(anywhere[:180], rng), allowed(changed), steps]), chosen[:0])
        promises = self._promises(points)
        leaders = points[np.unique(promises.argmax(axis=1))]
        steps = allowed(hunt.neighbours(leaders, rng)) if hunt else outlook.around(leaders, 200, 0.05, 0.7, rng)
        if len(further := unseen(steps, points)):
            points, promises = np.vstack([points, further]), np.hstack([promises, self._promises(further)])
        holders = chosen[np.minimum(np.arange(len(self)), len(chosen) - 1)]
        # One call for all, since each can be slow under rules.
        close = outlook.around(holders, CLOSE_RIVALS * len(self), 0.05, 0.4, rng).reshape(-1, *holders.shape)
        drawn = np.argsort(-GREED * np.log(promises) - rng.gumbel(size=promises.shape), axis=1)
        others = points[drawn[:, np.arange(RIVALS - CLOSE_RIVALS - 1) % len(points)]]
        groups: Array = np.concatenate([holders[:, None], close.swapaxes(0, 1), others], axis=1)
        return groups.reshape(-1, outlook.space.dim)

    def _promises(self, points: Array) -> Array:
        """A row for each place: what each point is expected to add there, if its true means were known."""
        outlook = self._outlook
        chances, (surprises, weights) = outlook.terrain.chance(points), self.surprises()
        if outlook.terrain.chance(self._chosen).max() < SAFE / 2:  # then safety is the gain
            return np.tile(np.maximum(chances**2, 1e-30), (len(self), 1))
        means, variances = np.swapaxes([model.marginal(points) for model in outlook.models], 0, 1)
        draws = self._counted(means[:, None] + np.sqrt(variances)[:, None] * surprises[..., None]).astype("f4")
        # Most draws are behind a holder, and so can take no place.
        ahead = (draws[:, None] < self._held[..., None, None].astype("f4")).any(axis=0).all(axis=0)
        (surprise, point), draws = np.nonzero(ahead), draws[:, ahead]
        promises = []
        for place, gap in enumerate(self._gaps):
            held = gap.gain(self._held[:, min(place, len(self._chosen) - 1), None])
            promises.append(np.bincount(point, weights[surprise] * np.maximum(gap.gain(draws) - held, 0), len(points)))
        return np.asarray(np.maximum(np.array(promises) * chances**2, 1e-30))

    def _counted(self, levels: Array) -> Array:
        return self.view.of(levels, self._ignored)

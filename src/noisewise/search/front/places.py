"""Each setting of the answer holds a place on the front, which a rival may win from it."""

from __future__ import annotations

import moocore
import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.front.outlook import Outlook
from noisewise.search.front.volume import MARGIN, Gap
from noisewise.search.settings import unseen
from noisewise.search.surrogate.levels import coarse

RIVALS = 12  # for each place, the setting that holds it included
CLOSE_RIVALS = 3
SURPRISES = 12  # and their mirror images
STRETCH = 1.5  # of the surprises, which are weighted to make up for it. The far ones value long shots.
BOLDNESS = 1.5  # times the models' doubt, in a wide view: it is there to find what they have overlooked
RECORD = 2.0  # blurs, of which a new best on one goal gets no credit, since noise alone would give so much


class Places:
    """Outcomes here are in the outlook's view, and the goals are their first axis."""

    def __init__(self, outlook: Outlook, size: int, rng: np.random.Generator, *, wide: bool, turn: int) -> None:
        self._outlook, self._rng, self._boldness = outlook, rng, BOLDNESS if wide else 1.0
        self._chosen = outlook.choose(size, rng, rounds=2, wide=wide)
        self.view = outlook.view
        goals = len(outlook.models)
        self._blurs = self.view.blur / self.view.unit
        # Among real numbers, a goal at its floor has endless settings at which to chase its noise. So goals take turns.
        may_lead = (np.arange(goals) == turn % goals) | coarse(outlook.space).all()
        self._ignored = np.where(may_lead, RECORD * self._blurs, np.inf)
        self._held = self._counted(self.view.of(outlook.levels(self._chosen)).T)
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

    def rivals(self) -> Array:
        """For each place in turn: its holder, some neighbours, and points that are drawn by their chance to take it."""
        outlook, chosen, rng = self._outlook, self._chosen, self._rng
        near_front = outlook.known[moocore.pareto_rank(outlook.levels(outlook.known)) <= 1]
        anywhere = np.clip(rng.uniform(-0.1, 1.1, (200, outlook.space.dim)), 0, 1)  # some on the bounds
        steps = outlook.around(np.vstack([rng.choice(chosen, 250), rng.choice(near_front, 150)]), 400, 0.04, 2, rng)
        points = unseen(np.vstack([outlook.terrain.allowed(anywhere, rng), steps]), chosen[:0])
        promises = self._promises(points)
        leaders = points[np.argsort(-promises, axis=1)[:, :2].ravel()]
        if len(further := unseen(outlook.around(leaders, 200, 0.05, 0.7, rng), points)):
            points, promises = np.vstack([points, further]), np.hstack([promises, self._promises(further)])
        holders = chosen[np.minimum(np.arange(len(self)), len(chosen) - 1)]
        # One call for all, since each can be slow under rules.
        close = outlook.around(holders, CLOSE_RIVALS * len(self), 0.05, 0.4, rng).reshape(-1, *holders.shape)
        drawn = np.argsort(rng.exponential(size=promises.shape) / promises**2, axis=1)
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
        sds = np.sqrt(variances) / self.view.unit[:, None]
        draws = self._counted((self.view.of(means.T).T[:, None] + sds[:, None] * surprises[..., None]).astype("f4"))
        promises = [
            weights @ np.maximum(gap.gain(draws) - gap.gain(self._held[:, min(place, len(self._chosen) - 1), None]), 0)
            for place, gap in enumerate(self._gaps)
        ]
        return np.asarray(np.maximum(np.array(promises) * chances**2, 1e-30))

    def _counted(self, outcomes: Array) -> Array:
        """Those near a goal's best are all alike."""
        shape = (-1, *[1] * (outcomes.ndim - 1))
        blur, ignored = (part.astype(outcomes.dtype).reshape(shape) for part in (self._blurs, self._ignored))
        return np.asarray(np.minimum(np.maximum(outcomes, blur), outcomes + ignored))

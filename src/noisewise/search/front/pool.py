"""What a measurement is worth to a front: the hypervolume that the point may add by taking a place on it."""

from __future__ import annotations

import moocore
import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.front.outlook import Outlook
from noisewise.search.front.volume import MARGIN, Gap

RIVALS = 12  # for each place on the front, the setting that holds it included
CLOSE_RIVALS = 3
SURPRISES = 12  # and their mirror images
STRETCH = 1.5  # of the surprises, which are weighted to make up for it. The far ones value long shots.


class FrontPool:
    """Each chosen setting holds a place on the front, and has rivals for it. All of them may be measured.

    Taking a point lowers the models' doubt as its measurement will, so the next differs. Each counts as `runs` runs.
    """

    def __init__(
        self, outlook: Outlook, size: int, pending: list[Array], runs: float, rng: np.random.Generator
    ) -> None:
        self._outlook, self._rng = outlook, rng
        chosen, models = outlook.choose(size, rng, rounds=2), outlook.models
        # On each model's own scale, the front runs from 0 to 1.
        ends = np.column_stack([outlook.low, outlook.low + outlook.extent])
        ends = np.array([model.to_model(pair) for model, pair in zip(models, ends, strict=True)])
        self._low, self._unit = ends[:, :1], np.maximum(ends[:, 1:] - ends[:, :1], 1e-9)
        taken = self._scaled(np.array([model.mean(chosen) for model in models])).T
        places = range(min(len(chosen) + 1, size))  # one more, if there is room for it
        self._gaps = [Gap(taken[np.arange(len(taken)) != k], np.full(len(models), 1 + MARGIN)) for k in places]
        self._points = np.vstack([*self._rivals(chosen, taken), *pending])
        means, covariances = zip(*(model.joint(self._points) for model in models), strict=True)
        self._means = self._scaled(np.array(means)).astype(np.float32)
        self._covariances = np.array(covariances) / self._unit[:, :, None] ** 2
        noises = np.array([model.noise_variance(mean) for model, mean in zip(models, means, strict=True)])
        self._noises = noises / self._unit**2 / runs + 1e-12
        self._chances, self._open = outlook.terrain.chance(self._points), np.ones(len(self._points), bool)
        for index in range(len(self._points) - len(pending), len(self._points)):
            self._assume_measured(index)

    @property
    def exhausted(self) -> bool:
        return not self._open.any()

    def take(self) -> Array:
        doubts = np.maximum(self._covariances.diagonal(axis1=1, axis2=2), 0)
        shifts = (doubts / np.sqrt(doubts + self._noises)).astype(np.float32)  # of each mean, by its own measurement
        (surprises, weights), worth = self._surprises(), np.zeros(len(self._points))
        for place, gap in enumerate(self._gaps):
            rivals, holder = slice(place * RIVALS, (place + 1) * RIVALS), place * RIVALS
            along = self._covariances[:, holder, rivals] / np.sqrt(doubts + self._noises)[:, rivals]
            own, held = (
                gap.gain(means[:, None] + moves[:, None] * surprises[:, :, None])
                for means, moves in ((self._means[:, rivals], shifts[:, rivals]), (self._means[:, [holder]], along))
            )
            worth[rivals] = weights @ np.maximum(own - held, 0)
        worth = (worth + 1e-9 * shifts.mean(axis=0)) * self._chances**2  # the small term breaks ties at 0
        index = int(np.argmax(np.where(self._open, worth, -np.inf)))
        self._assume_measured(index)
        return np.asarray(self._points[index])

    def _rivals(self, chosen: Array, taken: Array) -> list[Array]:
        """For each place, its holder, some neighbours, and points that are drawn by their chance to take it."""
        outlook, rng = self._outlook, self._rng
        near_front = outlook.known[moocore.pareto_rank(outlook.losses(outlook.known)) <= 1]
        anywhere = np.clip(rng.uniform(-0.1, 1.1, (200, outlook.space.dim)), 0, 1)  # some on the bounds
        steps = outlook.around(chosen, 250, 0.03, 2, rng), outlook.around(near_front, 150, 0.05, 2, rng)
        points = np.unique(np.vstack([outlook.terrain.allowed(anywhere, rng), *steps]), axis=0)
        mean, variance = np.swapaxes([model.marginal(points) for model in outlook.models], 0, 1)
        (surprises, weights), chances = self._surprises(), outlook.terrain.chance(points)
        draws = self._scaled(mean)[:, None] + (np.sqrt(variance) / self._unit)[:, None] * surprises[:, :, None]
        unsafe = outlook.terrain.chance(chosen).max() < SAFE / 2  # then safety is the gain
        groups = []
        for place, gap in enumerate(self._gaps):
            holder = min(place, len(chosen) - 1)
            promise = weights @ np.maximum(gap.gain(draws) - gap.gain(taken[holder, :, None]), 0)
            promise = np.maximum((1 if unsafe else promise) * chances**2, 1e-30)
            drawn = np.argsort(rng.exponential(size=len(points)) / promise**2)
            close = outlook.around(chosen[holder, None], CLOSE_RIVALS, 0.05, 0.4, rng)
            groups.append(np.vstack([chosen[holder], close, points[np.resize(drawn, RIVALS - CLOSE_RIVALS - 1)]]))
        return groups

    def _scaled(self, means: Array) -> Array:
        return np.asarray((means - self._low) / self._unit)

    def _surprises(self) -> tuple[Array, Array]:
        """A row of normal numbers for each goal, and a weight for each column."""
        ranks = np.argsort(self._rng.random((len(self._low), SURPRISES)), axis=1)
        half = STRETCH * special.ndtri((ranks + 0.5) / SURPRISES)
        surprises = np.hstack([half, -half]).astype(np.float32)
        return surprises, special.softmax(-0.5 * (surprises**2).sum(axis=0) * (1 - STRETCH**-2))

    def _assume_measured(self, index: int) -> None:
        column = self._covariances[:, :, index]
        variances = np.maximum(column[:, index], 0) + self._noises[:, index]
        self._covariances = self._covariances - column[:, :, None] * column[:, None] / variances[:, None, None]
        self._open &= (self._points != self._points[index]).any(axis=1)

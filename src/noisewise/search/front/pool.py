"""What a measurement is worth to a front: the hypervolume that it may add by changing who holds a place."""

from __future__ import annotations

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE, Pool, expected_gain
from noisewise.search.front.outlook import Outlook
from noisewise.search.front.places import RIVALS, Places

NEWS = 0.4  # the weight of what a point tells of other points, which is counted for every place
NUDGE = 0.01  # of the front's extent, to find the slope of a gain


class FrontPool(Pool):
    """The rivals for every place, under a model of each goal. Each is valued as if it got `runs` runs."""

    def __init__(self, outlook: Outlook, places: Places, rivals: Array, pending: list[Array], runs: float) -> None:
        self._places, models, points = places, outlook.models, np.vstack([rivals, *pending])
        means, covariances = zip(*(model.joint(points) for model in models), strict=True)
        noises = np.array([model.noise_variance(mean) for model, mean in zip(models, means, strict=True)])
        super().__init__(points, np.stack(covariances, axis=2), noises / runs + 1e-14, len(pending))
        self._mean, self._chances = np.array(means), outlook.terrain.chance(points)  # the first is (goal, point)
        self._groups = [slice(place * RIVALS, (place + 1) * RIVALS) for place in range(len(places))]
        self._slopes = [self._gains_and_slopes(place) for place in range(len(places))]

    def _worth(self, sd: Array) -> Array:
        # (goal, point, measured point): how far the first one's mean moves for each unit of surprise
        shifts = self._covariance.transpose(2, 0, 1) / sd[:, None]
        own = shifts.diagonal(axis1=1, axis2=2)
        (surprises, weights), worth = self._places.surprises(), 1e-9 * own.mean(axis=0, dtype=float)  # to break ties
        for place, rivals in enumerate(self._groups):
            winner, holder = (
                self._places.gain(place, means[:, None] + moves[:, None] * surprises[..., None])
                for means, moves in (
                    (self._mean[:, rivals], own[:, rivals]),
                    (self._mean[:, rivals.start, None], shifts[:, rivals.start, rivals]),
                )
            )
            worth[rivals] += weights @ np.maximum(winner - holder, 0)
            worth += NEWS * self._news(place, shifts[:, rivals])
        return np.asarray(worth * self._chances**2)

    def _news(self, place: int, shifts: Array) -> Array:
        """What each point tells of the rivals for a place: their knowledge gradient, with gains taken to be linear."""
        gains, slopes = self._slopes[place]
        moves, leader = slopes[..., None] * shifts, np.argmax(gains)
        sds = np.sqrt(((moves - moves[:, leader, None]) ** 2).sum(axis=0, dtype=float)) + 1e-12
        return np.asarray(expected_gain((gains - gains[leader])[:, None], sds).max(axis=0))

    def _gains_and_slopes(self, place: int) -> tuple[Array, Array]:
        """Of the rivals for a place. One that is unsafe has neither."""
        means, chances = self._mean[:, self._groups[place]], self._chances[self._groups[place]]
        steps = NUDGE * self._places.view.spans
        nudges, safe = np.diag(steps)[..., None], chances >= min(SAFE, self._chances.max())
        up, down = (self._places.gain(place, means[:, None] + sign * nudges) for sign in (1, -1))
        return self._places.gain(place, means) * safe, (up - down) / (2 * steps[:, None]) * safe

"""The hunt for settings of a table that are worth a first run."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import prospect
from noisewise.search.auto.standings import Standings
from noisewise.search.base import SearchTask
from noisewise.search.settings import every_setting, unseen
from noisewise.search.surrogate.levels import level_places

STARTS, PARENTS = 3, 8  # leaders whose every neighbour is looked at, and those that get mutants
MUTANTS, STRANGERS = 60, 200
MUTATIONS = 2.5  # inputs that change in a mutant, on average
STEPS, CLIMBERS = 3, 2  # rounds, and the points whose neighbours the next one looks at
MAX_CHANGES = 200  # neighbours of one point
WARINESS = 0.5  # the power of the chance of success; under 1, since the model has seen the failures as bad values too
AT_AN_END = 0.05  # of the values' spread, in favour of a first or last level: many effects run one way all along
HOPELESS = 3.0  # the distance from the best beyond which scepticism grows no more
CAUTION, SURE = 1.0, 0.95  # for an answer that has not been run: deviations against it, and its chance of success


class Temper(NamedTuple):
    """An early find has time to pay, so a hunt starts bold and ends wary."""

    boldness: float  # times the model's doubt
    ambition: float  # the gain, in the values' spread, that is too small to be worth a run
    scepticism: float  # the doubt falls at this rate with the distance from the best: poor settings seldom surprise

    @classmethod
    def at(cls, progress: float) -> Temper:
        return cls(*(first + (last - first) * progress for first, last in zip(FIRST_TEMPER, LAST_TEMPER, strict=True)))


FIRST_TEMPER, LAST_TEMPER = Temper(1.3, 0.25, 0.02), Temper(1.05, 0.08, 0.18)


class Entrants(NamedTuple):
    points: Array
    leads: Array  # over the answer, on the model's scale
    weights: Array  # on the worth of a run

    @classmethod
    def alike(cls, points: Array, lead: float, weight: float) -> Entrants:
        return cls(points, np.full(len(points), lead), np.full(len(points), weight))

    @classmethod
    def joined(cls, *groups: Entrants) -> Entrants:
        return cls(*map(np.concatenate, zip(*groups, strict=True)))


class Hunt:
    """Climbs on the model by changing one input at a time, from the leaders, from mutants and from strangers."""

    def __init__(self, task: SearchTask) -> None:
        self._task, space = task, task.space
        self._axes = np.repeat(np.arange(space.dim), space.levels)  # with the next, every change of one input
        self._places = np.concatenate([level_places(space, axis) for axis in range(space.dim)])
        self._ordered = np.flatnonzero(~space.categorical & (space.levels > 2))
        self._ends = np.reshape([level_places(space, axis)[[0, -1]] for axis in self._ordered], (-1, 2))
        self._every_setting = every_setting(task)

    def newcomers(
        self, standings: Standings, seen: Array, count: int, temper: Temper, rng: np.random.Generator
    ) -> Entrants:
        """The most promising of the settings that have not been `seen`."""
        terrain, found, promises = standings.terrain, [Entrants.alike(seen[:0], 0, 0)], [np.zeros(0)]
        points = unseen(self._first_guesses(standings, rng), seen)
        while len(points):
            entrants, promise = self._appraised(standings, points, temper)
            found.append(entrants)
            promises.append(promise)
            if promise.max() <= promises[-2].max(initial=0) or len(found) > STEPS or self._every_setting is not None:
                break
            seen, climbers = np.vstack([seen, points]), points[np.argsort(-promise)[:CLIMBERS]]
            points = unseen(terrain.allowed(self.neighbours(climbers, rng)), seen)
        shortlist = np.argsort(-np.concatenate(promises))[:count]
        return Entrants(*(column[shortlist] for column in Entrants.joined(*found)))

    def surest_best(self, standings: Standings, rng: np.random.Generator) -> Array:
        """The leader, or a setting that has not been run and beats it by more than the model's doubt."""
        best, terrain = standings.leaders[0], standings.terrain
        for _ in range(self._task.space.dim):
            others = unseen(terrain.allowed(self.neighbours(best[None], rng)), standings.settings.points)
            points = np.vstack([best, others[terrain.chance(others) > SURE]])
            mean, variance = standings.model.marginal(points)
            if not (index := np.argmin(mean + standings.toll(points) + CAUTION * np.sqrt(variance))):
                break
            best = points[index]
        return np.asarray(best)

    def _appraised(self, standings: Standings, points: Array, temper: Temper) -> tuple[Entrants, Array]:
        """The points as entrants, and the worth of a run of each."""
        mean, variance = standings.model.marginal(points)
        gaps = mean + standings.toll(points) - standings.losses[0]
        ends = (points[:, self._ordered, None] == self._ends).sum(axis=(1, 2))
        # While no leader keeps the limits, it is no mark to beat.
        leads = (AT_AN_END * ends - gaps - temper.ambition) * standings.safe
        weights = standings.terrain.chance(points) ** (2 if self._task.limits else WARINESS) + 1e-50
        # A prospect scales with its lead and its doubt together, so this is the same as shrinking the doubt.
        shrink = np.exp(-temper.scepticism * np.clip(gaps, 0, HOPELESS) * standings.safe)
        entrants = Entrants(points, leads / shrink, weights * shrink)
        return entrants, prospect(entrants.leads, temper.boldness * np.sqrt(variance)) * entrants.weights

    def _first_guesses(self, standings: Standings, rng: np.random.Generator) -> Array:
        if self._every_setting is not None:
            return self._every_setting
        leaders, dim = standings.leaders, self._task.space.dim
        parents = leaders[rng.integers(min(len(leaders), PARENTS), size=MUTANTS)]
        mutants = np.where(rng.random(parents.shape) < MUTATIONS / dim, rng.random(parents.shape), parents)
        guesses = [self.neighbours(leaders[:STARTS], rng), mutants, rng.random((STRANGERS, dim))]
        if self._task.start is not None:  # and leaders that go part of the way back to x0
            guesses.append(np.where(rng.random(parents.shape) < rng.random((MUTANTS, 1)), self._task.start, parents))
        return standings.terrain.allowed(np.vstack(guesses))

    def neighbours(self, points: Array, rng: np.random.Generator) -> Array:
        changes = rng.permutation(len(self._axes))[:MAX_CHANGES]
        neighbours = np.repeat(points[:, None], len(changes), axis=1)
        neighbours[:, np.arange(len(changes)), self._axes[changes]] = self._places[changes]
        return neighbours.reshape(-1, points.shape[1])

"""Search for a handful of settings that span a trade-off."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.hunt import Hunt
from noisewise.search.auto.modelled import OPEN_ENDED_PLAN, Modelled
from noisewise.search.base import Observation, Proposal, SearchTask
from noisewise.search.front.outlook import Outlook
from noisewise.search.front.places import Places
from noisewise.search.front.pool import FrontPool
from noisewise.search.front.view import Reach
from noisewise.search.history import History
from noisewise.search.instances.levels import Levels, Runs, fit_levels
from noisewise.search.surrogate.levels import coarse
from noisewise.search.surrogate.summary import MAX_SITES

OPENING_SHARE = 0.2  # of the points
LOOK_AHEAD = 2  # runs; in strong noise, one alone never looks worth it
WIDE_UNTIL, WIDE_EVERY = 0.8, 3  # the view is wide for this share of the budget, and then for one model in so many
SPARE_PLACES = 4  # until then, with two goals; with more, each place costs far more time
ENDS_FOUND = 40  # runs, from which on the answer's view among real numbers shrinks to the known front
UNSEEN, UNSHOWN = 0.7, 2.0  # standard deviations of the model, within which a conflict is not seen, and not shown
VAST = 1e4  # times all other values, for one that stands for a failure


class Habits(NamedTuple):
    wide: Reach
    boldness: float  # times the models' doubt, in a wide view: it is there to find what they have overlooked
    close: Reach  # the answer's view
    caution: float  # standard deviations of the model, by which the answer prefers what is known


# A table's far ends are easily missed, and a setting that has not been run is often a surprise.
ON_A_TABLE = Habits(Reach(1.0, 8.0), 1.5, Reach(0.5, 1.5), 1.0)
AMONG_NUMBERS = Habits(Reach(1.0, 1.5), 2.0, Reach(0.2, 0.5), 0.4)


class FrontSearch(Modelled):
    """It is told one observation for each goal, and recommends up to `size` points, one in each row.

    With `instances`, each block of points runs on the next of them.
    """

    def __init__(
        self, task: SearchTask, goals: int, size: int, instances: Sequence[int], rng: np.random.Generator
    ) -> None:
        space, budget = task.space, task.budget or OPEN_ENDED_PLAN
        # Among choices and levels a neighbour is no stand-in, so each run may go to a new setting.
        repeats = 1 if coarse(space).all() and not instances else math.ceil(budget / MAX_SITES)
        planned = min(budget // repeats, MAX_SITES)
        every_option = min(int(space.levels[space.categorical].max(initial=2)), planned)
        opening = max(min(2 * space.dim + 2, planned // 3), round(OPENING_SHARE * planned), every_option)
        super().__init__(task, rng, opening, repeats)
        self._size, self._instances = size, instances
        self._goals, self._ran_on = [History(space.dim) for _ in range(goals)], list[int]()
        self._outlook: Outlook | None = None
        self._hunt = Hunt(task) if coarse(space).all() else None
        self._habits = ON_A_TABLE if self._hunt else AMONG_NUMBERS
        self._pools = 0
        self._waiting: Proposal | None = None
        self._last: Proposal | None = None

    def ask(self) -> Proposal:
        if not self._instances:
            return super().ask()
        proposal, self._waiting = self._waiting or super().ask(), None
        last, self._last = self._last, proposal
        # Only a setting that has run on two instances shows how their levels differ.
        if self._repeats == 1 and last is not None and last.block != proposal.block:
            proposal, self._waiting = Proposal(last.point, proposal.block), proposal
        turn = (proposal.block or 0) - (proposal.block or 0) // self._repeats * min(self._repeats - 1, 1)
        return replace(proposal, instance=self._instances[turn % len(self._instances)])

    def tell_all(self, observations: Sequence[Observation]) -> None:
        for history, observation in zip(self._goals, observations, strict=True):
            history.add(observation)
        self._ran_on.append(observations[0].instance or 0)
        # The loop asks of a value only whether there is one, and whether it ever differs. These weights never cancel.
        self.tell(replace(observations[0], value=sum(each.value / math.pi**k for k, each in enumerate(observations))))

    def recommend(self) -> Array:
        return self.answer()[0]

    def answer(self) -> tuple[Array, Array | None]:
        """The points and, if the models cannot show that the goals conflict, the one that may do for all."""
        if np.isnan(self.history.values).all():
            return self._best[None], None
        outlook = self.outlook(rethink=not self._hunt)
        chosen = outlook.choose(self._size, np.random.default_rng(0), 5, self._close_reach(), self._habits.caution)
        if self._size == 1 or len(self.history) < 2 * self._space.dim + 2:  # no conflict would show, however plain
            return chosen, None
        one = outlook.compromise(chosen, UNSEEN)
        return (chosen, outlook.compromise(chosen, UNSHOWN)) if one is None else (one[None], one)

    def outlook(self, *, rethink: bool = False) -> Outlook:
        history, goals = self.history, self._goals
        if (levels := self.levels()) is not None:
            goals = [self._levelled(runs, own) for runs, own in zip(goals, levels, strict=True)]
        penalized = np.any([_penalties(runs.values) for runs in self._goals], axis=0)
        if penalized.any() and not np.isnan(history.values[~penalized]).all():
            goals = [_with_values(runs, np.where(penalized, np.nan, runs.values)) for runs in goals]
        pool = max(self._repeats, math.ceil(len(history) / MAX_SITES))
        terrain = self._terrain.refitted(history.points, goals[0].values, self._best, pool)
        return Outlook(self._space, goals, terrain, self._outlook, self._repeats, rethink=rethink)

    def levels(self) -> list[Levels] | None:
        """Of the instances, for each goal."""
        worked = ~np.isnan(self.history.values)
        if not (self._instances and worked.any()):
            return None
        settings = np.unique(self.history.points[worked], axis=0, return_inverse=True)[1].ravel()
        in_order = np.unique(settings, return_index=True)[1][settings]
        instances = np.array(self._ran_on)[worked]
        return [fit_levels(Runs(in_order, instances, runs.values[worked]), None) for runs in self._goals]

    def _levelled(self, runs: History, levels: Levels) -> History:
        """As if each run had been on an average instance."""
        offsets, scales = ([part.get(i, np.nan) for i in self._ran_on] for part in (levels.offsets, levels.scales))
        offset, unit = levels.on_average(0), levels.on_average(1) - levels.on_average(0)
        values = offset + unit * (runs.values - offsets) / scales
        return _with_values(runs, values)

    def _close_reach(self) -> Reach:
        fading = 1.0 if self._hunt else min(ENDS_FOUND / len(self.history), 1) ** 2
        return Reach(*(fading * part for part in self._habits.close))

    def _stale(self, seen: int) -> float:
        return max(1, seen / (25 if seen <= 60 else 15))

    def _may_be_quiet(self) -> bool:
        return False

    def _new_pool(self, pending: list[Array]) -> FrontPool:
        """A view that spans only the front found so far sees no gain beyond its ends, so a wide one looks there."""
        self._pools += 1
        wide = self._progress < WIDE_UNTIL or self._pools % WIDE_EVERY == 0
        self._outlook = outlook = self.outlook(rethink=wide)
        spare = min(SPARE_PLACES, self._size - 1) // (len(self._goals) - 1)
        size = self._size + spare * (self._progress < WIDE_UNTIL)
        reach, boldness = (self._habits.wide, self._habits.boldness) if wide else (self._close_reach(), 1.0)
        places = Places(outlook, size, self._rng, reach, boldness, self._pools)
        self._terrain, self._best = outlook.terrain, outlook.chosen[len(outlook.chosen) // 2]
        return FrontPool(outlook, places, places.rivals(self._hunt), pending, self._repeats * LOOK_AHEAD)


def _with_values(runs: History, values: Array) -> History:
    return History.of(runs.points.shape[1], map(Observation, runs.points, values, runs.seeds))


def _penalties(values: Array) -> Array:
    """Which values are one vast number, such as 1e9. A mere gulf is no sign here: a front may have one."""
    distinct = np.unique(values[~np.isnan(values)])
    vast = len(distinct) > 3 and distinct[-1] > VAST * np.abs(distinct[:-1]).max()
    return np.asarray(values == (distinct[-1] if vast else np.nan))

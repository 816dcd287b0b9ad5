"""One optimization: a search, then a verdict."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.result import Result, Status, Trial
from noisewise.running.ledger import Ledger
from noisewise.search.auto import Auto
from noisewise.search.base import Observation, Search, SearchTask
from noisewise.search.capping import Capped
from noisewise.search.headroom import Headroom, headroom
from noisewise.search.history import History
from noisewise.search.instances.levels import Levels
from noisewise.search.instances.racing import OverInstances
from noisewise.search.registry import resolve
from noisewise.search.settings import Settings, every_setting, unseen
from noisewise.search.surrogate.levels import coarse
from noisewise.task.task import Task
from noisewise.verbs.campaign.base import Campaign, Past
from noisewise.verbs.campaign.schedule import reserve_of, reviewed
from noisewise.verbs.minimize.by_hand import Dialled, proven
from noisewise.verbs.minimize.conclusion import conclude
from noisewise.verbs.minimize.flakiness import FlakyRegion
from noisewise.verbs.minimize.instances import InstanceVerdict, concluded, for_search
from noisewise.verbs.minimize.verdict import Verdict


class _Pending(NamedTuple):
    point: Array
    tag: Any = None  # the search's
    for_verdict: bool = False


class Optimization(Campaign):
    def __init__(self, task: Task, past: Past | None = None) -> None:
        wider = past and past.space
        if (task.constraints or task.limits or wider) and not isinstance(resolve(task.method), Auto):
            raise UsageError(
                'Only method="auto" keeps to constraints and limits, or learns from trials outside the space. Use it.'
            )
        self._sign = -1.0 if task.maximize else 1.0
        self._searched = History((wider or task.space).dim)
        self._searched_trials: list[Trial] = []
        self._pending: dict[int, _Pending] = {}  # by trial
        self._verdict: Verdict | None = None
        self._confirming: list[tuple[Trial, Array]] = []
        super().__init__(task, past)
        self._dialled = Dialled(self.frame)

    def headroom(self) -> Headroom | None:
        limits, excesses = self.task.limits, None
        if self.nfev == self.nfail:
            return None
        if limits:
            known = (limits.excess(trial.metrics) for trial in self._searched_trials)
            excesses = np.array([np.full(len(limits), np.nan) if excess is None else excess for excess in known])
        if isinstance(self._search, OverInstances):
            return self._search.settled().headroom(self._pick())
        return headroom(self._brief, self._searched, self._pick(), excesses)

    def exhausted(self) -> bool:
        """There is no noise, and every setting has been tried."""
        every, searched = self._every_setting, self._searched
        if every is None or not len(every) < len(searched) < 2 * len(every) + 20:  # by then, repeats have told
            return False
        silent = Settings(searched.points, searched.values).exact and bool(np.isnan(searched.errors).all())
        return silent and not (self.task.limits or self.task.instances) and not len(unseen(every, searched.points))

    @cached_property
    def _every_setting(self) -> Array | None:
        return every_setting(self._brief)

    def move(self, trial: Trial, x: Any) -> None:
        asked, point = self._pending[trial.id], self.frame.point(x)
        trial.x, self._pending[trial.id] = x, asked._replace(point=point)
        if asked.for_verdict and trial.purpose == "confirm":
            self._dialled.move(asked.point, point)

    def result(self, status: Status) -> Result:
        self.require_success()
        point = self._pick() if self._verdict is None else self._verdict.point
        confirming = {trial.id for trial, at in self._confirming if np.array_equal(at, point)}
        status = self._ended if status is Status.BUDGET_SPENT else status

        def from_books(books: Ledger) -> Result:
            task, frame = self.task, self.frame
            result = conclude(books, task, frame, status, point, self._verdict, confirming, too_late=self._too_late)
            return replace(result, warnings=[*result.warnings, *self._dialled.warnings(point)])

        if not self.task.instances:
            return from_books(self)
        verdict = self._verdict if isinstance(self._verdict, InstanceVerdict) else None
        return concluded(from_books, self, self.task, self.places, self._levels(), verdict)

    def _start_search(self, brief: SearchTask, rng: np.random.Generator) -> None:
        self._search: Search | None = None
        if not brief.space.dim:
            return
        if self.task.instances:
            self._search = OverInstances(self._new_search, brief, rng, for_search(self.task))
        else:
            self._search = self._new_search(brief, rng)
        self._pending = {number: pending._replace(tag=None) for number, pending in self._pending.items()}
        for trial, point in zip(self._searched_trials, self._searched.points, strict=True):
            self._search.tell(self._observation(trial, point))

    def _take_over(self, trial: Trial, *, for_verdict: bool) -> None:
        point = self.frame.point(trial.x)
        if for_verdict:
            self._verdict = self._verdict or self._new_verdict(point)
            self._verdict.ask()
        self._pending[trial.id] = _Pending(point, None, for_verdict)

    def _new_search(self, brief: SearchTask, rng: np.random.Generator) -> Search:
        search = self.method.start(brief, rng)
        return Capped(search, brief) if self.task.cap else search

    def _levels(self) -> Levels | None:
        return self._search.settled().levels if isinstance(self._search, OverInstances) else None

    def _propose(self) -> Trial | None:
        self.told_at_last_ask = self.nfev
        if self._search is not None and self.searching:
            proposal = self._search.ask()
            pending = _Pending(self.frame.settable(proposal.point), proposal.tag)
            trial = self._issue(self.frame.setting(pending.point), self._block(proposal.block))
            self._set_case(trial, proposal.instance, proposal.cap)
        else:
            if self._verdict is None:
                if self._pending:  # any of them may be the winner
                    return None
                pick = self._pick()
                careful = self.task.rounded and self._search is not None and not self.task.limits
                self._verdict = self._new_verdict(proven(pick, self._candidates()) if careful else pick)
            point, block, purpose = self._verdict.ask()
            self._verdict_asked += 1
            trial = self._issue(self.frame.setting(point), self._block(block), purpose)
            if isinstance(self._verdict, InstanceVerdict):
                self._set_case(trial, self._verdict.instance_of(block), None)
            pending = _Pending(point, None, True)
        self._pending[trial.id] = pending
        return trial

    def _observe(self, trial: Trial) -> None:
        point, tag, for_verdict = self._pending.pop(trial.id)
        if self._verdict is None:
            if self._search is not None:
                # One from elsewhere may have been measured between two steps.
                observation = self._observation(trial, self.frame.space.snap(point) if tag is None else point, tag)
                self._searched.add(observation)
                self._searched_trials.append(trial)
                self._search.tell(observation)
                self._review_reserve()
        elif for_verdict:
            observation = self._observation(trial, point, tag)
            self._verdict.tell(observation, trial.purpose)
            if self._dialled.displaces(observation, trial.purpose, self._verdict.point):
                self._confirm_instead(point)
            if trial.purpose == "confirm":
                self._confirming.append((trial, point))
        else:
            self._too_late = True

    def _confirm_instead(self, point: Array) -> None:
        """This is the answer as the lab can set it."""
        self._verdict = self._new_verdict(point)
        for _ in range(self._verdict_asked):
            self._verdict.ask()
        for observation, purpose in self._dialled.told:
            self._verdict.tell(observation, purpose)

    def _review_reserve(self) -> None:
        """From the planned end of the search on, give it the runs that the verdict will not need."""
        task, budget = self.task, self.task.budget
        if budget is None or task.limits or task.instances or self._ended is not Status.BUDGET_SPENT:
            return
        if not isinstance(self.method, Auto):  # a paper's method has laid out its runs in advance
            return
        if self.nfev % (1 + budget // 200) and self.issued != self._search_ends:
            return
        usual = reserve_of(task, budget)
        if self.issued >= budget - sum(usual):
            reserve = reviewed(usual, self._searched, self.frame.start, tabular=bool(coarse(self.frame.space).all()))
            self._search_ends = max(budget - sum(reserve), self.issued)
            self._reserve = reserve._replace(confirm=max(budget - self._search_ends - reserve.baseline, 0))

    def _observation(self, trial: Trial, point: Array, tag: Any = None) -> Observation:
        loss = math.nan if trial.value is None else self._sign * trial.value
        gradient = trial.gradient
        if gradient is not None:
            gradient = self._sign * self.frame.space.gradient_to_unit(point, gradient)
        excess = self.task.limits.excess(trial.metrics)
        at_least = None if self.task.maximize else trial.at_least
        place = self.places.get(trial.id)
        return Observation(point, loss, trial.seed, tag, gradient, excess, trial.standard_error, at_least, place)

    def _new_verdict(self, pick: Array) -> Verdict:
        if self.task.instances:
            seen = [self._observation(*run) for run in zip(self._searched_trials, self._searched.points, strict=True)]
            known = self._candidates(), self.frame.start, self._reserve
            return InstanceVerdict(pick, *known, task=self.task, levels=self._levels(), seen=seen)
        limited = bool(self.task.limits)
        return Verdict(
            pick,
            self._candidates(),
            self.frame.start,
            self._reserve,
            space=self.frame.space,
            paired=self._paired,
            limited=limited,
        )

    def _candidates(self) -> History:
        """What the search has seen of the settings that could be the answer."""
        searched = self._searched
        return searched if self.frame.region is None else searched.only(self.frame.allows(searched.points))

    def _pick(self) -> Array:
        """The search's recommendation, unless it lies among failures."""
        if self._search is None:
            return np.empty(0)
        pick, searched = self.frame.settable(self._search.recommend()), self._candidates()
        failed = np.isnan(searched.values)
        if not self.task.limits and (region := FlakyRegion.of(self.frame.space, searched.points, searched.values)):
            pick = self.frame.settable(region.cleared(pick))
        if failed.any() and not failed.all():
            order = np.argsort(((searched.points - pick) ** 2).sum(axis=1), kind="stable")
            # Without a verdict to catch it, a single failure next door is too great a risk.
            neighbours = order[: 3 if self._reserve.confirm >= 4 and self.issued == self._search_ends else 1]
            if failed[neighbours].all():
                pick = searched.points[order[~failed[order]][0]]
        return pick

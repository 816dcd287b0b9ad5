"""When a search ends before its budget does: for lack of time, or of anything to gain."""

from __future__ import annotations

import math

from noisewise.result import Status, Trial
from noisewise.running.objective import Outcome
from noisewise.running.pace import Pace
from noisewise.search import Auto
from noisewise.task.task import MAX_BUDGET
from noisewise.verbs.campaign.base import Campaign, Ending, Plan
from noisewise.verbs.campaign.schedule import reserve_of

FIRST_PLAN = 30  # evaluations, while neither a budget nor the clock says how many there will be
STAGES = (100, 300)  # with a tolerance, `auto` plans on these first, so that it finds the answer early if it can
LOOKS_PER_DOUBLING = 5  # of the trials; each look fits a model
SLOWER, FASTER = 1.3, 2.0  # than planned, by which a new plan is worth a new search


class Steering:
    """Gives the orders that depend on the clock or on a costly look at the data. A study stores them."""

    def __init__(self, seconds: float | None) -> None:
        self.pace = None if seconds is None else Pace(seconds)
        self.deadline = None if self.pace is None else self.pace.deadline
        self._next_lap, self._fits = 1, math.inf

    def order(self, run: Campaign) -> Plan | Ending | None:
        """Call this before each ask."""
        if self.pace is not None:
            self.pace.asking()
        if run.budget is not None and run.issued >= run.budget:
            return None
        if self.pace is not None and not self.pace.room_for_one():
            return Ending(Status.TIME_UP, run.issued if run.searching else run.search_ends, run.issued)
        if not run.searching:
            return None
        return self._out_of_time(run) or _exhausted(run) or _converged(run) or self._new_plan(run)

    def issued(self, trial: Trial | None) -> None:
        if self.pace is not None and trial is not None:
            self.pace.issued(trial)

    def finished(self, number: int, *, worked: bool) -> None:
        if self.pace is not None:
            self.pace.finished(number, worked=worked)

    def _out_of_time(self, run: Campaign) -> Ending | None:
        if self.pace is None or (room := self.pace.room_after_search()) > MAX_BUDGET:
            return None
        runs = sum(reserve_of(run.task, run.issued + int(room)))
        if room > runs or run.issued + room >= (run.budget or math.inf):
            return None
        return _ending(run, Status.TIME_UP, runs)

    def _new_plan(self, run: Campaign) -> Plan | None:
        task, pace = run.task, self.pace
        wanted: float = task.budget or math.inf
        if task.tolerance is not None and isinstance(run.method, Auto):
            wanted = min([wanted, *(stage for stage in STAGES if stage - sum(reserve_of(task, stage)) > run.issued)])
        if pace is not None:
            if pace.told >= self._next_lap and not pace.half_over:
                fits, planned = min(run.issued + pace.lap(), MAX_BUDGET), run.planned or math.inf
                self._next_lap = 2 * pace.told + 2
                if not planned / SLOWER < fits < planned * FASTER or (pace.told > 1 and fits > wanted):
                    self._fits = max(int(fits), run.issued + 1)
            elif not pace.told and task.budget is None:
                self._fits = run.issued + FIRST_PLAN
            wanted = min(wanted, self._fits)
        plan = Plan(None if wanted == math.inf else int(wanted))
        return None if plan.evaluations == run.planned else plan


def _exhausted(run: Campaign) -> Ending | None:
    if not run.exhausted():
        return None
    return _ending(run, Status.EXHAUSTED, 2 if run.task.x0 is None else 4)


def _converged(run: Campaign) -> Ending | None:
    """The looks are at fixed counts of trials, so a study that is reopened stops where an unbroken one would."""
    tolerance, least = run.task.tolerance, 10 + 5 * run.task.space.dim
    if tolerance is None or run.nfev < least:
        return None
    looks = [int(LOOKS_PER_DOUBLING * math.log2(max(told, 1))) for told in (run.told_at_last_ask, run.nfev)]
    if looks[0] == looks[1] or (headroom := run.headroom()) is None or headroom.bound > tolerance.at(headroom.mean):
        return None
    return _ending(run, Status.CONVERGED, sum(reserve_of(run.task, max(run.issued, least))))


def _ending(run: Campaign, why: Status, runs: int) -> Ending:
    return Ending(why, run.issued, min(run.issued + runs, run.budget or MAX_BUDGET))


class Steered:
    """Books in memory that follow their own steering."""

    def __init__(self, run: Campaign) -> None:
        self._run, self._steering, self.trials = run, Steering(run.task.seconds), run.trials
        self.deadline = self._steering.deadline
        self._count()

    def ask(self) -> Trial | None:
        if (order := self._steering.order(self._run)) is not None:
            self._run.follow(order)
        self._steering.issued(trial := self._run.ask())
        return trial

    def tell(self, trial: Trial, outcome: Outcome) -> None:
        self._run.tell(trial, outcome)
        self._steering.finished(trial.id, worked=outcome.value is not None)
        self._count()

    def _count(self) -> None:
        run = self._run
        self.budget, self.nfev, self.nfail, self.hopeless = run.budget, run.nfev, run.nfail, run.hopeless

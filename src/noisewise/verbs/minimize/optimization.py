"""One optimization: a search, then a verdict, within one budget."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.result import Improvement, Purpose, Result, Status, Trial
from noisewise.running.constraints import Constraints, Limits
from noisewise.running.ledger import WHY_ENDED, Ledger
from noisewise.running.objective import Outcome, own_copy
from noisewise.search.auto import Auto
from noisewise.search.base import Method, Observation, SearchTask
from noisewise.search.history import History
from noisewise.search.region import Region
from noisewise.search.surrogate.summary import estimate_at
from noisewise.task.space import Space
from noisewise.verbs.minimize.rounding import round_setting
from noisewise.verbs.minimize.verdict import Reserve, Verdict

_NEARBY = 0.02  # in the cube: as far as a person's rounding moves a setting


class Past(NamedTuple):
    """How many trials a run will `adopt` or `add` before its first ask, and how many of them were issued."""

    trials: int = 0
    issued: int = 0


class _Pending(NamedTuple):
    point: Array
    tag: Any = None  # the search's
    for_verdict: bool = False


class Optimization(Ledger):
    """Translates between the user's settings and values, and the cube and losses of the search and the verdict."""

    def __init__(
        self,
        space: Space,
        method: Method,
        *,
        budget: int | None,
        seed: int | None,
        x0: Any = None,
        maximize: bool = False,
        paired: bool = False,
        gradients: bool = False,
        rounded: bool = False,
        past: Past | None = None,
        constraints: Constraints | None = None,
        limits: Limits | None = None,
    ) -> None:
        super().__init__(budget, seed)
        if (constraints or limits) and not isinstance(method, Auto):
            raise UsageError('Only method="auto" keeps to constraints and limits. Use that one.')
        self.space, self._maximize, self._rounded, self._past = space, maximize, rounded, past or Past()
        self._sign = -1.0 if maximize else 1.0
        self._given: dict[bytes, Any] = {}  # by point: the user's settings, which a trip through the cube would blur
        self._x0 = None if x0 is None else space.canonical(x0, "x0")
        start = None if x0 is None else self._point_of(self._x0)
        self._reserve = reserve_of(space, self.budget, has_x0=x0 is not None, limited=bool(limits))
        self._limits = limits
        self._search_ends = None if self.budget is None else self.budget - sum(self._reserve)
        search_budget = None if self._search_ends is None else max(self._search_ends - self._past.issued, 1)
        rng = self.seeds.for_method()
        if constraints and x0 is not None and not constraints.allow(self._x0):
            raise UsageError("`x0` breaks a constraint. Give a setting that meets them all, or leave it out.")
        region = Region(space, constraints.allow, start, rng) if constraints else None
        paired = paired and not limits  # a limit is on a mean itself, which shared random numbers would blur
        self._task = SearchTask(
            space, search_budget, start, paired, gradients, region, len(limits or ()), max(self._reserve.confirm, 1)
        )
        if self._past.trials:  # or the search would propose the same points again
            rng = np.random.default_rng([int(rng.integers(2**63)), self._past.trials])
        self._search = method.start(self._task, rng) if space.dim else None
        self._searched = History(space.dim)
        self._pending: dict[int, _Pending] = {}  # by trial
        self._verdict: Verdict | None = None
        self._verdict_asked = self._verdict_told = 0
        self._too_late = False

    def adopt(self, x: Any, seed: int, purpose: Purpose, *, for_verdict: bool) -> Trial:
        """Take over a pending trial that another search issued. The first one `for_verdict` fixes the answer."""
        point = self._point_of(x)
        if for_verdict:
            self._verdict = self._verdict or self._new_verdict(point)
            self._verdict.ask()
            self._verdict_asked += 1
        trial = Trial(len(self.trials), x, seed, purpose)
        self.trials.append(trial)
        self._pending[trial.id] = _Pending(point, None, for_verdict)
        return trial

    def add(self, x: Any, seed: int, outcome: Outcome) -> None:
        """Learn from a measurement that was made elsewhere."""
        self.added += 1
        self.tell(self.adopt(x, seed, "added", for_verdict=False), outcome)

    def move(self, trial: Trial, x: Any) -> None:
        """Note that a pending trial was really run at `x`."""
        asked, point = self._pending[trial.id], self._point_of(x)
        trial.x, self._pending[trial.id] = x, asked._replace(point=point)
        nearby = np.all(np.abs(point - asked.point) <= np.where(self.space.discrete, 0, _NEARBY))
        if asked.for_verdict and trial.purpose == "confirm" and nearby and not self._verdict_told:
            # This is the answer as the lab can set it. No fresh run has been seen yet, so the change biases nothing.
            self._verdict = self._new_verdict(point)
            for _ in range(self._verdict_asked):
                self._verdict.ask()

    def _propose(self) -> Trial | None:
        searching = self._verdict is None and (self._search_ends is None or self.issued < self._search_ends)
        if self._search is not None and searching:
            proposal = self._search.ask()
            pending = _Pending(self._settable(proposal.point), proposal.tag)
            trial = self._issue(self._setting(pending.point), self._block(proposal.block))
        else:
            if self._verdict is None:
                if self._pending:  # any of them may be the winner
                    return None
                self._verdict = self._new_verdict(self._pick())
            point, block, purpose = self._verdict.ask()
            self._verdict_asked += 1
            trial, pending = self._issue(self._setting(point), self._block(block), purpose), _Pending(point, None, True)
        self._pending[trial.id] = pending
        return trial

    def _observe(self, trial: Trial) -> None:
        point, tag, for_verdict = self._pending.pop(trial.id)
        loss = math.nan if trial.value is None else self._sign * trial.value
        gradient = None if trial.gradient is None else self._sign * self.space.gradient_to_unit(point, trial.gradient)
        observation = Observation(
            point, loss, trial.seed, tag, gradient, self._limits.excess(trial) if self._limits else None
        )
        if self._verdict is None:
            if self._search is not None:
                self._searched.add(observation)
                self._search.tell(observation)
        elif for_verdict:
            self._verdict.tell(observation, trial.purpose)
            self._verdict_told += 1
        else:
            self._too_late = True

    def _new_verdict(self, pick: Array) -> Verdict:
        return Verdict(
            pick, self._searched, self._task.start, self._reserve, paired=self._task.paired, limited=bool(self._limits)
        )

    def _block(self, block: int | None) -> int | None:
        """Blocks are numbered on from the past, so that its random numbers do not come round again."""
        return block + self._past.trials if self._task.paired and block is not None else None

    def _point_of(self, x: Any) -> Array:
        point = self.space.encode(x)
        self._given[point.tobytes()] = x
        return point

    def _settable(self, point: Array) -> Array:
        point = self.space.snap(point)
        if not self._rounded or point.tobytes() in self._given:
            return point
        return self._point_of(round_setting(self.space, self.space.decode(point)))

    def _setting(self, point: Array) -> Any:
        given = self._given.get(point.tobytes()) if self._given else None
        return self.space.decode(point) if given is None else own_copy(given)

    def _pick(self) -> Array:
        """The search's recommendation, unless it lies among failures."""
        if self._search is None:
            return np.empty(0)
        pick = self._settable(self._search.recommend())
        failed = np.isnan(self._searched.values)
        if failed.any() and not failed.all():
            order = np.argsort(((self._searched.points - pick) ** 2).sum(axis=1), kind="stable")
            # Without a verdict to catch it, a single failure next door is too great a risk.
            neighbours = order[: 3 if self._reserve.confirm >= 4 and self.issued == self._search_ends else 1]
            if failed[neighbours].all():
                pick = self._searched.points[order[~failed[order]][0]]
        return pick

    def result(self, status: Status) -> Result:
        self.require_success()
        verdict = self._verdict
        point = self._pick() if verdict is None else verdict.point
        estimate, gain = (None, None) if verdict is None else (verdict.estimate(), verdict.improvement())
        confirmed = estimate is not None
        done = [trial for trial in self.trials if not trial.pending]
        values = [trial.value for trial in done if trial.value is not None]
        if estimate is None:
            points = np.array([self.space.encode(trial.x) for trial in done if trial.value is not None])
            if len(values) < 3:  # too few for a model, which leaves only a measured point with its own value
                point = points[np.argmin(self._sign * np.array(values))]
            estimate = estimate_at(self.space, points, self._sign * np.array(values), point)
        low, high = sorted(self._sign * end + 0.0 for end in estimate.ci)

        notes = [WHY_ENDED[status]]
        if not confirmed:
            notes.append("No fresh runs have confirmed the answer, so its value is a model's, and may be optimistic.")
        if self.space.dim and len(values) > 1 and min(values) == max(values):
            notes.append("No input made a difference: every evaluation gave the same value.")
        if self._x0 is not None and confirmed and gain is None:
            notes.append("Too few runs of x0 gave a value to compare it with the answer.")
        if self._too_late:
            notes.append("What was added after the answer was fixed has had no say. Raise the budget to use it.")
        notes.append(self.failure_note())
        result = Result(
            x=self._setting(point),
            fun=self._sign * estimate.value + 0.0,
            ci=(low, high),
            nfev=self.nfev,
            nfail=self.nfail,
            status=status,
            message=" ".join(filter(None, notes)),
            confirmed=confirmed,
            improvement=None if gain is None else Improvement(*gain),
            maximize=self._maximize,
            seed=self.seeds.root,
            trials=done,
            _space=self.space,
        )
        return self._limits.judged(result) if self._limits else result


def reserve_of(space: Space, budget: int | None, *, has_x0: bool, limited: bool = False) -> Reserve:
    if budget is None:
        return Reserve(0, 0)
    reserve = Reserve.of(budget, has_x0=has_x0) if space.dim else Reserve(budget, 0)
    # The narrower the verdict's intervals, the closer to a limit the answer can be.
    return reserve._replace(confirm=max(reserve.confirm, budget // 5)) if limited else reserve

"""One search for a trade-off, then its verdict."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.result import Status, Trial, tally_at
from noisewise.running.ledger import WHY_ENDED
from noisewise.search.auto import Auto
from noisewise.search.base import Observation, SearchTask
from noisewise.search.front.search import FrontSearch
from noisewise.stats.intervals import UNBOUNDED, Estimate
from noisewise.stats.strata import Guide
from noisewise.task.goals import signs_of
from noisewise.task.task import Task
from noisewise.verbs.campaign.base import Campaign, Past
from noisewise.verbs.campaign.evidence import Evidence
from noisewise.verbs.campaign.schedule import front_size, shuffled
from noisewise.verbs.pareto.conclusion import NO_CONFLICT, does_for_all, sifted
from noisewise.verbs.pareto.front import Front, FrontPoint, keeps
from noisewise.verbs.pareto.verdict import (
    Candidate,
    FrontVerdict,
    doubts_about,
    error_of,
    means_of,
    means_over_instances,
    outcome_of,
)

MODEL_REACH = 3.0  # standard deviations: the model takes its own settings as known, and it picked the points


class Tradeoff(Campaign):
    def __init__(self, task: Task, past: Past | None = None) -> None:
        self._signs = dict(zip(task.goals, signs_of(task.goals), strict=True))
        self._searched: list[tuple[Trial, Array]] = []
        self._pending: dict[int, tuple[Array, Any]] = {}  # by trial of the search: its point, and the search's tag
        self._verdict: FrontVerdict | None = None
        self._fresh: set[int] = set()  # the verdict's trials
        super().__init__(task, past)
        if not isinstance(self.method, Auto):
            raise UsageError('Only method="auto" searches for a trade-off. Use it.')

    def move(self, trial: Trial, x: Any) -> None:
        trial.x, point = x, self.frame.point(x)
        if self._verdict is not None and trial.id in self._fresh:
            self._verdict.assign(trial, point)
        else:
            self._pending[trial.id] = point, self._pending[trial.id][1]

    def result(self, status: Status) -> Front:
        self.require_success()
        task, done = self.task, [trial for trial in self.trials if not trial.pending]
        verdict = self._verdict or self._new_verdict()
        planned = [each for each in verdict.candidates if each.purpose == "confirm"]
        measured = [each for each in verdict.candidates if each.worked]
        fresh = dict(zip(measured, self._measured(measured, done), strict=True))
        chosen = [each for each in planned if each in fresh]
        unmeasured = [each for each in planned if not each.trials or any(trial.pending for trial in each.trials)]
        confirmed = any(len(each.worked) > 1 for each in chosen) and all(each in fresh for each in unmeasured)

        notes = [WHY_ENDED[self._ended if status is Status.BUDGET_SPENT else status]]
        lost = [each for each in planned if each.tally.failed and not each.worked]
        warnings = [f"A setting is left out: it failed in {each.tally}." for each in lost]
        if confirmed:
            points, dropped = sifted(
                [fresh[each] for each in chosen], [each.tally for each in chosen], task.goals, task.limits
            )
            one = None if verdict.compromise is None else fresh.get(verdict.compromise)
            if agreed := one is not None and does_for_all(one, points, task.goals):
                points = [point for point in points if point is one]
            baseline = None if verdict.baseline is None else fresh.get(verdict.baseline)
            warnings += dropped + doubts_about(chosen, () if task.instances else self._signs)
        else:
            points, baseline = (
                self._modelled([each.point for each in planned if each not in lost] or [planned[0].point], done),
                None,
            )
            agreed = len(planned) == 1 and verdict.compromise is not None and not lost
            notes.append("No fresh runs have confirmed the front, so its values are a model's, and may be optimistic.")
        notes += [NO_CONFLICT] * agreed
        if self._too_late:
            notes.append("What was added after the front was fixed has had no say. Raise the budget to use it.")
        return Front(
            points=points,
            goals=task.goals,
            baseline=baseline,
            nfev=self.nfev,
            nfail=self.nfail,
            status=self._ended if status is Status.BUDGET_SPENT else status,
            message=" ".join(filter(None, [*notes, self.failure_note()])),
            warnings=warnings,
            confirmed=confirmed,
            seed=task.seed,
            trials=done,
            _cloud=self._cloud(done),
        )

    def _start_search(self, brief: SearchTask, rng: np.random.Generator) -> None:
        size, instances = front_size(self.task, self.planned), shuffled(self.task)
        self._search = FrontSearch(brief, len(self._signs), size, instances, rng) if brief.space.dim else None
        self._pending = {number: (point, None) for number, (point, _) in self._pending.items()}
        for trial, point in self._searched:
            self._tell_search(trial, point, None)

    def _take_over(self, trial: Trial, *, for_verdict: bool) -> None:
        point = self.frame.point(trial.x)
        if not for_verdict:
            self._pending[trial.id] = point, None
            return
        self._verdict = self._verdict or self._new_verdict()
        self._verdict.assign(trial, point)
        self._fresh.add(trial.id)

    def _propose(self) -> Trial | None:
        if self._search is not None and self.searching:
            proposal = self._search.ask()
            point = self.frame.settable(proposal.point)
            trial = self._issue(self.frame.setting(point), self._block(proposal.block))
            self._set_case(trial, proposal.instance, None)
            self._pending[trial.id] = point, proposal.tag
            return trial
        if self._verdict is None:
            if self._pending:  # any of them may be on the front
                return None
            self._verdict = self._new_verdict()
        candidate = self._verdict.whose_turn()
        # Its own random numbers, since the settings lend each other their scatter. Instances come in the same order.
        trial = self._issue(self.frame.setting(candidate.point), None, candidate.purpose)
        if order := shuffled(self.task):
            self._set_case(trial, order[len(candidate.trials) % len(order)], None)
        candidate.trials.append(trial)
        self._fresh.add(trial.id)
        self._verdict_asked += 1
        return trial

    def _observe(self, trial: Trial) -> None:
        if trial.id in self._fresh:
            return
        point, tag = self._pending.pop(trial.id)
        if self._verdict is not None:
            self._too_late = True
            return
        self._searched.append((trial, point := self.frame.space.snap(point)))
        self._tell_search(trial, point, tag)

    def _tell_search(self, trial: Trial, point: Array, tag: Any) -> None:
        if self._search is not None:
            excess, place = self.task.limits.excess(trial.metrics), self.places.get(trial.id)
            failure = Observation(point, math.nan, trial.seed, tag, excess=excess, instance=place)
            self._search.tell_all(
                [
                    replace(failure, value=sign * outcome_of(trial, name), error=error_of(trial, name))
                    if trial.value is not None
                    else failure
                    for name, sign in self._signs.items()
                ]
            )

    def _new_verdict(self) -> FrontVerdict:
        frame = self.frame
        if self._search is None:
            return FrontVerdict(np.empty((1, 0)), frame.start)
        points, one = self._search.answer()
        points = np.unique([frame.settable(point) for point in points], axis=0)
        return FrontVerdict(points, frame.start, None if one is None else frame.settable(one))

    def _measured(self, candidates: Sequence[Candidate], done: Sequence[Trial]) -> list[FrontPoint]:
        task, guides = self.task, self._guides()
        if not candidates:
            return []
        columns = [
            means_over_instances(name, candidates, self.places, len(task.instances), guides.get(name))
            if task.instances
            else means_of(name, candidates, Evidence.of(self.frame, done, partial(_value_of, name)))
            for name in task.outcomes
        ]
        points = []
        for each, estimates in zip(candidates, zip(*columns, strict=True), strict=True):
            metrics = dict(zip(task.outcomes, estimates, strict=True))
            feasible = keeps(metrics, task.limits.ranges) if task.limits else None
            points.append(FrontPoint(self.frame.setting(each.point), metrics, feasible, each.tally.rate))
        return points

    def _modelled(self, chosen: Sequence[Array], done: Sequence[Trial]) -> list[FrontPoint]:
        worked = [trial for trial in done if trial.value is not None]
        feasible = False if self.task.limits else None
        if self._search is None or sum(trial.value is not None for trial, _ in self._searched) < 3:
            metrics = {name: Estimate(outcome_of(worked[-1], name), UNBOUNDED) for name in self._signs}
            return [FrontPoint(worked[-1].x, metrics, feasible)]
        outlook, points = self._search.outlook(), []
        arms = [outlook.losses(outlook.levels(np.array(chosen), reach)) for reach in (0, -MODEL_REACH, MODEL_REACH)]
        for point, losses in zip(chosen, np.stack(arms, axis=2).tolist(), strict=True):
            metrics = {
                name: Estimate(sign * mean, (min(sign * low, sign * high), max(sign * low, sign * high)))
                for (name, sign), (mean, low, high) in zip(self._signs.items(), losses, strict=True)
            }
            x = self.frame.setting(point)
            points.append(FrontPoint(x, metrics, feasible, tally_at(x, done).rate))
        return [points[place] for place in np.argsort(arms[0][:, 0])]

    def _guides(self) -> dict[str, dict[int, Guide]]:
        """By goal: the level of each instance that the search has run."""
        levels = self._search and self._search.levels()
        return {
            name: {i: Guide(sign * own.offsets[i], scale) for i, scale in own.scales.items()}
            for (name, sign), own in zip(self._signs.items(), levels or (), strict=False)
        }

    def _cloud(self, done: Sequence[Trial]) -> Array:
        worked = [trial for trial in done if trial.value is not None]
        cloud = np.array([[outcome_of(trial, name) for name in self._signs] for trial in worked])
        for goal, guides in enumerate(self._guides().values()):
            offset, scale = np.mean([guide[:2] for guide in guides.values()], axis=0)
            own = np.array([guides.get(self.places[trial.id], (np.nan, np.nan))[:2] for trial in worked])
            cloud[:, goal] = offset + scale * (cloud[:, goal] - own[:, 0]) / own[:, 1]
        return np.asarray(cloud[~np.isnan(cloud).any(axis=1)])


def _value_of(name: str, trial: Trial) -> float | None:
    return None if trial.value is None else outcome_of(trial, name)

"""A survey of the whole space, which settles the choices, and then a local search over the numbers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import Local
from noisewise.search.auto.survey import Survey
from noisewise.search.base import Observation, Proposal, Search, Task
from noisewise.space import Array

HANDOVER_WIDTH = 0.12


class Relay(Search):
    def __init__(self, task: Task, rng: np.random.Generator, survey_budget: int, local_budget: int) -> None:
        self._task, self._rng = task, rng
        self._survey = Survey(replace(task, budget=survey_budget), rng)
        self._survey_left, self._local_budget = survey_budget, local_budget
        self._numeric = ~task.space.categorical
        self._local: Local | None = None
        self._settled = np.empty(0)

    def ask(self) -> Proposal:
        if self._local is None:
            return self._survey.ask()
        proposal = self._local.ask()
        # The survey's blocks are numbered below its budget.
        block = None if proposal.block is None else proposal.block + 2 * (self._task.budget or self._local_budget)
        return Proposal(self._with_choices(proposal.point), block)

    def tell(self, observation: Observation) -> None:
        if self._local is None:
            self._survey.tell(observation)
            self._survey_left -= 1
            if not self._survey_left:
                self._hand_over()
        elif np.array_equal(observation.point[~self._numeric], self._settled[~self._numeric]):
            gradient = None if observation.gradient is None else observation.gradient[self._numeric]
            self._local.tell(replace(observation, point=observation.point[self._numeric], gradient=gradient))

    def recommend(self) -> Array:
        return self._survey.recommend() if self._local is None else self._with_choices(self._local.recommend())

    def _hand_over(self) -> None:
        self._settled = self._task.space.snap(self._survey.recommend())
        space = self._task.space.without_choices()
        cloud = Cloud(space, self._settled[self._numeric], HANDOVER_WIDTH**2 * np.eye(space.dim))
        self._local = Local(replace(self._task, space=space, start=None), self._rng, cloud, self._local_budget)

    def _with_choices(self, numbers: Array) -> Array:
        point = self._settled.copy()
        point[self._numeric] = numbers
        return point

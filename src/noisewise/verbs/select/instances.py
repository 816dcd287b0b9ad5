"""A selection by the mean over instances."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisewise.errors import whole_number
from noisewise.result import Status, Trial
from noisewise.search.instances.levels import Runs, fit_levels
from noisewise.selection.base import Method
from noisewise.selection.race import Goal
from noisewise.selection.result import Selection
from noisewise.task.task import MAX_BUDGET
from noisewise.verbs.select.contest import Contest

MOST_SURVEYED = 200  # instances
SURVEY_SHARE = 1 / 3  # of the budget


class InstanceContest(Contest):
    """Two options are first run on every instance, to learn its level. Each round then draws one for all the options.

    It is drawn in proportion to its scale, and the selector is told the value as it would be on an instance of average
    level. Those are independent and unbiased for the mean over the instances, so the selector's guarantee stands.
    """

    def __init__(
        self,
        options: Sequence[Any],
        method: str | Method,
        instances: Sequence[Any],
        *,
        budget: int | None,
        goal: Goal | None,
        seed: int | None,
        maximize: bool = False,
    ) -> None:
        budget = None if budget is None else whole_number("budget", budget, most=MAX_BUDGET)
        size, surveyors = len(instances), range(min(len(options), 2))
        survey = [(option, place) for place in range(size) for option in surveyors] if 1 < size <= MOST_SURVEYED else []
        if budget is not None and len(survey) > min(SURVEY_SHARE * budget, budget - len(options)):
            survey = []
        rest = budget and budget - len(survey)
        super().__init__(options, method, budget=rest, goal=goal, seed=seed, maximize=maximize, paired=True)
        self.budget = self.budget and self.budget + len(survey)
        self._instances, self._survey = instances, deque(survey)
        self._surveying: dict[int, tuple[int, int]] = {}  # by trial
        self._surveyed: list[tuple[int, int, float]] = []
        self._offsets, self._scales = np.zeros(size), np.ones(size)  # with the means 0 and 1
        self._shares = np.cumsum(self._scales)
        self._rounds: list[int] = []  # the instance of each
        self._places: dict[int, int] = {}  # by trial
        self._rng = np.random.default_rng([self.seeds.root, 1])

    def cut_survey_short(self) -> None:
        self._survey.clear()

    def _propose(self) -> Trial | None:
        if self._survey:
            option, place = self._survey.popleft()
            trial = self._issue(self._options[option], None)
            self._surveying[trial.id] = option, place
        elif self._surveying:
            return None
        else:
            if self._surveyed:
                self._learn_levels()
            if (drawn := super()._propose()) is None:
                return None
            trial, turn = drawn, self._pending[drawn.id].turn
            while len(self._rounds) <= turn:
                self._rounds.append(int(np.searchsorted(self._shares, self._rng.random() * self._shares[-1])))
            place = self._places[trial.id] = self._rounds[turn]
        trial.instance = self._instances[place]
        return trial

    def _observe(self, trial: Trial) -> None:
        if trial.id in self._surveying:
            run, value = self._surveying.pop(trial.id), trial.at_least if trial.value is None else trial.value
            self._surveyed += [] if value is None else [(*run, value)]
            return
        place = self._places.pop(trial.id)

        def levelled(value: float | None) -> float | None:
            return None if value is None else float((value - self._offsets[place]) / self._scales[place])

        super()._observe(replace(trial, value=levelled(trial.value), at_least=levelled(trial.at_least)))

    def _learn_levels(self) -> None:
        """An instance without one is taken to be average."""
        runs, self._surveyed = Runs(*map(np.array, zip(*self._surveyed, strict=True))), []
        if len(np.unique(runs.values)) <= 2:  # the selector has exact bounds for such values as they are
            return
        levels = fit_levels(runs, None)
        places = list(levels.scales)
        offsets, scales = np.array([*levels.offsets.values()]), np.array([*levels.scales.values()])
        self._offsets[places], self._scales[places] = offsets - offsets.mean(), scales / scales.mean()
        self._shares = np.cumsum(self._scales)

    def result(self, status: Status) -> Selection:
        result = super().result(status)
        return replace(result, message=f"{result.message} The means are over {len(self._instances):,} instances.")

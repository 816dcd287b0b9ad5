"""The default method. docs/auto.md explains how it decides."""

from dataclasses import dataclass

import numpy as np

from noisewise.errors import UsageError
from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import LONG, Local
from noisewise.search.auto.probe import Probe, probe_size
from noisewise.search.auto.relay import Relay
from noisewise.search.auto.survey import Survey
from noisewise.search.base import Method, Search, SearchTask
from noisewise.search.gradient import SPSA, SPDiGARSM
from noisewise.search.surrogate.bowl import MAX_CROSS_TERM_INPUTS
from noisewise.search.surrogate.summary import MAX_SITES

MAX_MODELLED_INPUTS = 200  # beyond this, even a matrix of the inputs costs too much
MAX_SURVEYED_INPUTS = 8  # beyond this, a survey is too thin to be worth a share of a large budget
OPEN_ENDED_BUDGET = 1000  # what to plan on when there is no budget


@dataclass(frozen=True)
class Auto(Method):
    """A Gaussian process to find the basin, an evolution strategy to descend it, and regression to find its bottom.

    The budget and the number of inputs decide which of the three get a turn.
    """

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        space, budget = task.space, task.budget or OPEN_ENDED_BUDGET
        constrained = task.region is not None or task.limits > 0
        if space.dim > MAX_MODELLED_INPUTS:
            if space.categorical.any() or constrained:
                raise UsageError(
                    f"With choices, constraints or limits, `auto` takes up to {MAX_MODELLED_INPUTS} inputs, "
                    f"and there are {space.dim}. Hold some of them fixed."
                )
            return (SPDiGARSM() if task.gradients else SPSA()).start(task, rng)
        if constrained or space.conditions:
            return Survey(task, rng)
        if _worth_probing(task, budget):
            return Probe(task, rng, budget, lambda left: _staged(task, rng, left))
        return _staged(task, rng, budget)


def _staged(task: SearchTask, rng: np.random.Generator, budget: int) -> Search:
    survey_budget = _survey_budget(task, budget)
    if survey_budget >= budget:
        return Survey(task, rng)
    if survey_budget:
        return Relay(task, rng, survey_budget, budget)
    return Local(task, rng, Cloud.wide(task.space, task.start, pull=0.3), budget, LONG)


def _worth_probing(task: SearchTask, budget: int) -> bool:
    space = task.space
    if task.gradients or space.categorical.any() or _survey_budget(task, budget) >= budget:
        return False
    return space.dim <= MAX_CROSS_TERM_INPUTS and budget >= max(3000, 15 * probe_size(space.dim, budget))


def _survey_budget(task: SearchTask, budget: int) -> int:
    space = task.space
    few_settings = space.discrete.all() and np.log(space.levels).sum() < np.log(100)
    if space.categorical.all() or few_settings:
        return budget
    if space.categorical.any():
        return budget if budget <= 400 else max(MAX_SITES, budget // 2)
    if task.gradients and budget >= 12:
        return 0 if space.dim > 6 else min(budget // 3, MAX_SITES)
    if budget <= MAX_SITES:
        return budget
    if space.dim > MAX_SURVEYED_INPUTS:
        return 0
    return int(np.clip(0.2 * budget, 200, 1500))

"""The default method. docs/auto.md explains how it decides."""

from dataclasses import dataclass

import numpy as np

from noisewise.search.auto.cloud import Cloud
from noisewise.search.auto.local import Local
from noisewise.search.auto.relay import Relay
from noisewise.search.auto.survey import Survey
from noisewise.search.base import Method, Search, Task


@dataclass(frozen=True)
class Auto(Method):
    """A Gaussian process when evaluations are few; an evolution strategy and local regression when they are many."""

    def start(self, task: Task, rng: np.random.Generator) -> Search:
        space, budget = task.space, task.budget
        if space.categorical.all() or (budget is not None and budget <= 200):
            return Survey(task, rng)
        if budget is None:
            return Relay(task, rng, 200, 1000)
        if space.categorical.any():
            return Relay(task, rng, budget // 2, budget // 2)
        centre = np.full(space.dim, 0.5)
        if task.start is not None:
            centre += 0.3 * (task.start - centre)
        return Local(task, rng, Cloud(space, centre, 0.25**2 * np.eye(space.dim)), budget)

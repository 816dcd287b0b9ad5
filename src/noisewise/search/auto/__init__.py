"""The default method. docs/auto.md explains how it decides."""

from dataclasses import dataclass

import numpy as np

from noisewise.errors import UsageError
from noisewise.search.auto.route import Route
from noisewise.search.auto.stage import Relay
from noisewise.search.base import Method, Search, SearchTask
from noisewise.search.gradient import SPSA, SPDiGARSM

MAX_MODELLED_INPUTS = 200  # beyond this, even a matrix of the inputs costs too much


@dataclass(frozen=True)
class Auto(Method):
    """A Gaussian process to find the basin, an evolution strategy to descend it, and regression to find its bottom.

    The budget and the inputs decide which of the three get a turn. Choices and levels are left to the first.
    """

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        space = task.space
        if space.dim <= MAX_MODELLED_INPUTS:
            route = Route(task, rng)
            return Relay(route.first(), route.after)
        if space.categorical.any() or task.region is not None or task.limits:
            raise UsageError(
                f"With choices, constraints or limits, `auto` takes up to {MAX_MODELLED_INPUTS} inputs, "
                f"and there are {space.dim}. Hold some of them fixed."
            )
        return (SPDiGARSM() if task.gradients else SPSA()).start(task, rng)

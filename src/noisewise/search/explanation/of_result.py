"""The explanation of a `Result`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from noisewise.arrays import Array
from noisewise.result import Result
from noisewise.search.explanation.domain import Domain
from noisewise.search.explanation.explanation import Explanation, Fit
from noisewise.search.explanation.model import Model
from noisewise.search.explanation.runs import Runs
from noisewise.search.inset import Inset
from noisewise.search.region import Region, Ruled
from noisewise.task.scope import Scope
from noisewise.task.space import Space

MAX_TRIALS = 50_000
_ALWAYS_KEPT = 1000  # the first trials, which survey the space


def explain(result: Result, space: Space) -> Explanation:
    trials = [trial for trial in result._levelled or result.trials if not trial.pending]
    trials = trials[:_ALWAYS_KEPT] + trials[_ALWAYS_KEPT :: 1 + len(trials) // MAX_TRIALS]
    values, errors = np.array([(trial.value, trial.standard_error) for trial in trials], float).T
    points = space.points(np.array([space.row(trial.x, partial=True) for trial in trials]))
    runs = Runs(space, points, -values if result.maximize else values, errors, np.array([t.seed for t in trials]))
    fit, answer, scope = Fit(runs), space.points(space.row(result.x, partial=True)), result._scope
    if scope is None:
        return Explanation(fit, Domain(runs), answer)
    if not scope.whole:
        return Explanation(fit, Domain(runs), answer, known_fault="A rule that was a function was lost in pickling.")
    excess = [scope.limits.excess(trial.metrics) for trial in trials]
    limits = [] if fit.obstacle else _limit_models(runs, excess)
    return Explanation(
        fit, Domain(runs, _region(scope, space, result), limits), answer, searched=scope.constraints.space
    )


def _region(scope: Scope, space: Space, result: Result) -> Region | None:
    searched, region = scope.constraints.space, None
    if scope.constraints:
        start = searched.points(searched.row(result.x, partial=True))
        region = Ruled(scope.constraints, start, np.random.default_rng(0))
    return region if searched is space or searched.by_name == space.by_name else Inset(space, searched, region)


def _limit_models(runs: Runs, excess: list[Array | None]) -> list[Model]:
    known = np.array([row is not None for row in excess])
    measured = replace(runs.only(known), errors=np.full(known.sum(), np.nan))
    fits = [Fit(replace(measured, losses=column)) for column in np.array([r for r in excess if r is not None]).T]
    return [fit.model for fit in fits if not fit.obstacle]

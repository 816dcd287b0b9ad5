"""An Optuna sampler, and the answer of any Optuna study."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number
from noisewise.integrations import import_extra
from noisewise.result import Result, Status, Trial
from noisewise.running.seeds import Seeds
from noisewise.search.auto import Auto
from noisewise.search.base import Observation, Proposal, Search, SearchTask
from noisewise.search.history import History
from noisewise.search.surrogate.summary import best_by_model, estimate_at
from noisewise.task.space import Choice, Input, Integer, Real, Space
from noisewise.verbs.minimize.verb import minimize

if TYPE_CHECKING:
    import optuna
else:
    optuna = import_extra("optuna", extra="optuna")

__all__ = ["OptunaSampler", "optuna_result"]


class OptunaSampler(optuna.samplers.BaseSampler):
    """Samples with `auto`. Parameters that only some trials have are drawn at random, and a pruned trial is a failure.

    Args:
        budget: How many trials the study will have in all, which the search plans on.
        seed: The same seed gives the same run.
    """

    def __init__(self, *, budget: int | None = None, seed: int | None = None) -> None:
        self._budget = None if budget is None else whole_number("budget", budget)
        self._rng = Seeds(seed).for_method()
        self._random = optuna.samplers.RandomSampler(int(self._rng.integers(2**31)))
        self._lock = threading.Lock()
        self._run: _Run | None = None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None, "_run": None}  # the study's trials rebuild the search

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(self, study: Any, trial: Any) -> dict[str, Any]:
        _sign(study)
        shared = optuna.search_space.intersection_search_space(study.get_trials(deepcopy=False))
        return {name: distribution for name, distribution in shared.items() if not distribution.single()}

    def sample_relative(self, study: Any, trial: Any, search_space: dict[str, Any]) -> dict[str, Any]:
        if not search_space:
            return {}
        with self._lock:
            if self._run is None or (self._run.study_name, self._run.distributions) != (study.study_name, search_space):
                # With the trial's number, a resumed study does not repeat its first points.
                rng = np.random.default_rng([int(self._rng.integers(2**63)), trial.number])
                self._run = _Run(study.study_name, search_space, self._budget, rng)
            return self._run.suggest(study, trial.number)

    def sample_independent(self, study: Any, trial: Any, param_name: str, param_distribution: Any) -> Any:
        return self._random.sample_independent(study, trial, param_name, param_distribution)

    def reseed_rng(self) -> None:
        self._rng = np.random.default_rng()
        self._random.reseed_rng()


class _Run:
    """One search of one space, kept up to date with a study's trials."""

    def __init__(self, name: str, distributions: dict[str, Any], budget: int | None, rng: np.random.Generator) -> None:
        self.study_name, self.distributions = name, distributions
        self._space = Space({name: _input(distribution) for name, distribution in distributions.items()})
        self._search: Search = Auto().start(SearchTask(self._space, budget), rng)
        self._asked: dict[int, tuple[Proposal, dict[str, Any]]] = {}
        self._told: set[int] = set()

    def suggest(self, study: Any, number: int) -> dict[str, Any]:
        for trial in study.get_trials(deepcopy=False):
            if trial.number not in self._told and trial.state.is_finished():
                self._told.add(trial.number)
                self._tell(trial, _sign(study) * _value(trial))
        proposal = self._search.ask()
        setting = self._space.decode(self._space.snap(proposal.point))
        params = {name: _to_param(self.distributions[name], number) for name, number in setting.items()}
        self._asked[number] = proposal, params
        return params

    def _tell(self, trial: Any, loss: float) -> None:
        proposal, asked = self._asked.pop(trial.number, (None, {}))
        params = asked | trial.params  # a trial may fail before it has drawn them all
        same = all(trial.distributions.get(name, ours) == ours for name, ours in self.distributions.items())
        if not same or not params.keys() >= self.distributions.keys():
            return
        point = self._space.encode({name: _to_number(ours, params[name]) for name, ours in self.distributions.items()})
        tag = proposal.tag if proposal is not None and all(params[name] == asked[name] for name in asked) else None
        self._search.tell(Observation(point, loss, trial.number, tag))


def optuna_result(study: Any, objective: Callable[[Any], float] | None = None, *, budget: int = 30) -> Result:
    """What to use in place of `best_params` and `best_value`, which are those of the luckiest trial.

    `x` holds the parameters of the trial with the best modelled mean, of those that kept their constraints.

    Args:
        study: A study with one objective, made with any sampler. It is not changed.
        objective: The study's objective. With it, fresh runs give the mean and its interval. Without it, they are the
            model's, and the result is not `confirmed`.
        budget: How many fresh runs to make.
    """
    sign = _sign(study)
    finished = [trial for trial in study.get_trials(deepcopy=False) if trial.state.is_finished()]
    usable = [trial for trial in finished if not math.isnan(_value(trial)) and _feasible(trial)]
    if not any(trial.params for trial in usable):
        raise UsageError("The study has no complete, feasible trial with parameters. Run `study.optimize` first.")
    space, points = _cube(usable)
    losses = sign * np.array([_value(trial) for trial in usable])
    pick = int(np.argmin(losses))
    if space.dim and len(usable) >= 3 and np.ptp(losses):
        history = History.of(space.dim, map(Observation, points, losses, range(len(usable))))
        pick = int(np.argmin(np.abs(points - best_by_model(space, history)).sum(axis=1)))
    params = dict(usable[pick].params)
    trials = [_trial(trial) for trial in finished]
    nfail = sum(trial.value is None for trial in trials)
    if objective is not None:
        fresh = minimize(lambda _: objective(optuna.trial.FixedTrial(params)), [(0, 0)], budget, progress=False)
        first = len(study.get_trials(deepcopy=False))
        trials += [replace(trial, id=first + trial.id, x=dict(params)) for trial in fresh.trials]
        return replace(
            fresh, x=params, nfev=len(trials), nfail=nfail + fresh.nfail, maximize=sign < 0, trials=trials, _space=None
        )
    estimate = estimate_at(space, points, losses, points[pick])
    low, high = sorted(sign * end for end in estimate.ci)
    return Result(
        x=params,
        fun=sign * estimate.value,
        ci=(low, high),
        nfev=len(trials),
        nfail=nfail,
        status=Status.BUDGET_SPENT,
        message="The value is a model's, and may be optimistic. Pass the objective too, to confirm it with fresh runs.",
        confirmed=False,
        improvement=None,
        maximize=sign < 0,
        seed=0,
        trials=trials,
    )


def _sign(study: Any) -> float:
    if len(study.directions) != 1:
        raise UsageError(f"The study has {len(study.directions)} objectives, and noisewise takes one. Combine them.")
    return -1.0 if study.direction == optuna.study.StudyDirection.MAXIMIZE else 1.0


def _value(trial: Any) -> float:
    complete = trial.state == optuna.trial.TrialState.COMPLETE
    return float(trial.value) if complete and math.isfinite(trial.value) else math.nan


def _feasible(trial: Any) -> bool:
    named = getattr(trial, "constraints", None)  # from Optuna 5 on
    return all(excess <= 0 for excess in (named.values() if named else trial.system_attrs.get("constraints") or ()))


def _trial(trial: Any) -> Trial:
    value = _value(trial)
    if math.isnan(value):
        return Trial(trial.number, dict(trial.params), 0, "added", error=f"{trial.state.name}, with no finite value")
    return Trial(trial.number, dict(trial.params), 0, "added", value)


def _cube(trials: list[Any]) -> tuple[Space, Array]:
    """A space that holds every trial, though ranges may have changed and a trial may lack some parameters."""
    inputs: dict[str, Input] = {}
    columns = []
    for name in sorted({name for trial in trials for name in trial.params}):
        used = [trial.distributions[name] for trial in trials if name in trial.params]
        if any(map(_is_choice, used)):
            column = [repr(trial.params[name]) if name in trial.params else "" for trial in trials]
            inputs[name] = Choice(set(column))
        else:
            given = [trial.params[name] for trial in trials if name in trial.params]
            column = [trial.params.get(name, np.median(given)) for trial in trials]
            inputs[name] = Real(min(given), max(given), log=all(item.log for item in used) and min(given) > 0)
        columns.append(column)
    space = Space(inputs)
    return space, np.array([space.encode(row) for row in zip(*columns, strict=True)])


def _is_choice(distribution: Any) -> bool:
    return isinstance(distribution, optuna.distributions.CategoricalDistribution)


def _is_grid(distribution: Any) -> bool:
    return distribution.step is not None and not distribution.log


def _input(distribution: Any) -> Input:
    """Choices and the points of a grid are numbered."""
    if _is_choice(distribution):
        return Choice(range(len(distribution.choices)))
    if _is_grid(distribution):
        return Integer(0, round((distribution.high - distribution.low) / distribution.step))
    kind = Real if distribution.step is None else Integer
    return kind(distribution.low, distribution.high, log=distribution.log)


def _to_param(distribution: Any, number: Any) -> Any:
    if _is_choice(distribution):
        return distribution.choices[number]
    return min(distribution.low + number * distribution.step, distribution.high) if _is_grid(distribution) else number


def _to_number(distribution: Any, param: Any) -> Any:
    if _is_choice(distribution):
        return int(distribution.to_internal_repr(param))
    param = min(max(param, distribution.low), distribution.high)  # an enqueued trial may lie outside
    return round((param - distribution.low) / distribution.step) if _is_grid(distribution) else param

"""SimOpt's problems as objectives, and noisewise as one of its solvers."""

from __future__ import annotations

import itertools
import numbers
from typing import TYPE_CHECKING, Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import TrialError, UsageError
from noisewise.integrations import import_extra
from noisewise.running.objective import Objective
from noisewise.search.registry import resolve
from noisewise.search.roaming import box
from noisewise.task.space import Integer, Real
from noisewise.verbs.minimize.unbounded import Roaming

if TYPE_CHECKING:
    from simopt import base
else:
    base = import_extra("simopt.base", extra="simopt")

__all__ = ["SimOptObjective", "SimOptSolver"]

FIRST_FREE_STREAM = 3  # SimOpt keeps the earlier ones for post-replications, bootstraps and solvers
SUBSUBSTREAMS = 2**47  # in a substream
TARGET = "objective"


class SimOptObjective:
    """One replication of a SimOpt problem, as a function for `minimize` or `maximize`.

    As in SimOpt, each source of randomness has a substream of its own, and each replication a subsubstream. `rng`
    picks the subsubstream, so settings are compared on common random numbers.

    Args:
        problem: A problem, or its short name, such as "SSCONT-1".

    Attributes:
        problem: SimOpt's object.
        x0: Its initial solution.
        maximize: Whether more is better.
        options: `constraints`, `target` and `limits`, as far as the problem has them, to pass on with `**`. With
            stochastic constraints, a call returns a dict of "objective", "constraint_0" and so on.
    """

    def __init__(self, problem: Any) -> None:
        if isinstance(problem, str):
            known = import_extra("simopt.directory", extra="simopt").problem_directory
            if problem not in known:
                raise UsageError(f"SimOpt has no problem {problem!r}. Use one of {', '.join(sorted(known))}.")
            problem = known[problem]()
        if problem.n_objectives != 1:
            raise UsageError(f"{problem.name} has {problem.n_objectives} objectives, and noisewise takes one.")
        self.problem = problem
        start = problem.factors["initial_solution"]
        self.x0: Array = np.array(start, float)
        self.maximize: bool = problem.minmax[0] > 0
        self._low, self._high = np.array(problem.lower_bounds, float), np.array(problem.upper_bounds, float)
        # A mixed problem does not say which inputs are whole, but its initial solution shows which may be.
        self._whole = np.array([isinstance(value, numbers.Integral) for value in start])
        if problem.variable_type is not base.VariableType.MIXED:
            self._whole[:] = problem.variable_type is base.VariableType.DISCRETE
        self._limited = [f"constraint_{index}" for index in range(problem.n_stochastic_constraints)]
        self._streams = [(FIRST_FREE_STREAM, source) for source in range(problem.model.n_rngs)]
        self.options: dict[str, Any] = {}
        if problem.constraint_type in (base.ConstraintType.DETERMINISTIC, base.ConstraintType.STOCHASTIC):
            self.options["constraints"] = [self.allows]
        if self._limited:
            self.options |= {"target": TARGET, "limits": dict.fromkeys(self._limited, (None, 0.0))}

    def space(self, *, low: Any = -np.inf, high: Any = np.inf) -> list[Real | Integer]:
        """The problem's inputs, kept between `low` and `high`: each a number, or one for every input."""
        low, high = np.maximum(self._low, low), np.minimum(self._high, high)
        if not np.isfinite([low, high]).all():
            raise UsageError(f"{self.problem.name} has open bounds. Close them with `space(low=..., high=...)`.")
        return box(low, high, self._whole)

    def allows(self, x: Any) -> bool:
        """Whether `x` meets the deterministic constraints."""
        return bool(self.problem.check_deterministic_constraints(self._vector(x)))

    def __call__(self, x: Any, rng: np.random.Generator) -> float | dict[str, float]:
        return self._replicate(x, int(rng.integers(SUBSUBSTREAMS)))

    def _vector(self, x: Any) -> tuple[float, ...]:
        return tuple(round(value) if whole else float(value) for value, whole in zip(x, self._whole, strict=True))

    def _replicate(self, x: Any, subsubstream: int) -> float | dict[str, float]:
        if "constraints" in self.options and not self.allows(x):
            raise TrialError(f"The setting breaks a deterministic constraint of {self.problem.name}.")
        generator = import_extra("mrg32k3a.mrg32k3a", extra="simopt").MRG32k3a
        solution = base.Solution(self._vector(x), self.problem)
        solution.attach_rngs([generator(s_ss_sss_index=[*place, subsubstream]) for place in self._streams], copy=False)
        self.problem.simulate(solution, 1)
        value = float(solution.objectives[0, 0])
        if not self._limited:
            return value
        return {TARGET: value, **dict(zip(self._limited, solution.stoch_constraints[0].tolist(), strict=True))}


class _Config(base.SolverConfig):  # type: ignore[misc]
    method: str = "auto"


class SimOptSolver(base.Solver):  # type: ignore[misc]
    """A solver for SimOpt's experiments. Its factors are `crn_across_solns`, and `method`, a name as for `minimize`."""

    name = class_name_abbr = "NOISEWISE"
    class_name = "noisewise"
    config_class = _Config
    objective_type = base.ObjectiveType.SINGLE
    constraint_type = base.ConstraintType.STOCHASTIC
    variable_type = base.VariableType.MIXED
    gradient_needed = False

    def solve(self, problem: Any) -> None:
        f = SimOptObjective(problem)
        f._streams = [(rng.s_ss_sss_index[0], rng.s_ss_sss_index[1]) for rng in self.solution_progenitor_rngs]
        replications = itertools.count()

        def common(x: Array, rng: np.random.Generator) -> Any:
            self.budget.request(1)
            return f(x, rng)

        def independent(x: Array) -> Any:
            self.budget.request(1)
            return f._replicate(x, next(replications))

        def recommend(x: Array, *_: Any) -> bool:
            if f.allows(x):
                self.recommended_solns.append(base.Solution(f._vector(x), problem))
                self.intermediate_budgets.append(self.budget.used)
            return False

        self.recommended_solns.append(base.Solution(problem.factors["initial_solution"], problem))
        self.intermediate_budgets.append(self.budget.used)
        stated = {"x0": f.x0, "maximize": f.maximize, "budget": self.budget.remaining, **f.options}
        result = Roaming(
            objective=Objective(common if self.factors["crn_across_solns"] else independent),
            stated=stated | {"method": resolve(self.factors["method"]), "seed": int(self.rng_list[0].random() * 2**31)},
            low=f._low,
            high=f._high,
            whole=f._whole,
            report=recommend,
        ).run()
        recommend(result.x)

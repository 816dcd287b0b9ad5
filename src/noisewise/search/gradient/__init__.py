"""The gradient methods. They share the loop in `descent` and differ in their estimator alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from noisewise.errors import UsageError, number_between, whole_number
from noisewise.search.base import Method, Search, SearchTask
from noisewise.search.checks import require_few_inputs, require_ordered_inputs
from noisewise.search.gains import Schedule
from noisewise.search.gradient import estimators
from noisewise.search.gradient.descent import Constants, Descent
from noisewise.search.gradient.estimators import Estimator, Variances

MAX_DESIGN_INPUTS = 1000  # for the methods whose design has at least two points for each input
SMALL_DESIGN = 32  # points; a budget too small for even such a design is only a trial of the set-up


def require_schedules(**schedules: object) -> None:
    for name, schedule in schedules.items():
        if not isinstance(schedule, Schedule | None):
            raise UsageError(f"`{name}` must be a Schedule, such as Schedule(1, offset=10), or None, not {schedule!r}.")


@dataclass(frozen=True, kw_only=True)
class _GradientMethod(Method):
    gain: Schedule | None = None
    probe: Schedule | None = None
    replicates: int = 1
    average: bool = True

    _name: ClassVar[str]
    _estimator: ClassVar[type[Estimator]]

    def __post_init__(self) -> None:
        require_schedules(gain=self.gain, probe=self.probe)
        object.__setattr__(self, "replicates", whole_number("replicates", self.replicates, most=10_000))

    def start(self, task: SearchTask, rng: np.random.Generator) -> Search:
        require_ordered_inputs(self._name, task)
        constants = self._constants(task)
        if not issubclass(self._estimator, estimators.SimultaneousPerturbation):
            require_few_inputs(self._name, task, MAX_DESIGN_INPUTS)
        estimator = self._estimator(task.space.dim)
        cost = self.replicates * len(estimator.design(rng)) + 2
        if task.budget is not None and cost > max(task.budget, SMALL_DESIGN):
            raise UsageError(
                f"One step of `{self._name}` takes {cost:,} evaluations here, and the search has {task.budget:,}. "
                "Raise the budget, or use `spsa` with one replicate, or `auto`."
            )
        return Descent(task, rng, estimator, constants)

    def _constants(self, task: SearchTask) -> Constants:
        return Constants(self.gain, self.probe, self.replicates, self.average)


@dataclass(frozen=True, kw_only=True)
class KieferWolfowitz(_GradientMethod):
    """Stochastic approximation by central differences: 2d evaluations a step.

    Args:
        gain: The step is this times the estimated gradient, in the user's units. By default it calibrates itself.
        probe: How far to measure on each side, in the units of the inputs. By default it calibrates itself.
        replicates: Evaluations at each point of a step.
        average: Recommend the average of the later iterates. With False, the last one, as the papers do.
    """

    _name = "kw"
    _estimator = estimators.FiniteDifferences


@dataclass(frozen=True, kw_only=True)
class SPSA(_GradientMethod):
    """Simultaneous perturbation: 2 evaluations a step. The arguments are those of `KieferWolfowitz`."""

    _name = "spsa"
    _estimator = estimators.SimultaneousPerturbation


@dataclass(frozen=True, kw_only=True)
class RSM(_GradientMethod):
    """Steps down a plane fitted to a factorial design. The arguments are those of `KieferWolfowitz`."""

    _name = "rsm"
    _estimator = estimators.ResponseSurface


@dataclass(frozen=True, kw_only=True)
class DiGARSM(_GradientMethod):
    """`RSM` whose plane fits values and direct gradients together. It needs `jac`.

    Args:
        weights: "estimated" for the optimal weights from the variances of repeated runs, or "equal".
        variances: Known variances, for the optimal weights: `(of the value, of the gradient)`. The second is one
            number, or one for each input.

    The other arguments are those of `KieferWolfowitz`.
    """

    weights: Literal["estimated", "equal"] = "estimated"
    variances: tuple[float, float | Sequence[float]] | None = None

    _name = "digarsm"
    _estimator: ClassVar[type[Estimator]] = estimators.AugmentedSurface

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weights not in ("estimated", "equal"):
            raise UsageError(
                f'`weights` must be "estimated" or "equal", not {self.weights!r}. '
                "For the optimal weights of known variances, give `variances`."
            )
        if self.variances is None:
            return
        if self.weights == "equal":
            raise UsageError('`variances` set the weights, and so does weights="equal". Give one of the two.')
        if not isinstance(self.variances, tuple | list) or len(self.variances) != 2:
            raise UsageError(f"`variances` must be a pair (of the value, of the gradient), not {self.variances!r}.")
        value, gradient = self.variances[0], tuple(np.ravel(np.array(self.variances[1], object)))
        for variance in (value, *gradient):
            number_between("variances", variance, 0, at_low=True)
        object.__setattr__(self, "variances", (value, gradient))

    def _constants(self, task: SearchTask) -> Constants:
        if not task.gradients:
            raise UsageError(
                f"Method `{self._name}` needs gradients. Return (value, gradient) from the objective and pass "
                "jac=True, or use a method that needs none: `rsm`, `spsa` or `auto`."
            )
        constants = super()._constants(task)
        given = (1.0, 1.0) if self.weights == "equal" else self.variances
        if given is None:
            return constants
        gradient, inputs = np.array(given[1], float), len(task.space.inputs)
        if gradient.size not in (1, inputs):
            raise UsageError(
                f"`variances` has {gradient.size} for the gradient. Give one, or one for each of {inputs}."
            )
        return replace(constants, variances=Variances(given[0], np.broadcast_to(gradient, inputs)))


@dataclass(frozen=True, kw_only=True)
class SPDiGARSM(DiGARSM):
    """`DiGARSM` on one simultaneous perturbation: 2 evaluations and O(d) work a step. It takes the same arguments."""

    _name = "sp-digarsm"
    _estimator = estimators.AugmentedPerturbation

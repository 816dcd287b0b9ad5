"""`minimize` and `maximize`."""

import os
from collections.abc import Callable, Mapping
from typing import Any

from noisewise.errors import UsageError, whole_number
from noisewise.result import Result
from noisewise.running.constraints import Constraints, Limits
from noisewise.running.loop import Callback, run
from noisewise.running.objective import Objective
from noisewise.search.base import Method
from noisewise.search.registry import resolve
from noisewise.task.space import Space, SpaceLike
from noisewise.verbs.minimize.optimization import Optimization


def minimize(
    f: Callable[..., Any],
    space: SpaceLike,
    budget: int,
    *,
    x0: Any = None,
    seed: int | None = None,
    method: str | Method = "auto",
    jac: bool | Callable[..., Any] = False,
    constraints: Any = (),
    target: str | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the setting at which the noisy function `f` has the lowest mean.

    Args:
        f: Takes a setting and returns a number. If it has a parameter named `rng`, it gets a NumPy generator, and
            settings are compared on common random numbers. An exception, None, NaN or infinity is a failed trial.
        space: The inputs, each a `(low, high)` pair, `Real`, `Integer` or `Choice`. With a list, `f` gets an array;
            with a dict, a dict.
        budget: The most calls of `f`, those that confirm the answer included.
        x0: The setting in use today. The search starts there, and the result says whether the answer beats it.
        seed: The same seed gives the same run.
        method: A name, or a configured object from `noisewise.search`.
        jac: True if `f` returns `(value, gradient)`; or a function that returns the gradient.
        constraints: Rules that no trial breaks: functions that return True for an allowed setting, or SciPy's
            `LinearConstraint` and `NonlinearConstraint`.
        target: For an `f` that returns a dict of named outcomes, the one to optimize.
        limits: For other outcomes, the range `(low, high)` in which the mean must lie. None is an open end.
        workers: How many trials run at once, each in a process of its own. Their order then varies from run to run.
        executor: A `concurrent.futures` executor or a Dask client to run the trials on.
        store: A file that keeps every trial. The same call again resumes from it, and `Study` opens it.
        callback: Called with each finished trial. If it returns True, the run stops.
        progress: Whether to show a progress bar. By default, a long run shows one on a terminal.

    Returns:
        The setting, an estimate of its mean and a 95% interval. After Ctrl-C, the result so far.

    Raises:
        UsageError: An argument is wrong. Nothing has been evaluated.
        EvaluationError: Every evaluation failed.
    """
    return _optimize(**locals(), maximize=False)


def maximize(
    f: Callable[..., Any],
    space: SpaceLike,
    budget: int,
    *,
    x0: Any = None,
    seed: int | None = None,
    method: str | Method = "auto",
    jac: bool | Callable[..., Any] = False,
    constraints: Any = (),
    target: str | None = None,
    limits: Mapping[str, tuple[float | None, float | None]] | None = None,
    workers: int | None = None,
    executor: Any = None,
    store: str | os.PathLike[str] | None = None,
    callback: Callback | None = None,
    progress: bool | None = None,
) -> Result:
    """Find the setting at which the noisy function `f` has the highest mean. The arguments are those of `minimize`."""
    return _optimize(**locals(), maximize=True)


def _optimize(
    f: Callable[..., Any],
    space: SpaceLike,
    budget: int,
    *,
    x0: Any,
    seed: int | None,
    method: str | Method,
    jac: bool | Callable[..., Any],
    constraints: Any,
    target: str | None,
    limits: Any,
    maximize: bool,
    store: str | os.PathLike[str] | None,
    **loop_options: Any,
) -> Result:
    rules, ranges = Constraints(constraints or ()), Limits(limits or {})
    if ranges and target is None:
        raise UsageError('With `limits`, name the outcome to optimize, as in target="cost".')
    if jac and target is not None:
        raise UsageError("An objective returns named outcomes or a gradient, not both. Leave out `jac` or `target`.")
    if (rules or ranges) and store is not None:
        raise UsageError("A stored study cannot hold constraints or limits. Leave out the store.")
    objective = Objective(f, jac, () if target is None else (target, *ranges.ranges))
    options: dict[str, Any] = {
        "budget": whole_number("budget", budget),
        "seed": seed,
        "x0": x0,
        "maximize": maximize,
        "paired": objective.paired,
        "gradients": objective.gradients,
    }
    if store is not None:
        from noisewise.verbs.minimize.stored import run_stored

        return run_stored(store, Space(space), objective, {"method": method, **options}, loop_options)
    optimization = Optimization(Space(space), resolve(method), constraints=rules, limits=ranges, **options)
    return optimization.result(run(optimization, objective, **loop_options))

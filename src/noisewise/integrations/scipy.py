"""noisewise as a `method` of `scipy.optimize.minimize`."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, NonlinearConstraint, OptimizeResult, OptimizeWarning

from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number
from noisewise.result import Status
from noisewise.running.objective import Function, Objective
from noisewise.search.base import Method
from noisewise.search.registry import resolve
from noisewise.signatures import parameters_of
from noisewise.verbs.minimize.unbounded import Roaming

__all__ = ["scipy_method"]

EVALUATIONS_PER_INPUT = 200  # by default, as for Nelder-Mead
STOPPED = 99  # SciPy's status for a run that its callback stopped
_IGNORED = {"hess", "hessp", "tol"}


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: tuple[Any, ...] = (),
    *,
    jac: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxfev: int | None = None,
    seed: int | None = None,
    search: str | Method = "auto",
    disp: bool = False,
    **unused: Any,
) -> Any:
    """Pass this as the `method` of `scipy.optimize.minimize`. The last four arguments go in its `options`.

    Args:
        fun: Called as `fun(x, *args)`. If it has a further parameter named `rng`, it gets a NumPy generator.
        x0: Where the search starts.
        args: For `fun` and `jac`.
        jac: The gradient, which may be noisy too.
        bounds: Pairs or a `Bounds`. They may be missing or open at either end.
        constraints: Inequalities, in any of SciPy's forms. They need finite bounds.
        callback: Gets the answer so far about 20 times, as `xk` or `intermediate_result`. `StopIteration` ends the run.
        maxfev: The most calls of `fun`, those that confirm the answer included. By default, 200 for each input.
        seed: The same seed gives the same run.
        search: The `method` of `noisewise.minimize`.
        disp: Whether to print the result.

    Returns:
        An `OptimizeResult`. `fun` estimates the mean at `x`, and `ci` is its 95% interval. `success` says that fresh
        runs confirmed it.
    """
    if unknown := sorted(name for name, value in unused.items() if name not in _IGNORED and value is not None):
        message = f"Unknown solver options: {', '.join(unknown)}. noisewise takes maxfev, seed, search and disp."
        warnings.warn(message, OptimizeWarning, stacklevel=3)
    start = np.array(x0, float, ndmin=1)
    if not (start.size and np.isfinite(start).all()):
        raise UsageError(f"`x0` must be one or more finite numbers, not {x0!r}.")
    low, high = _ends(bounds, len(start))
    if np.any((start < low) | (start > high)):
        warnings.warn("`x0` is outside the bounds, and was moved to them.", OptimizeWarning, stacklevel=3)
    rules = _rules(constraints)
    if rules and not np.isfinite([low, high]).all():
        raise UsageError("With constraints, every input needs two finite bounds. Pass `bounds`.")
    iterations = 0

    def report(x: Array, value: float, nfev: int) -> bool:
        nonlocal iterations
        iterations += 1
        return callback is not None and _halts(callback, OptimizeResult(x=x, fun=value, nfev=nfev, nit=iterations))

    budget = whole_number("maxfev", EVALUATIONS_PER_INPUT * len(start) if maxfev is None else maxfev)
    result = Roaming(
        objective=_objective(fun, jac, args),
        stated={
            "x0": np.clip(start, low, high),
            "budget": budget,
            "method": resolve(search),
            "seed": seed,
            "constraints": rules,
        },
        low=low,
        high=high,
        whole=np.zeros(len(start), bool),
        report=report if callback else None,
    ).run()
    finished = result.status is Status.BUDGET_SPENT
    if finished:
        report(result.x.copy(), result.fun, result.nfev)
    if disp:
        print(result)
    success = finished and result.confirmed
    return OptimizeResult(
        x=result.x,
        fun=result.fun,
        ci=result.ci,
        success=success,
        status=0 if success else STOPPED if result.status is Status.STOPPED else 1,
        message=result.message,
        nfev=result.nfev,
        nfail=result.nfail,
        nit=iterations,
    )


def _objective(fun: Callable[..., Any], jac: Callable[..., Any] | None, args: tuple[Any, ...]) -> Objective:
    # For jac=True, SciPy wraps `fun` in a cache, which would answer every repeat of a point with the same noise.
    if getattr(jac, "__self__", None) is fun and type(fun).__name__ == "MemoizeJac":
        return Objective(Function(vars(fun)["fun"], args), True)
    return Objective(Function(fun, args), Function(jac, args) if callable(jac) else False)


def _halts(callback: Callable[..., Any], so_far: Any) -> bool:
    try:
        if list(parameters_of(callback)) == ["intermediate_result"]:
            callback(intermediate_result=so_far)
        else:
            callback(so_far.x)
    except StopIteration:
        return True
    return False


def _ends(bounds: Any, size: int) -> tuple[Array, Array]:
    try:
        if isinstance(bounds, Bounds):
            pairs = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
        else:
            pairs = np.array([(None, None)] if bounds is None else list(bounds))
        ends = np.broadcast_to(pairs.astype(float), (size, 2))  # None becomes NaN
    except (TypeError, ValueError):
        raise UsageError(f"`bounds` must be a Bounds, or a (low, high) pair for each of the {size} inputs.") from None
    low, high = np.where(np.isnan(ends), [-np.inf, np.inf], ends).T
    if np.any(low > high):
        raise UsageError(f"Input {np.argmax(low > high)} has its low bound above its high bound. Swap them.")
    return low, high


def _rules(constraints: Any) -> list[Any]:
    listed = list(constraints) if isinstance(constraints, list | tuple) else [constraints] * (constraints is not None)
    return [_from_dict(item) if isinstance(item, dict) else item for item in listed]


def _from_dict(constraint: dict[str, Any]) -> Any:
    if str(constraint.get("type")).lower() != "ineq" or "fun" not in constraint:
        raise UsageError(
            'A constraint must have the type "ineq" and a "fun". '
            "For an equality, leave one input out and compute it from the others."
        )
    return NonlinearConstraint(lambda x: constraint["fun"](x, *constraint.get("args", ())), 0, np.inf)

"""The user's constraints on the inputs and limits on the outcomes, checked and judged."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.result import Result, Trial, format_setting
from noisewise.running.objective import own_copy
from noisewise.stats.intervals import Estimate, mean_interval, two_valued_interval

MAX_LIMITS = 50


class Constraints:
    """Known rules for a setting. Each is a function that returns True where it holds, or one of SciPy's classes."""

    def __init__(self, rules: Any) -> None:
        listed = list(rules) if isinstance(rules, Iterable) and not isinstance(rules, Mapping | str) else [rules]
        self._rules = [_as_function(rule) for rule in listed]

    def __bool__(self) -> bool:
        return bool(self._rules)

    def allow(self, x: Any) -> bool:
        for rule in self._rules:
            try:
                verdict = np.asarray(rule(own_copy(x)))
            except Exception as error:
                raise UsageError(
                    f"A constraint failed at {format_setting(x)}: {error!r}. It must work on the whole space."
                ) from error
            if verdict.dtype != bool:
                raise UsageError(f"A constraint returned {verdict}, not True or False. Write it as `g(x) <= 0`.")
            if not verdict.all():
                return False
        return True


def _as_function(rule: Any) -> Callable[[Any], Any]:
    if callable(rule):
        return rule  # type: ignore[no-any-return]
    if not (hasattr(rule, "lb") and (hasattr(rule, "A") or hasattr(rule, "fun"))):
        raise UsageError(f"{rule!r} is no constraint. Give a function, a LinearConstraint or a NonlinearConstraint.")

    def holds(x: Any) -> Any:
        vector = np.array(list(x.values()) if isinstance(x, Mapping) else x, float)
        value = rule.A @ vector if hasattr(rule, "A") else np.asarray(rule.fun(vector))
        return (rule.lb <= value) & (value <= rule.ub)

    return holds


class Limits:
    """The ranges in which the means of some named outcomes must lie."""

    def __init__(self, limits: Any) -> None:
        if not isinstance(limits, Mapping) or len(limits) > MAX_LIMITS:
            raise UsageError(f'`limits` must be a dict of up to {MAX_LIMITS} ranges, such as {{"wait": (None, 2)}}.')
        self.ranges = {name: _as_range(name, pair) for name, pair in limits.items()}
        self._sides = [
            (name, sign, end)
            for name, ends in self.ranges.items()
            for sign, end in zip((-1, 1), ends, strict=True)
            if math.isfinite(end)
        ]

    def __len__(self) -> int:
        return len(self._sides)

    def excess(self, trial: Trial) -> Array | None:
        """By how much a trial broke each end of each range."""
        metrics = trial.metrics
        return np.array([sign * (metrics[name] - end) for name, sign, end in self._sides]) if metrics else None

    def judged(self, result: Result) -> Result:
        """The result, with what the answer's fresh runs say of each limit."""
        measured = [(trial, trial.metrics) for trial in result.trials if trial.metrics]
        fresh = [metrics for trial, metrics in measured if trial.purpose == "confirm" and _same(trial.x, result.x)]
        if len(fresh) < 2:
            return replace(result, feasible=False, message=f"{result.message} The limits have not been checked.")
        estimates = {name: _estimate([m[name] for m in fresh], [m[name] for _, m in measured]) for name in self.ranges}
        broken, doubtful = [], []
        for name, (low, high) in self.ranges.items():
            least, most = estimates[name].ci
            if most < low or least > high:
                broken.append(name)
            elif least < low or most > high:
                doubtful.append(name)
        note = "The answer keeps every limit, with 95% confidence."
        if broken:
            note = f"Nothing feasible was found: the answer breaks the limit on {', '.join(broken)}."
        elif doubtful:
            note = f"The answer is not shown to keep the limit on {', '.join(doubtful)}. A larger budget would tell."
        return replace(result, metrics=estimates, feasible=not (broken or doubtful), message=f"{result.message} {note}")


def _as_range(name: str, pair: Any) -> tuple[float, float]:
    if (
        isinstance(pair, tuple | list)
        and len(pair) == 2
        and all(e is None or isinstance(e, numbers.Real) for e in pair)
    ):
        low, high = (side if end is None else float(end) for end, side in zip(pair, (-math.inf, math.inf), strict=True))
        if low < high and (math.isfinite(low) or math.isfinite(high)):
            return low, high
    raise UsageError(
        f"The limit on `{name}` is {pair!r}. Give (low, high) with low below high, and None for an open end."
    )


def _same(a: Any, b: Any) -> bool:
    first, second = (x.values() if isinstance(x, Mapping) else x for x in (a, b))
    return all(one is other or one == other for one, other in zip(first, second, strict=True))


def _estimate(fresh: Sequence[float], every: Sequence[float]) -> Estimate:
    outcomes = sorted(set(every))
    return two_valued_interval(fresh, *outcomes) if len(outcomes) == 2 else mean_interval(fresh)

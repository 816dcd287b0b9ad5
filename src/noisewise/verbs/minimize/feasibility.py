"""Whether the answer keeps the limits on its outcomes."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from noisewise.result import Result
from noisewise.stats.intervals import Estimate, mean_interval, two_valued_interval
from noisewise.task.limits import Limits


def judged(result: Result, limits: Limits, confirming: Collection[int]) -> Result:
    """The result, with what the answer's fresh runs, the trials `confirming`, say of each limit."""
    measured = [(trial, trial.metrics) for trial in result.trials if trial.metrics and trial.value is not None]
    fresh = [metrics for trial, metrics in measured if trial.id in confirming]
    if len(fresh) < 2:
        return replace(result, feasible=False, message=f"{result.message} The limits have not been checked.")
    estimates = {name: _estimate([m[name] for m in fresh], [m[name] for _, m in measured]) for name in limits.ranges}
    broken, doubtful = [], []
    for name, (low, high) in limits.ranges.items():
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


def _estimate(fresh: Sequence[float], every: Sequence[float]) -> Estimate:
    outcomes = sorted(set(every))
    return two_valued_interval(fresh, *outcomes) if len(outcomes) == 2 else mean_interval(fresh)

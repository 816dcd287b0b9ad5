"""The verdict: fresh runs of the answer, and of x0, which had no part in choosing it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisewise.arrays import Array
from noisewise.result import Purpose
from noisewise.search.base import Observation
from noisewise.search.history import History
from noisewise.stats.intervals import Estimate, difference_interval, mean_interval, missed_tail, two_valued_interval
from noisewise.stats.weighted import weighted_interval
from noisewise.verbs.minimize.schedule import Reserve


@dataclass
class _Runs:
    """The fresh runs of one point."""

    point: Array
    values: dict[int, float] = field(default_factory=dict)  # by seed
    errors: dict[int, float] = field(default_factory=dict)  # of those that came with one
    failures: int = 0
    issued: int = 0

    @property
    def broken(self) -> bool:
        return self.failures >= 2 and not self.values

    @property
    def weighted(self) -> Estimate | None:
        """The mean, if every value came with an error."""
        if not any(self.errors.values()) or len(self.errors) < len(self.values):
            return None
        return weighted_interval(np.array([*self.values.values()]), np.array([*self.errors.values()]))

    @property
    def distinct(self) -> set[float]:
        return set(self.values.values())


class Verdict:
    """Schedules the fresh runs and draws the conclusions. Like a search, it minimizes."""

    def __init__(
        self, pick: Array, searched: History, x0: Array | None, reserve: Reserve, *, paired: bool, limited: bool = False
    ) -> None:
        self._limited = limited  # then the best value seen may break a limit, and is no rival
        self._searched, self._reserve, self._paired = searched, reserve, paired
        self._pick = _Runs(pick)
        self._baseline = None if x0 is None else _Runs(x0)
        self._best_seen: _Runs | None = None
        self._given_up: list[_Runs] = []

    def ask(self) -> tuple[Array, int, Purpose]:
        """The next point, its block and its purpose.

        Runs of x0 are spread among those of the answer, and share their blocks, so that drift and common noise cancel.
        """
        answer, baseline = self._answer, self._baseline
        runs = answer
        if baseline is not None and not np.array_equal(baseline.point, answer.point):
            due = answer.issued * self._reserve.baseline / max(self._reserve.confirm, 1)
            if baseline.issued < min(due, self._reserve.baseline):
                runs = baseline
        runs.issued += 1
        return runs.point, runs.issued, "baseline" if runs is baseline else "confirm"

    def tell(self, observation: Observation, purpose: Purpose) -> None:
        owners = (self._baseline,) if purpose == "baseline" else (self._pick, self._best_seen)
        for runs in owners:
            if runs is not None and np.array_equal(runs.point, observation.point):
                if observation.failed:
                    runs.failures += 1
                else:
                    runs.values[observation.seed] = observation.value
                    if observation.error is not None:
                        runs.errors[observation.seed] = observation.error
        if self._pick.broken:
            self._fall_back()
        elif (
            self._best_seen is None
            and len(self._pick.values) == 2
            and len(self._pick.distinct) == 1
            and not any(self._pick.errors.values())
        ):
            self._try_best_seen()

    @property
    def point(self) -> Array:
        return self._answer.point

    def estimate(self) -> Estimate | None:
        """The answer's mean, or None while there are too few fresh runs for an interval."""
        runs = self._answer
        if (weighted := runs.weighted) is not None:
            return weighted
        if runs is self._best_seen and len(runs.values) == 1:  # a value that has repeated exactly
            return self._interval([*runs.values.values()] * 2)
        if len(runs.values) < 2:
            return None
        value, (low, high) = self._interval(runs.values.values())
        if low < high and len(self._outcomes()) > 2:
            fresh, nearby = np.array([*runs.values.values()]), self._values_near(runs)
            low, high = low - missed_tail(-fresh, -nearby), high + missed_tail(fresh, nearby)
        return Estimate(value, (low, high))

    def improvement(self) -> Estimate | None:
        """The mean at x0 less the answer's."""
        baseline, answer, estimate = self._baseline, self._answer, self.estimate()
        if baseline is None or estimate is None:
            return None
        if np.array_equal(baseline.point, answer.point):
            return Estimate(0.0, (0.0, 0.0))
        if len(baseline.values) < 2:
            return None
        if (weighted := baseline.weighted) is not None:
            return difference_interval(weighted, estimate)
        gains = [value - answer.values[seed] for seed, value in baseline.values.items() if seed in answer.values]
        # Two-valued outcomes often differ by the same amount in every pair, which proves nothing.
        if self._paired and len(gains) >= 2 and len(self._outcomes()) > 2 and min(gains) < max(gains):
            return mean_interval(gains)
        return difference_interval(self._interval(baseline.values.values()), estimate)

    @property
    def _answer(self) -> _Runs:
        """The best point seen, for as long as everything says that there is no noise. Otherwise the search's pick."""
        best = self._best_seen
        if best is None or best.failures or len(self._pick.distinct) > 1:
            return self._pick
        return best if best.distinct <= {self._lowest_searched} else self._pick

    @cached_property
    def _lowest_searched(self) -> float:
        return float(np.nanmin(self._searched.values))  # the search is over, so this cannot change

    def _try_best_seen(self) -> None:
        values = self._searched.values
        if not self._limited and len(self._outcomes()) > 2 and np.any(values < min(self._pick.distinct)):
            best = self._searched.points[np.nanargmin(values)]
            if not np.array_equal(best, self._pick.point):
                self._best_seen = _Runs(best)

    def _fall_back(self) -> None:
        """The pick fails: move to the nearest point that is known to work."""
        self._given_up.append(self._pick)
        points = self._searched.points[~np.isnan(self._searched.values)]
        for runs in self._given_up:
            points = points[(points != runs.point).any(axis=1)]
        if len(points):
            self._pick = _Runs(points[np.argmin(((points - self._pick.point) ** 2).sum(axis=1))])

    def _values_near(self, runs: _Runs) -> Array:
        worked = ~np.isnan(self._searched.values)
        distances = ((self._searched.points[worked] - runs.point) ** 2).sum(axis=1)
        return np.asarray(self._searched.values[worked][np.argsort(distances)[: 8 * len(runs.values)]])

    def _outcomes(self) -> Array:
        fresh = [v for runs in (self._pick, self._best_seen, self._baseline) if runs for v in runs.values.values()]
        values = np.concatenate([self._searched.values, fresh])
        return np.unique(values[~np.isnan(values)])

    def _interval(self, values: Iterable[float]) -> Estimate:
        sample, outcomes = list(values), self._outcomes()
        if len(outcomes) == 2:
            return two_valued_interval(sample, float(outcomes[0]), float(outcomes[1]))
        estimate = mean_interval(sample)
        if estimate.ci[0] < estimate.ci[1] or not self._noise_seen():
            return estimate
        # Equal values from a noisy objective: allow for a rare outcome as far off as the nearest others.
        rare, value = 1 - 0.025 ** (1 / len(sample)), estimate.value
        below = max(outcomes[outcomes < value], default=value)
        above = min(outcomes[outcomes > value], default=value)
        return Estimate(value, (float(value + rare * (below - value)), float(value + rare * (above - value))))

    def _noise_seen(self) -> bool:
        """Whether any point has given two different values."""
        fresh = [runs for runs in (self._pick, self._best_seen, self._baseline) if runs and runs.values]
        points = np.vstack([self._searched.points, *(runs.point for runs in fresh for _ in runs.values)])
        values = np.concatenate([self._searched.values, *([*runs.values.values()] for runs in fresh)])
        rows = np.column_stack([points, values])[~np.isnan(values)]
        return len(np.unique(rows, axis=0)) > len(np.unique(rows[:, :-1], axis=0))

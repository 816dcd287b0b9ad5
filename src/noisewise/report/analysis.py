"""The numbers behind the plots."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.result import Result
from noisewise.search.surrogate.gp import GaussianProcess, fit
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.task.space import Input, Listed, Space

MIN_MODELLED_TRIALS = 5
MAX_MODELLED_INPUTS = 100
MAX_EFFECTS = 12
MAX_OPTIONS = 12
_STEPS = 60


@dataclass(frozen=True)
class Effect:
    """The modelled mean along one input, with a 95% band, while the others stay at the answer."""

    name: str
    item: Input
    settings: list[Any]
    answer: Any
    low: Array
    mean: Array
    high: Array
    tried: list[Any]


class Analysis:
    def __init__(self, result: Result) -> None:
        if result._space is None:
            raise UsageError("This result's trials are not from one space, so it has no plot. Use `result.trials`.")
        self.result, self.target = result, result._target
        self.space: Space = result._space
        self.trials = [trial for trial in result.trials if trial.value is not None]
        self.ids = np.array([trial.id for trial in self.trials])
        self.values = np.array([trial.value for trial in self.trials])
        self._points = self.space.points(np.array([self.space.row(trial.x, partial=True) for trial in self.trials]))
        self._answer = self.space.points(row := self.space.row(result.x, partial=True))
        self._in_use = ~np.isnan(row)
        self._sign = -1.0 if result.maximize else 1.0
        self._sites, site, self._counts = np.unique(self._points, axis=0, return_inverse=True, return_counts=True)
        self._site = site.ravel()

    @property
    def at_answer(self) -> Array:
        return np.asarray(self.values[(self._points == self._answer).all(axis=1)])

    @cached_property
    def repeat_noise(self) -> tuple[float, int] | None:
        """The sd between runs of one setting, and the number of runs behind it."""
        freedom = len(self.values) - len(self._counts)
        if not freedom:
            return None
        gaps = self.values - (np.bincount(self._site, self.values) / self._counts)[self._site]
        return float(np.sqrt(gaps @ gaps / freedom)), int(self._counts[self._counts > 1].sum())

    @cached_property
    def residuals(self) -> tuple[Array, Array] | None:
        """Trial ids, and how far each value is from the modelled mean. A long run is thinned."""
        if self._model is None:
            return None
        rows = slice(None, None, 1 + len(self.values) // 2000)
        expected = self._sign * self._model.to_value(self._model.mean(self._points[rows]))
        return self.ids[rows], self.values[rows] - expected

    @cached_property
    def effects(self) -> list[Effect]:
        """The strongest first."""
        if self._model is None:
            return []
        free = enumerate(self.space.free.tolist())
        effects = [self._effect(self._model, axis, index) for axis, index in free if self._in_use[index]]
        return sorted(effects, key=lambda effect: -np.ptp(effect.mean))[:MAX_EFFECTS]

    def _effect(self, model: GaussianProcess, axis: int, index: int) -> Effect:
        name, item = self.space.names[index], self.space.inputs[index]
        key, choice = name if self.space.named else index, isinstance(item, Listed)
        levels = int(self.space.levels[axis])
        points = np.tile(self._answer, (levels if choice else _STEPS, 1))
        points[:, axis] = (np.arange(levels) + 0.5) / levels if choice else np.linspace(0, 1, _STEPS)
        points = self.space.snap(points)
        points = points[np.unique(points[:, axis], return_index=True)[1]]
        if choice:
            points = points[np.sort(np.argsort(model.mean(points))[:MAX_OPTIONS])]
        mean, variance = model.marginal(points)
        reach = self._sign * 1.96 * np.sqrt(variance)
        low, middle, high = (self._sign * model.to_value(mean + side * reach) for side in (-1, 0, 1))
        settings = [self.space.decode(point)[key] for point in points]
        tried = [
            trial.x[key]
            for trial in self.trials[:: 1 + len(self.trials) // 300]
            if not self.space.named or key in trial.x
        ]
        return Effect(name, item, settings, self.result.x[key], low, middle, high, tried)

    @cached_property
    def _model(self) -> GaussianProcess | None:
        few = len(self.values) < MIN_MODELLED_TRIALS or len(self._sites) < 2
        if few or self.space.dim > MAX_MODELLED_INPUTS or np.ptp(self.values) == 0:
            return None
        order = np.argsort(((self._sites - self._answer) ** 2).sum(axis=1), kind="stable")
        if len(order) > MAX_SITES:  # a close look at the answer, and an even one at the rest
            third = MAX_SITES // 3
            order = order[np.r_[:third, np.linspace(third, len(order) - 1, 2 * third).astype(int)]]
        rows = np.isin(self._site, order)
        return fit(self.space, sites_of(self._points[rows], self._sign * self.values[rows]))

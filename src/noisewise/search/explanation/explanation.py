"""All that one model says of one set of runs. Each part is worked out when it is first asked for."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.findings import GoodRange, Importance
from noisewise.search.explanation.domain import Domain
from noisewise.search.explanation.model import Model, Sites
from noisewise.search.explanation.plausible import good_box
from noisewise.search.explanation.pooling import pooled
from noisewise.search.explanation.runs import Runs
from noisewise.search.explanation.sobol import Swaps
from noisewise.search.explanation.validation import Validation, cross_validate
from noisewise.task.space import Listed

MIN_RUNS = 8
MAX_INPUTS = 100
MAX_UNKNOWN = 0.3  # the share of the variance over the space that may be the model's own doubt
MAX_SHARE_ERROR = 0.08  # a share's standard error
_PAIRED_INPUTS = 5  # the strongest, among which an interaction is looked for
_SMALL_GRID = 40  # settings


class Fit:
    """The surrogate on some runs, and its cross-validation."""

    def __init__(self, runs: Runs) -> None:
        self.runs = runs.worked

    @cached_property
    def obstacle(self) -> str:
        """Why there is no model, or nothing."""
        runs = self.runs
        if runs.space.dim > MAX_INPUTS:
            return f"The model takes at most {MAX_INPUTS} inputs."
        if len(runs) < MIN_RUNS or len(runs.settings) < 2:
            return f"A model needs {MIN_RUNS} results, from two settings or more."
        return "Every setting gave the same result." if np.ptp(runs.means) == 0 else ""

    @cached_property
    def model(self) -> Model:
        return Model(self.runs.space, self._pooled[0])

    @cached_property
    def plain_model(self) -> Model:
        """For shares of the variance, in which bad settings count in full."""
        return Model(self.runs.space, self._pooled[0], plain=True)

    @cached_property
    def by_setting(self) -> Validation:
        return cross_validate(self.runs, *self._pooled)

    @cached_property
    def check(self) -> Validation:
        return cross_validate(self.runs, *self._pooled, whole_settings=False) if self.is_grid else self.by_setting

    @cached_property
    def is_grid(self) -> bool:
        """In a small grid with repeats the model has nothing to fill in, so it is tested on repeats."""
        runs = self.runs
        full = np.log(runs.levels).sum() <= np.log(len(runs.settings) * 1.25)
        return bool(full and len(runs.settings) <= _SMALL_GRID and np.median(runs.counts) >= 2)

    @cached_property
    def fault(self) -> str:
        """Why the model is not to be believed, or nothing."""
        if self.obstacle or self.check.predicts:
            return self.obstacle
        return "The runs are too few, noisy or uneven: those held out are not clearly predicted better than by chance."

    @cached_property
    def _pooled(self) -> tuple[Sites, Array]:
        return pooled(self.runs)


class Explanation:
    """`rivals` are settings that the good range must include. `fault` is a reason, known beforehand, to say nothing."""

    def __init__(self, fit: Fit, domain: Domain, answer: Array, rivals: Array | None = None, fault: str = "") -> None:
        self.fit, self.domain, self.answer, self.space = fit, domain, answer, fit.runs.space
        self._rivals = np.empty((0, len(answer))) if rivals is None else rivals
        self._fault = fault

    @property
    def fault(self) -> str:
        return self._fault or self.fit.fault

    @cached_property
    def importance(self) -> Importance:
        if self.fault:
            return Importance(note=self.fault)
        if not self.totals.any() or self.unknown > MAX_UNKNOWN:
            return Importance(note="The runs leave too much of the space unknown to share out its variation.")
        if self.share_error > MAX_SHARE_ERROR:
            return Importance(note="The shares are too uncertain. More runs, spread over the space, would settle them.")
        shares = np.zeros(len(self.space.inputs))
        shares[self.space.free] = self.totals / self.totals.sum()
        return Importance({self.space.names[i]: float(shares[i]) for i in np.argsort(-shares, kind="stable")})

    @cached_property
    def good_range(self) -> GoodRange:
        space = self.space
        rows = np.array([space.lows, space.highs])
        if self.fault:
            found: dict[int, Any] = {}
        else:
            box = good_box(self.fit.model, self.domain, self.answer, self.fit.check.stretch)
            found = {int(space.free[axis]): self._numbers(axis, values) for axis, values in enumerate(box)}
        ranges: dict[str, Any] = {}
        for index in np.flatnonzero(~np.isnan(space.rows(self.answer))).tolist():
            item = space.inputs[index]
            if isinstance(item, Listed):
                places = found.get(index, range(len(item.options)))
                ranges[space.names[index]] = [item.options[int(place)] for place in places]
            else:
                numbers = found.get(index, rows[:, index])
                ranges[space.names[index]] = (type(item.low)(numbers[0]), type(item.low)(numbers[-1]))
        return GoodRange(ranges, note=self.fault)

    def rows(self) -> list[tuple[str, str]]:
        """Labels and texts, for a terminal."""
        if self.fit.obstacle:
            return []
        if self.fault:
            return [("model", f"cannot say what mattered, or where the best may lie. {self.fault}")]
        found = [("what mattered", self.importance.summary()), ("good range", self.good_range.summary())]
        return [*found[self.space.dim < 2 :], ("model", self.fit.check.summary())]

    @cached_property
    def totals(self) -> Array:
        return self._swaps.totals(self.fit.plain_model)

    @cached_property
    def interaction(self) -> tuple[int, int, float] | None:
        """Of the coordinates in use at the answer, the two that act together most, and their joint share."""
        if self.fault:
            return None
        order = np.argsort(-self.totals, kind="stable")
        leaders = order[self.space.active(self.answer)[order]][:_PAIRED_INPUTS].tolist()
        return self._swaps.strongest_pair(self.fit.plain_model, leaders) if len(leaders) > 1 else None

    @cached_property
    def unknown(self) -> float:
        model, swaps = self.fit.plain_model, self._swaps
        means, sds = model.marginal(swaps.points[swaps.usable] if swaps.usable.sum() > 1 else swaps.points)
        doubt = np.mean(model.spread(means, sds * self.fit.check.stretch) ** 2)
        return float(doubt / (doubt + np.var(model.to_loss(means))))

    @cached_property
    def share_error(self) -> float:
        return self._swaps.share_error(self.fit.plain_model, self.fit.check.stretch)

    @cached_property
    def _swaps(self) -> Swaps:
        return Swaps(self.domain)

    def _numbers(self, axis: int, values: Array) -> Array:
        """The input's own numbers at some values of its coordinate, and at the rivals."""
        points = np.tile(self.answer, (len(values) + len(self._rivals), 1))
        points[:, axis] = np.r_[values, self._rivals[:, axis]]
        return np.unique(self.space.rows(points)[:, self.space.free[axis]])

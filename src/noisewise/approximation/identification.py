"""The prediction-error method: recursive identification of a linear system from its input and output."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from noisewise.approximation.systems.checks import UNEXCITED, Checks, Review, review
from noisewise.approximation.systems.estimation import LongModel, Problem
from noisewise.approximation.systems.feedback import Feedback
from noisewise.approximation.systems.signals import as_signal, require_same_length
from noisewise.approximation.systems.structure import Record, Structure
from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number
from noisewise.result import format_setting, text_rows

MAX_TERMS = 1_000
MAX_DELAY = 10_000
CHECKED = 3_000  # the latest samples, on which the model is checked


@dataclass(frozen=True, eq=False)
class Track:
    """For each of T samples: the prediction made before its output was seen, and the model after.

    The shapes are (T,), but (T, poles) for `a` and (T, terms) for `b`. The first few predictions are NaN.
    """

    predictions: Array
    a: Array
    b: Array
    intercept: Array

    @property
    def gain(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray(self.b.sum(axis=1) / (1 - self.a.sum(axis=1)))


class PredictionError:
    """Fits ŷ(t) = Σ a[i]·y(t − 1 − i) + Σ b[j]·u(t − delay − j) + intercept, by θ ← θ + R⁻¹·∇ŷ·(y − ŷ).

    Args:
        model: "fir" has no `a`. "arx" feeds back the measured output, and is recursive least squares. "oe" (output
            error) feeds back its own prediction, so noise on the output does not bias it.
        terms: The length of `b`.
        poles: The length of `a`. By default 1, or 0 for "fir".
        delay: The samples that pass before an input shows in the output. With 0 it shows at once.
        offset: Whether to fit the intercept.
        forgetting: The weight that the past keeps at each step. With 0.99, about the last 100 samples count.
    """

    def __init__(
        self,
        model: Literal["fir", "arx", "oe"],
        *,
        terms: int = 1,
        poles: int | None = None,
        delay: int = 1,
        offset: bool = True,
        forgetting: float = 1.0,
    ) -> None:
        from noisewise.approximation.identification_loop import State

        if model not in ("fir", "arx", "oe"):
            raise UsageError(f'`model` must be "fir", "arx" or "oe", not {model!r}. For others, use `identify`.')
        if model == "fir" and poles:
            raise UsageError('A "fir" model has no poles. Leave out `poles`, or use "arx" or "oe".')
        number_between("forgetting", forgetting, 0, 1, at_high=True)
        self._poles = int(model != "fir") if poles is None else whole_number("poles", poles, least=0, most=MAX_TERMS)
        self._terms = whole_number("terms", terms, most=MAX_TERMS)
        self._delay = whole_number("delay", delay, least=0, most=MAX_DELAY)
        self._model, self._offset, self._forgetting = model, bool(offset), float(forgetting)
        size, span = self._poles + self._terms + self._offset, self._delay + self._terms
        self._state = State(
            theta=np.zeros(size),
            root=np.zeros((size, size)),
            energy=np.zeros(size),
            inputs=np.zeros(span),
            absent=np.ones(span, bool),
            outputs=np.zeros(self._poles),
            gradients=np.zeros((self._poles, size)),
            counts=np.array([0, self._poles], np.int64),
        )
        # Samples are taken relative to the first, so that a large offset costs no digits.
        self._origins = [math.nan, math.nan] if offset else [0.0, 0.0]
        remembered = CHECKED if forgetting == 1 else min(2 / (1 - forgetting), CHECKED)
        self._latest: deque[tuple[float, float]] = deque(maxlen=int(max(remembered, 12 * size + 30)) + span)
        self._reviewed: Review | None = None

    def update(self, u: float | None, y: float | None) -> float:
        """Take in one sample, and return the prediction of `y` that came before. NaN or None is a missing value."""
        return float(self.run([u], [y]).predictions[0])

    def run(self, u: Any, y: Any) -> Track:
        """Take in a record, in a compiled loop. It is the same as `update` on each sample in turn."""
        from noisewise.approximation.identification_loop import track

        u, y = as_signal("u", u, ", or use `identify` for several inputs"), as_signal("y", y)
        require_same_length(u, y)
        kept = slice(-(self._latest.maxlen or 0), None)
        self._latest.extend(zip(u[kept].tolist(), y[kept].tolist(), strict=True))
        self._reviewed = None
        for i, signal in enumerate((u, y)):
            if math.isnan(self._origins[i]) and len(present := signal[~np.isnan(signal)]):
                self._origins[i] = float(present[0])
        u0, y0 = np.nan_to_num(self._origins)
        predictions, path = np.empty(len(u)), np.empty((len(u), len(self._state.theta)))
        simulate = self._model == "oe" and self._poles > 0
        track(self._state, u - u0, y - y0, self._delay, simulate, self._forgetting, predictions, path)
        return Track(predictions + y0, *self._split(path))

    def _split(self, path: Array) -> tuple[Array, Array, Array]:
        a, b = path[:, : self._poles], path[:, self._poles : self._poles + self._terms]
        if not self._offset:
            return a, b, np.zeros(len(path))
        u0, y0 = np.nan_to_num(self._origins)
        return a, b, y0 + path @ np.repeat([-y0, -u0, 1.0], [self._poles, self._terms, 1])

    @property
    def count(self) -> int:
        """The samples that it has learnt from."""
        return int(self._state.counts[0])

    @property
    def a(self) -> Array:
        return self._state.theta[: self._poles].copy()

    @property
    def b(self) -> Array:
        return self._state.theta[self._poles : self._poles + self._terms].copy()

    @property
    def intercept(self) -> float:
        return float(self._split(self._state.theta[None])[2][0])

    @property
    def poles(self) -> Array:
        return np.roots([1.0, *-self.a])

    @property
    def identified(self) -> bool:
        """Whether the estimate passes its checks. If not, `warnings` gives the cause and what to use instead."""
        return not self._review().faults

    @property
    def warnings(self) -> list[str]:
        return self._review().faults + self._review().remarks

    @property
    def feedback(self) -> bool:
        """Whether the input was seen to answer to the output."""
        return self._review().feedback

    def _review(self) -> Review:
        if self._reviewed is None:
            self._reviewed = self._check() if self._excited else Review(Checks(), [UNEXCITED], [], np.empty(0))
        return self._reviewed

    def _check(self) -> Review:
        u, y = np.array(self._latest).T
        record = Record.of(u[:, None], y, offset=self._offset)
        form = Structure(self._model == "oe", self._poles, (self._terms,), (self._delay,), offset=self._offset)
        theta, (u0, y0), (u_scale, y_scale) = np.zeros(sum(form.sizes)), record.origins, record.scales
        a, b, _, _, intercept, _ = form.split(theta)
        a[:], b[:] = self.a, self.b * u_scale / y_scale
        intercept[:] = (self.intercept + u0 * self.b.sum() - y0 * (1 - self.a.sum())) / y_scale
        whole = self.count <= len(y) and self._forgetting == 1
        loop = Feedback.of(record, LongModel(record))
        return review(Problem(form, record), theta, loop, recursive=whole, excited=self.count > len(y))

    @property
    def _excited(self) -> bool:
        """False while the data cannot tell the parameters apart, as when the input has never varied."""
        from noisewise.approximation.identification_loop import NEGLIGIBLE

        return bool((np.diag(self._state.root) > NEGLIGIBLE * np.sqrt(self._state.energy)).all())

    @property
    def gain(self) -> float:
        """The lasting change in the output for a unit change in the input. NaN if it is unknown or there is none."""
        settles = self._excited and (np.abs(self.poles) < 1).all()
        return float(self.b.sum() / (1 - self.a.sum())) if settles else math.nan

    def __repr__(self) -> str:
        rows = [("model", f"{self._model}, delay {self._delay}, from {self.count:,} samples")]
        if not self._excited:
            return text_rows([*rows, ("note", UNEXCITED)])
        numbers: dict[str, Any] = {"a": self.a, "b": self.b, "intercept": self.intercept, "steady gain": self.gain}
        rows += [(name, format_setting(value)) for name, value in numbers.items() if np.size(value)]
        return text_rows(rows + [("warning", warning) for warning in self.warnings])

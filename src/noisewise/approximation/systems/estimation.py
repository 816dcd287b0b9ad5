"""The parameters with the least squared error of prediction."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import scipy

from noisewise.approximation.systems.structure import EXACT, Record, Structure, lagged, regress
from noisewise.arrays import Array


class LongModel:
    """An ARX model with many lags. It is nearly right for any system and noise, with feedback or without."""

    def __init__(self, record: Record) -> None:
        self._record = record
        known, inputs = np.count_nonzero(~np.isnan(record.y)), record.u.shape[1]
        self.lags = int(np.clip(known / (10 * (inputs + 1)), 1, 24))
        self.filled = np.interp(np.arange(len(record.y)), *_present(record.y))
        self.columns = np.column_stack(
            [
                lagged(self.filled, range(1, self.lags + 1)),
                lagged(record.u, range(self.lags + 1)),
                np.ones(len(record.y)),
            ]
        )
        self.coefficients, self.innovations, _ = regress(record.y, self.columns)

    @cached_property
    def response(self) -> Array | None:
        """The output without its noise, unless the model is unstable."""
        a, b = self.coefficients[: self.lags], self.coefficients[self.lags : -1].reshape(-1, self.lags + 1)
        if not is_stable(a):
            return None
        return np.asarray(
            np.sum([scipy.signal.lfilter(b[k], [1, *-a], u) for k, u in enumerate(self._record.u.T)], axis=0)
        )


def _present(y: Array) -> tuple[Array, Array]:
    known = np.flatnonzero(~np.isnan(y))
    return (known, y[known]) if len(known) else (np.zeros(1), np.zeros(1))


def is_stable(a: Array) -> bool:
    return bool((np.abs(np.roots([1.0, *-a])) < 1).all())


def stabilized(a: Array) -> Array:
    radius = np.abs(np.roots([1.0, *-a])).max(initial=0.0)
    return np.asarray(a * min(1.0, 0.99 / (radius + 1e-9)) ** np.arange(1, len(a) + 1))


class Problem:
    """One structure on one record, judged on the samples from `start` on."""

    def __init__(self, structure: Structure, record: Record, start: int = 0) -> None:
        from noisewise.approximation.systems.loop import predict

        self.structure, self.record, self._predict = structure, record, predict
        self._sizes, self._taps = np.array(structure.sizes), structure.taps
        self._start = max(start, structure.memory) + int(np.argmax(~np.isnan(record.y)))
        self.used = ~np.isnan(record.y) & (np.arange(len(record.y)) >= self._start)
        if record.absent.any():
            self.used &= ~np.nan_to_num(lagged(record.absent, np.unique(self._taps[1]))).any(axis=1)
        self._targets = record.y[self.used]

    def predictions(self, theta: Array) -> Array:
        u, y = self.record[:2]
        return self._predict(theta, self._sizes, self._taps, self.structure.simulates, u, y, self._start)

    def errors(self, theta: Array) -> Array:
        return np.asarray(self._targets - self.predictions(theta)[self.used])

    def gradients(self, theta: Array) -> Array:
        """Of each prediction that is used, in rows."""
        steps = 1e-6 * np.eye(len(theta))
        return np.column_stack([(self.errors(theta - step) - self.errors(theta + step)) / 2e-6 for step in steps])

    def criterion(self, theta: Array) -> float:
        """Schwarz's, of which less is better."""
        if self.structure.simulates and not is_stable(theta[: self.structure.poles]):
            return math.inf  # a growing mode that no input drives can mimic a trend
        count = len(self._targets)
        return count * math.log(np.mean(self.errors(theta) ** 2) + EXACT**2) + sum(self._sizes[:-1]) * math.log(count)

    def solve(self, long: LongModel, evaluations: int = 100) -> Array:
        """Levenberg and Marquardt's method from each start, for at most so many `evaluations` of the Jacobian."""
        with np.errstate(all="ignore"):
            fits = [
                scipy.optimize.leastsq(
                    self.errors, start, full_output=True, ftol=1e-7, maxfev=evaluations * (len(start) + 1), factor=1
                )[0]
                for start in self._starts(long)
            ]
        return np.asarray(min(fits, key=self.criterion))

    def _starts(self, long: LongModel) -> list[Array]:
        """One by Hannan and Rissanen's regression on the long model's innovations, and one from its response."""
        form, (u, y, *_) = self.structure, self.record
        inputs = np.column_stack([lagged(u[:, k], range(lag, lag + 1)) for k, lag in self._taps.T])
        constant, past = np.ones((len(y), 1)), range(1, form.poles + 1)
        shocks = lagged(
            np.nan_to_num(long.innovations), range(1, 1 + form.ma + (form.poles + form.ar) * form.simulates)
        )
        fits = [regress(y, lagged(long.filled, past), inputs, shocks, constant)]
        if form.simulates and form.poles and long.response is not None:
            fits.append(regress(long.response, lagged(long.response, past), inputs, constant))
        starts = []
        for fit in fits:
            theta = np.zeros(sum(self._sizes))
            a, b, c, d, *_ = form.split(theta)
            a[:], b[:], rest = np.split(fit.coefficients, np.cumsum(self._sizes[:2]))
            if form.simulates:
                a[:] = stabilized(a)
                if form.ar:
                    misses = self.errors(theta)
                    d[:] = regress(misses, lagged(misses, range(1, form.ar + 1))).coefficients
            else:
                c[:] = -stabilized(-rest[: form.ma])
            starts.append(theta)
        return starts

"""The recursion θ ← θ + a·f(θ, N), of which everything else here is a case."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from noisewise.approximation.arrays import LARGEST, Box, as_floats, as_start
from noisewise.approximation.steps import as_schedule
from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.search.gains import Schedule, SelfTuningGain

ONE_OVER_N = Schedule(1.0)


class Recursion:
    """θ ← θ + a·f(θ, N), one sample at a time or on an array of samples.

    Args:
        x0: The first iterate.
        step: A number for a constant step, a `Schedule` for a falling one, or "auto" for the self-tuning gain of the
            gradient methods. The default is 1/n.
        bounds: A (low, high) pair, or one for each coordinate. Iterates are projected on them.

    Attributes:
        x: The latest iterate.
        count: The steps taken.
        diverged: Whether a step would have overflowed. The recursion then stays where it was.
    """

    def __init__(self, x0: Any, *, step: float | Schedule | Literal["auto"] = ONE_OVER_N, bounds: Any = None) -> None:
        self.x = as_start(x0)
        self.count = 0
        self.diverged = False
        self._box = Box.around(self.x, bounds)
        self._gain = SelfTuningGain(float(np.abs(self.x).max()) or 1.0) if step == "auto" else as_schedule(step)

    def update(self, direction: Any) -> Array:
        """Step along one value of f(θ, N), and return the new iterate. A direction with a NaN is skipped."""
        direction = as_floats("direction", direction).ravel()
        if len(direction) != len(self.x):
            raise UsageError(f"The direction has {len(direction)} values for {len(self.x)} coordinates.")
        if not (self.diverged or np.isnan(direction).any()):
            gain = self._gain
            with np.errstate(over="ignore", invalid="ignore"):
                move = gain(self.count) * direction if isinstance(gain, Schedule) else gain.step(direction)
            moved = self._box.clip(self.x + move)
            self.diverged = not (np.abs(moved) < LARGEST).all()
            if not self.diverged:
                self.x, self.count = moved, self.count + 1
        return self.x.copy()

    def run(self, samples: Any, f: Callable[[Array, Any], Any] | None = None) -> Array:
        """Take a step for each sample, and return the iterate after each, in rows.

        Without `f` this is the Monte Carlo recursion, f(θ, N) = N − θ, which estimates the samples' mean. The loop is
        compiled in that case and when `f` is a `numba.njit` function that returns an array, unless the step is "auto".
        """
        samples = as_floats("samples", samples)
        if not samples.ndim or (f is None and samples.size != len(samples) * len(self.x)):
            raise UsageError(f"`samples` has the shape {samples.shape}. Give one row for each step, as long as `x0`.")
        path = np.empty((len(samples), len(self.x)))
        gain = self._gain
        if not isinstance(gain, Schedule) or not (f is None or hasattr(f, "py_func")):
            for row, sample in enumerate(samples):
                path[row] = self.update(sample - self.x if f is None else f(self.x.copy(), sample))
            return path

        from noisewise.approximation import recursion_loops

        steps = gain.scale / (gain.offset + self.count + np.arange(len(samples))) ** gain.power
        x, taken = self.x.copy(), 0
        if self.diverged:
            path[:] = x
        elif f is None:
            taken, self.diverged = recursion_loops.monte_carlo(x, samples.reshape(path.shape), steps, *self._box, path)
        else:
            if len(samples) and np.shape(f(x.copy(), samples[0])) != x.shape:
                raise UsageError(f"`f` must return an array of {len(x)} values, one for each coordinate.")
            taken, self.diverged = recursion_loops.general(f, x, samples, steps, *self._box, path)
        self.x, self.count = x, self.count + taken
        return path

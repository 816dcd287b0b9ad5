"""Finding where to search, and on what scale, from a start with no bounds."""

from __future__ import annotations

import math
from collections.abc import Generator
from typing import TypeAlias, TypeVar

import numpy as np

from noisewise.arrays import Array

T = TypeVar("T")
Steps: TypeAlias = Generator[Array, float, T]  # yields settings, and is sent their losses

GROWTH = 4.0
MAX_FLAT_STEPS = 7  # without a clear change, on one side of a line
MAX_STEPS = 16  # on one side of a line, so that a slope without end cannot overflow in one go
MAX_SWEEPS = 15
REPEATS = 6  # of the centre, to see the noise
CLEAR = 5.0  # noise sds that make a difference clear
WALL = 50.0  # noise sds by which the loss has risen at the end of a direction


def scale_of(x0: Array) -> Array:
    return np.where(x0 == 0, 1.0, np.abs(x0))


class Scout:
    """Powell's (1964) conjugate directions, with line searches that heed only differences well above the noise.

    It need not end at the optimum: it leaves a `centre` and a `radius` that hold it. It runs one trial at a time.
    """

    def __init__(self, x0: Array, low: Array, high: Array, whole: Array) -> None:
        self.centre, self.loss = x0, math.inf
        self.flat = np.zeros(len(x0), bool)  # inputs that made no clear difference, however far they went
        self._low, self._high, self._whole = low, high, whole
        scale = np.where(whole, np.maximum(scale_of(x0), 1), scale_of(x0))
        self._least = np.where(whole, 2.0, np.minimum(scale, 1) / 4)
        self._directions = np.diag(scale)[low < high]  # each as long as its next step
        self._sweep_start, self._noise = x0, 0.0
        self._steps = self._sweeps()
        self._next: Array | None = next(self._steps)

    @property
    def radius(self) -> Array:
        extent = np.hypot.reduce(self._directions, axis=0, initial=0.0)
        return np.asarray(np.maximum(1.5 * extent + np.abs(self.centre - self._sweep_start), self._least))

    def ask(self) -> Array | None:
        """The next setting, in the user's units, or None when the scout has seen enough."""
        return self._next

    def tell(self, loss: float) -> None:
        """Infinity stands for a failure."""
        try:
            self._next = self._steps.send(loss)
        except StopIteration:
            self._next = None

    def _sweeps(self) -> Steps[None]:
        directions = self._directions
        for sweep in range(MAX_SWEEPS):
            yield from self._measure_noise()
            start, before, lengths = self.centre, self.loss, np.abs(directions).max(axis=1)
            gains = []
            for row, direction in enumerate(directions):
                loss = self.loss
                stretch = yield from self._line(direction)
                gains.append(loss - self.loss if self.loss < loss else 0.0)
                if not sweep or stretch:
                    self.flat[direction != 0] = stretch is None
                directions[row] *= stretch or 1.0
            self._sweep_start, move = start, self.centre - start
            if len(directions) > 1 and self.loss < before - CLEAR * self._noise:
                directions[np.argmax(gains)] = move * ((yield from self._line(move)) or 1.0)
                directions[:] = directions[np.argsort(np.arange(len(gains)) == np.argmax(gains), kind="stable")]
            narrowed = np.any(np.abs(directions).max(axis=1) < lengths / 3)
            settled = not narrowed and not self.loss < before - CLEAR * self._noise
            if settled or np.all(self.radius <= self._least):
                return

    def _measure_noise(self) -> Steps[None]:
        losses = []
        for _ in range(REPEATS):
            loss = yield self.centre
            if loss < math.inf:
                losses.append(loss)
                self.loss = float(np.mean(losses))
        if len(losses) > 1:
            self._noise = float(np.std(losses, ddof=1))

    def _at(self, step: float, direction: Array) -> Array:
        x = np.clip(self.centre + step * direction, self._low, self._high)
        return np.where(self._whole, np.rint(x), x)

    def _line(self, direction: Array) -> Steps[float | None]:
        """Move to the lowest point along `direction`. Returns the next step as a multiple of it, or None if flat."""
        losses, margin = {0.0: self.loss}, CLEAR * self._noise
        for side in (1.0, -1.0):
            yield from self._bracket(losses, side, direction)
        best = min(losses, key=losses.__getitem__)
        walls = [step for step, loss in losses.items() if loss > losses[best] + margin]
        if not walls:
            return None
        if losses[best] >= self.loss - margin and not min(walls) < best < max(walls):
            best = 0.0  # on a plateau, the lowest value is only the luckiest
        stretch = min(abs(wall - best) for wall in walls if wall != best)
        for _ in range(3):
            below = max((wall for wall in walls if wall < best), default=None)
            above = min((wall for wall in walls if wall > best), default=None)
            if below is None or above is None or math.inf in (losses[below], losses[above]):
                break
            falling, rising = ((losses[wall] - losses[best]) / (wall - best) for wall in (below, above))
            curvature = (rising - falling) / (above - below)
            if not 0 < curvature < math.inf:
                break
            vertex = (below + best) / 2 - falling / curvature / 2
            stretch = max(math.sqrt(WALL * self._noise / curvature), min(best - below, above - best) / 30)
            loss = yield self._at(vertex, direction)
            gain = losses[best] - loss
            if gain > -self._noise:
                walls += [best] * (gain > margin)
                best, losses[vertex] = vertex, loss
            if gain <= margin:
                break
        self.centre, self.loss = self._at(best, direction), losses[best]
        return stretch

    def _bracket(self, losses: dict[float, float], side: float, direction: Array) -> Steps[None]:
        """Take ever longer steps to one side, until the loss is clearly above the lowest."""
        margin, last, flat = CLEAR * self._noise, 0.0, 0
        for power in range(MAX_STEPS):
            lowest, step = min(losses.values()), side * GROWTH**power
            x = self._at(step, direction)
            if losses[last] > lowest + margin or flat >= MAX_FLAT_STEPS or np.array_equal(x, self._at(last, direction)):
                return
            losses[step] = yield x
            last, flat = step, 0 if losses[step] < lowest - margin else flat + 1

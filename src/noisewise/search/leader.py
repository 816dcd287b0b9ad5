"""The setting that has done best so far, by plain means."""

import math

import numpy as np

from noisewise.arrays import Array


class Leaderboard:
    """Each mean is handicapped by its standard error, so one lucky run leads only until it is repeated."""

    def __init__(self) -> None:
        self._rows: dict[bytes, int] = {}
        self._points: list[Array] = []
        self._moments: Array = np.zeros((64, 3))  # for each setting: its count, mean and sum of squared deviations

    def __contains__(self, point: Array) -> bool:
        return point.tobytes() in self._rows

    def __len__(self) -> int:
        return len(self._points)

    def add(self, point: Array, value: float) -> None:
        if (row := self._rows.setdefault(point.tobytes(), len(self._points))) == len(self._points):
            self._points.append(point)
            if row == len(self._moments):
                self._moments = np.concatenate([self._moments, np.zeros_like(self._moments)])
        count, mean, squares = self._moments[row]
        step = (value - mean) / (count + 1)
        self._moments[row] = count + 1, mean + step, squares + count * (count + 1) * step**2

    def noise(self) -> tuple[float, float]:
        """The standard deviation of repeats in the better half of the settings, and its degrees of freedom."""
        counts, means, squares = self._moments[: len(self)].T
        good = means <= np.median(means)
        freedom = float((counts[good] - 1).sum())
        return math.sqrt(squares[good].sum() / max(freedom, 1)), freedom

    def leader(self) -> tuple[Array, float]:
        """Its point and its handicapped mean."""
        counts, means, _ = self._moments[: len(self)].T
        handicapped = means + self.noise()[0] / np.sqrt(counts)
        return self._points[row := int(np.argmin(handicapped))], float(handicapped[row])

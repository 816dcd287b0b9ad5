"""Observations kept as arrays."""

from collections.abc import Iterable, Iterator
from itertools import compress
from typing import Self

import numpy as np

from noisewise.arrays import Array
from noisewise.search.base import Observation


class History:
    """Every observation so far, in the order told. Adding one takes constant time on average."""

    def __init__(self, dim: int) -> None:
        self._size = 0
        self._points: Array = np.empty((64, dim))
        self._values: Array = np.empty(64)
        self._errors: Array = np.empty(64)
        self._seeds: Array = np.empty(64, np.int64)
        self._gradients: dict[int, Array] = {}

    @classmethod
    def of(cls, dim: int, observations: Iterable[Observation]) -> Self:
        history = cls(dim)
        for observation in observations:
            history.add(observation)
        return history

    def only(self, rows: Array) -> Self:
        """Those of a mask."""
        return self.of(self._points.shape[1], compress(self, rows))

    def __len__(self) -> int:
        return self._size

    def __iter__(self) -> Iterator[Observation]:
        """The observations again, without their tags and their excesses."""
        columns = zip(self.points, self.values.tolist(), self.seeds.tolist(), self.errors.tolist(), strict=True)
        for row, (point, value, seed, error) in enumerate(columns):
            yield Observation(
                point, value, seed, None, self._gradients.get(row), None, None if np.isnan(error) else error
            )

    def add(self, observation: Observation) -> None:
        row = self._size
        if row == len(self._values):
            self._points, self._values, self._errors, self._seeds = (
                np.concatenate([array, array]) for array in (self._points, self._values, self._errors, self._seeds)
            )
        self._points[row], self._values[row], self._seeds[row] = observation.point, observation.value, observation.seed
        self._errors[row] = np.nan if observation.error is None else observation.error
        if observation.gradient is not None:
            self._gradients[row] = observation.gradient
        self._size += 1

    @property
    def points(self) -> Array:
        return self._points[: self._size]

    @property
    def values(self) -> Array:
        """NaN where the evaluation failed."""
        return self._values[: self._size]

    @property
    def errors(self) -> Array:
        """The standard errors that came with the values; NaN where none did."""
        return self._errors[: self._size]

    @property
    def seeds(self) -> Array:
        return self._seeds[: self._size]

    def gradients(self, rows: Array) -> Array:
        """Those of some rows; NaN where there is none."""
        missing = np.full(self._points.shape[1], np.nan)
        return np.array([self._gradients.get(row, missing) for row in rows.tolist()])

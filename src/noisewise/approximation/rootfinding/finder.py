"""A root search, driven by hand."""

from __future__ import annotations

from typing import Any

import numpy as np

from noisewise.approximation.arrays import LARGEST, Box, as_floats, as_start, generator
from noisewise.approximation.rootfinding.auto import default_search
from noisewise.approximation.rootfinding.base import Batch, RootEstimate, RootSearch
from noisewise.approximation.rootfinding.robbins_monro import RobbinsMonro, RobbinsMonroSearch
from noisewise.arrays import Array
from noisewise.errors import UsageError, whole_number

MAX_UNKNOWNS = 200  # the Jacobian takes memory and time that grow as their cube
MAX_EQUATIONS = 1_000


class RootFinder:
    """The search of `find_root`, for values that arrive one at a time or in arrays. The arguments are the same.

    Without a `budget` it goes on for as long as it is told values. `equations` is the number of values that a
    call gives, if that is more than the number of unknowns.
    """

    def __init__(
        self,
        x0: Any,
        budget: int | None = None,
        *,
        bounds: Any = None,
        integer: bool = False,
        equations: int | None = None,
        method: str | RobbinsMonro = "auto",
        seed: int | None = None,
    ) -> None:
        start = as_start(x0)
        self._dim = len(start)
        if self._dim > MAX_UNKNOWNS:
            raise UsageError(f"`x0` has {self._dim:,} values, and the limit is {MAX_UNKNOWNS}. Use `Recursion`.")
        box = Box.around(start, bounds)
        self.equations = self._dim
        if equations is not None:
            self.equations = whole_number("equations", equations, least=self._dim, most=MAX_EQUATIONS)
        if integer:
            if self.equations > 1 or method != "auto":
                raise UsageError("`integer` is for one equation in one unknown, with the default method.")
            box = Box(np.ceil(box.low), np.floor(box.high))
            if not box.low[0] < box.high[0]:
                raise UsageError(f"`bounds` must hold at least two whole numbers, unlike {bounds!r}.")
            start = box.clip(np.round(start))
        self._left = None if budget is None else whole_number("budget", budget)
        rng = generator(seed)
        method = RobbinsMonro() if method == "robbins-monro" else method
        self._search: RootSearch
        if isinstance(method, RobbinsMonro):
            if self._left is None:
                raise UsageError("Method `robbins-monro` needs a `budget`. For a stream without end, use `Recursion`.")
            if self.equations > self._dim:
                raise UsageError("Method `robbins-monro` needs as many equations as unknowns. Use the default method.")
            self._search = RobbinsMonroSearch(method, start, box, self._left, rng)
        elif method == "auto":
            self._search = default_search(start, box, self._left, self.equations, bool(integer), rng)
        else:
            raise UsageError(f'`method` must be "auto", "robbins-monro" or a RobbinsMonro object, not {method!r}.')
        self._batches = self._search.batches()
        self._begin(next(self._batches))

    def _begin(self, batch: Batch) -> None:
        self._batch, self._values, self._told = batch, np.empty((len(batch.points), self.equations)), 0

    @property
    def paired(self) -> bool:
        """Whether the points of this batch come in twos that gain from sharing their random numbers."""
        return self._batch.paired

    def ask(self) -> Array:
        """The points that await a value, in rows, read-only. There are none once the search is over."""
        points = self._batch.points[self._told :][: self._left]
        points.flags.writeable = False
        return points

    def tell(self, values: Any) -> None:
        """Give the values of g at the first one or more of the points that `ask` returns. NaN is a failed call."""
        values, waiting, size = as_floats("values", values), len(self.ask()), self.equations
        if values.size % size or values.size > waiting * size or values.shape[1:] not in {(), (size,)}:
            raise UsageError(
                f"`values` has the shape {values.shape}. Give {size} for each of at most {waiting} points, or set "
                "`equations`."
            )
        rows = values.reshape(-1, size)
        rows[~(np.abs(rows) < LARGEST).all(axis=1)] = np.nan
        self._values[self._told : self._told + len(rows)] = rows
        self._told += len(rows)
        if self._left is not None:
            self._left -= len(rows)
        if len(rows) and self._told == len(self._values):
            with np.errstate(all="ignore"):
                try:
                    self._begin(self._batches.send(self._values))
                except StopIteration:
                    self._begin(Batch(np.empty((0, self._dim))))

    def estimate(self) -> RootEstimate:
        """The root so far. It may be called at any time."""
        with np.errstate(all="ignore"):
            return self._search.estimate()

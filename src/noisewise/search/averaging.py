"""The average of the iterates of a stochastic approximation, less their way in."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array

BLOCK_GROWTH = 0.15  # a block closes when it holds this share of all iterates
SHORTEST_TAIL = 0.25


class _Block(NamedTuple):
    size: int
    mean: Array
    scatter: float  # the summed squared distances from the mean

    def merged(self, other: _Block) -> _Block:
        size, gap = self.size + other.size, other.mean - self.mean
        between = float(np.vdot(gap, gap)) * self.size * other.size / size
        return _Block(size, self.mean + gap * (other.size / size), self.scatter + other.scatter + between)


class IterateAverage:
    """Polyak–Ruppert averaging over the tail whose mean looks most precise (the marginal standard error rule).

    Iterates may have any shape. They are kept in blocks of growing length, so k of them take O(log k) memory.
    """

    def __init__(self) -> None:
        self._blocks: list[_Block] = []
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, iterate: Array) -> None:
        block = _Block(1, np.array(iterate, float), 0.0)
        self._count += 1
        if self._blocks and self._blocks[-1].size + 1 <= BLOCK_GROWTH * self._count:
            block = self._blocks.pop().merged(block)
        self._blocks.append(block)

    def mean(self) -> Array:
        """The average. At least one iterate must have been added."""
        tails = [self._blocks[-1]]
        for block in reversed(self._blocks[:-1]):
            tails.append(tails[-1].merged(block))
        shortest = min(self._count, max(3, SHORTEST_TAIL * self._count))
        best = min((tail for tail in tails if tail.size >= shortest), key=lambda tail: tail.scatter / tail.size**2)
        return best.mean.copy()

"""Random numbers that cover their range evenly, behind an ordinary NumPy generator."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

PERIOD = 2**40
_MASK = 2**64 - 1
_REMEMBERED = 4096
# The fractional parts of the golden ratio and of √2: their multiples fill an interval, and together a square, evenly.
_GOLDEN, _ROOT_TWO = 0x9E3779B97F4A7C15, 0x6A09E667F3BCC909

_Place: TypeAlias = tuple[NDArray[np.uint64], int]


class Chance:
    """`rng` is the model's generator. After `seek(k)`, its first real number and its first small integer are the k-th
    of two low-discrepancy sequences, and what follows is pseudo-random and fixed by k.

    The sequences have random shifts, so each step taken alone has the model's true distribution.
    """

    def __init__(self, source: np.random.Generator) -> None:
        self._bits = np.random.SFC64(int(source.integers(2**63)))
        self.rng = np.random.Generator(self._bits)
        self._shifts: list[int] = source.integers(2**64, size=3, dtype=np.uint64).tolist()
        self._words: dict[str, Any] = {}
        self._state: Any = {"bit_generator": "SFC64", "state": self._words, "has_uint32": 1, "uinteger": 0}
        self._recent: dict[int, _Place] = {}  # all of a node's moves seek the same places

    def seek(self, index: int) -> None:
        self._words["state"], self._state["uinteger"] = self._recent.get(index) or self._place(index)
        self._bits.state = self._state

    def _place(self, index: int) -> _Place:
        """The generator's four words, and its next small integer."""
        real, whole, rest = self._shifts
        b = _scramble(rest + index)
        c = _scramble(b)
        # SFC64 puts out a + b + counter next. A small integer would be the low half of it, so that half is scrambled.
        first = (real + index * _GOLDEN) & 0xFFFFFFFF00000000 | _scramble(c) >> 32
        if len(self._recent) >= _REMEMBERED:
            self._recent.clear()
        words = np.array([(first - b) & _MASK, b, c, 0], dtype=np.uint64)
        place = self._recent[index] = words, ((whole + index * _ROOT_TWO) & _MASK) >> 32
        return place

    def unused(self) -> bool:
        """Whether nothing has been drawn since `seek`."""
        state = self._bits.state
        return bool(state["has_uint32"] and not state["state"]["state"][3])


def _scramble(word: int) -> int:
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & _MASK
    return word ^ word >> 31

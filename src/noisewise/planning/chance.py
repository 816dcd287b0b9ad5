"""Random numbers that cover their range evenly, behind an ordinary NumPy generator."""

from typing import Any

import numpy as np

PERIOD = 2**40
_MASK = 2**64 - 1
# The fractional parts of the golden ratio and of √2: their multiples fill an interval, and together a square, evenly.
_GOLDEN, _ROOT_TWO = 0x9E3779B97F4A7C15, 0x6A09E667F3BCC909


class Chance:
    """`rng` is the model's generator. After `seek(k)`, its first real number and its first small integer are the k-th
    of two low-discrepancy sequences, and what follows is pseudo-random and fixed by k.

    The sequences have random shifts, so each step taken alone has the model's true distribution.
    """

    def __init__(self, source: np.random.Generator) -> None:
        self._bits = np.random.SFC64(int(source.integers(2**63)))
        self.rng = np.random.Generator(self._bits)
        self._shifts: list[int] = source.integers(2**64, size=3, dtype=np.uint64).tolist()
        self._words = np.zeros(4, dtype=np.uint64)
        self._state: Any = {"bit_generator": "SFC64", "state": {"state": self._words}, "has_uint32": 1, "uinteger": 0}

    def seek(self, index: int) -> None:
        real, whole, rest = self._shifts
        b = _scramble(rest + index)
        c = _scramble(b)
        # SFC64 puts out a + b + counter next. A small integer would be the low half of it, so that half is scrambled.
        first = (real + index * _GOLDEN) & 0xFFFFFFFF00000000 | _scramble(c) >> 32
        self._words[:3] = (first - b) & _MASK, b, c
        self._state["uinteger"] = ((whole + index * _ROOT_TWO) & _MASK) >> 32
        self._bits.state = self._state

    def unused(self) -> bool:
        """Whether nothing has been drawn since `seek`."""
        state = self._bits.state
        return bool(state["has_uint32"] and not state["state"]["state"][3])


def _scramble(word: int) -> int:
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & _MASK
    return word ^ word >> 31

"""Random numbers that cover their range evenly, behind an ordinary NumPy generator."""

import ctypes
from typing import Any

import numpy as np

from noisewise.planning.tree import Record, Records, layout

PERIOD = 2**40
# The fractional parts of the golden ratio and of √2: their multiples fill an interval, and together a square, evenly.
_GOLDEN, _ROOT_TWO = np.uint64(0x9E3779B97F4A7C15), np.uint64(0x6A09E667F3BCC909)
_MIX_1, _MIX_2 = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)  # SplitMix64's
_27, _30, _31, _32 = (np.uint64(shift) for shift in (27, 30, 31, 32))
SFC64 = layout(a="u8", b="u8", c="u8", counter="u8", has_half="i4", half="u4")  # NumPy's `sfc64_state`


def new_generator(source: np.random.Generator) -> np.random.Generator:
    return np.random.Generator(np.random.SFC64(int(source.integers(2**63))))


def bits_of(rng: np.random.Generator) -> Records:
    """The state of a `new_generator`, in place, so that compiled code can set it. It lives as long as `rng`."""
    memory = (ctypes.c_char * SFC64.itemsize).from_address(rng.bit_generator.ctypes.state_address)
    return np.frombuffer(memoryview(memory), SFC64)


def seek(facts: Record, bits: Record, index: int) -> None:
    """Make the generator's first real number and its first small integer the `index`-th of two low-discrepancy
    sequences. What follows is pseudo-random and fixed by `index`.

    The sequences have random shifts, so each step taken alone has the model's true distribution.
    """
    place = np.uint64(index)
    second = scramble(np.uint64(facts.rest_shift) + place)
    third = scramble(second)
    # SFC64 puts out a + b + counter next. A small integer would be the low half of it, so that half is scrambled.
    first = (np.uint64(facts.real_shift) + place * _GOLDEN) >> _32 << _32 | scramble(third) >> _32
    bits.a, bits.b, bits.c, bits.counter = first - second, second, third, 0
    bits.has_half, bits.half = 1, (np.uint64(facts.whole_shift) + place * _ROOT_TWO) >> _32


def unused(bits: Record) -> bool:
    """Whether nothing has been drawn since `seek`."""
    return bool(bits.has_half == 1 and bits.counter == 0)


def below(facts: Record, limit: int) -> int:
    """A random whole number for the search's own use."""
    dice = facts.dice = np.uint64(facts.dice) + _GOLDEN
    return int(np.int64(scramble(dice) % np.uint64(limit)))


def scramble(word: Any) -> Any:
    word = (word ^ word >> _30) * _MIX_1
    word = (word ^ word >> _27) * _MIX_2
    return word ^ word >> _31

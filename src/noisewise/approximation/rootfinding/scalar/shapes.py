"""The shapes that the mean of g may have near its root, as tables.

Each shape is a function of z = (x − root) / width that rises through 0 at z = 0 with slope 1. Its table is evenly
spaced in z / (1 + |z|), which is finest at the root and reaches any distance.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array

HALF = 1000  # knots on each side of the root
_SQUEEZED = np.linspace(-1, 1, 2 * HALF + 1) * (1 - 1e-9)
_Z = _SQUEEZED / (1 - np.abs(_SQUEEZED))
_TAME = np.clip(_Z, -30, 30)  # for exponentials
SURPRISE = 1e-3  # a yes or no is never surer than this, relative to how rare it is at the root


def look_up(tables: Array, shape: Array, z: Array) -> Array:
    place = (z / (1 + np.abs(z)) + 1) * HALF
    knot = np.minimum(place.astype(np.int64), 2 * HALF - 1)
    return np.asarray(tables[shape, knot, 0] + (place - knot) * tables[shape, knot, 1])


def _tabled(values: Array) -> Array:
    """The value at each knot, beside its rise to the next."""
    return np.stack([values[..., :-1], np.diff(values)], axis=-1)


@cache
def curves() -> Array:
    """For values of any size. A wide one of any shape is a straight line."""
    # A logistic curve through its root at each share of its height: from an exponential to one that only saturates.
    logistic = [np.expm1(_TAME) / (1 + share * np.expm1(_TAME)) for share in (0.0, 0.5, 1.0, 0.2, 0.8)]
    return _tabled(np.array([*logistic, _Z, np.sinh(_TAME), np.arcsinh(_Z)]))


class Chances(NamedTuple):
    excess: Array  # the chance of the higher of two outcomes, less that at the root
    logs: Array  # the logarithms of the chances of the higher outcome and of the lower


class _Link(NamedTuple):
    chance: Callable[[Array], Array]
    inverse: Callable[[float], float]

    def mirrored(self) -> _Link:
        return _Link(lambda t: 1 - self.chance(-t), lambda p: -self.inverse(1 - p))

    def between(self, floor: float, ceiling: float) -> _Link:
        room = ceiling - floor
        return _Link(lambda t: floor + room * self.chance(t), lambda p: self.inverse((p - floor) / room))


_LOGISTIC = _Link(special.expit, special.logit)
_NORMAL = _Link(special.ndtr, special.ndtri)
_WEIBULL = _Link(lambda t: -np.expm1(-np.exp(np.minimum(t, 30))), lambda p: np.log(-np.log1p(-p)))
_CAUCHY = _Link(lambda t: 0.5 + np.arctan(t) / np.pi, lambda p: np.tan(np.pi * (p - 0.5)))
_LOG_NORMAL = _Link(lambda t: special.ndtr(np.log(np.maximum(t, 1e-300))), lambda p: np.exp(special.ndtri(p)))


@lru_cache(maxsize=8)
def chances(level: float) -> Chances:
    """For a yes-or-no outcome whose chance at the root is `level`. The slope of 1 is that of the log odds."""
    rare = min(level, 1 - level)
    lapse = min(0.04, rare / 3)
    links = [_LOGISTIC, _LOG_NORMAL, _WEIBULL, _NORMAL, _WEIBULL.mirrored(), _LOG_NORMAL.mirrored(), _CAUCHY]
    # Someone who picks one of two is right half the time by guessing.
    floor, ceiling = 0.5 if level > 0.6 else lapse, 0.5 if level < 0.4 else 1 - lapse
    links += [link.between(floor, ceiling) for link in (_NORMAL, _WEIBULL if level > 0.5 else _WEIBULL.mirrored())]
    links.append(_LOGISTIC.between(lapse, 1 - lapse))
    rows = []
    for link in links:
        root = link.inverse(level)
        slope = np.diff(link.chance(root + np.array([-1e-5, 1e-5])))[0] / 2e-5
        rows.append(link.chance(root + _Z * level * (1 - level) / slope))
    excess = (np.array(rows) - level) * (1 - SURPRISE)
    return Chances(_tabled(excess), _tabled(np.log([level + excess, 1 - level - excess])))

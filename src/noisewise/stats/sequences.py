"""Confidence sequences: intervals for a normal mean of unknown variance that hold at every sample size at once.

They come from the t-test's likelihood ratio, averaged over a normal prior on mean / sd with precision c² (Wang and
Ramdas, "Anytime-valid t-tests and confidence sequences for Gaussian means with unknown variance"). With
u = (error of the mean)² / variance and κ = c² / (n + c²), that average is

    G = √κ · ((1 + u) / (1 + κu))^(n/2).

G is a martingale at the true mean, so by Ville's inequality it ever reaches 1/α with probability at most α.
Every variance here has the divisor n.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from noisewise.arrays import Array

# The prior of `aimed_radius`: the weights of six halvings of the effect, of itself and of its double.
_NEAR = (0.002, 0.002, 0.002, 0.003, 0.006, 0.015, 0.7, 0.18)
_LARGEST_EFFECT = 2.0  # standard deviations. Doublings up to this share the rest of the weight.


def two_sided_radius(n: int, risk: float, precision: float = 1.0) -> float:
    """The half-width after `n` values, in standard deviations. It is infinite for the first few."""
    if n < 2:
        return math.inf
    kappa = precision / (n + precision)
    growth = math.expm1(-(2 * math.log(risk) + math.log(kappa)) / n)  # G = 1/α, solved for u below
    room = 1 - kappa * (1 + growth)
    return math.sqrt(growth / room) if room > 0 else math.inf


@lru_cache(maxsize=4096)
def one_sided_radius(n: int, risk: float, precision: float = 1.0) -> float:
    """The same for a bound on one side.

    Half of the prior gives the martingale 2·G·F, where F is a Student probability that rises with the error. Taking F
    at a radius that is too short therefore errs on the safe side.
    """
    short = two_sided_radius(n, min(2 * risk, 1.0), precision)
    if math.isinf(short):
        return short
    kappa, u = precision / (n + precision), short**2
    student = float(special.stdtr(n, math.sqrt(n * (1 - kappa) * u / (1 + kappa * u))))
    return two_sided_radius(n, min(2 * risk * student, 1.0), precision)


def aimed_radius(n: int, risk: float, effect: float, *, symmetric: bool = False) -> float:
    """A bound on one side, for a prior with most of its weight at `effect` standard deviations.

    `symmetric` says that sampling ends when this bound or its mirror image is reached, and that their axis lies
    `effect` from the true mean. Under the prior's effects up to that one, this bound then comes first at most half of
    the time, so they count double (Fabian's refinement, which Kim and Nelson's procedure uses too).
    """
    return _aimed_radius(n, risk, round(4 * math.log2(min(max(effect, 1e-6), _LARGEST_EFFECT / 2))), symmetric)


@lru_cache(maxsize=16384)
def _aimed_radius(n: int, risk: float, quarter_doublings: int, symmetric: bool) -> float:
    effect = 2 ** (quarter_doublings / 4)
    further = max(int(math.log2(_LARGEST_EFFECT / effect)) - 1, 1)
    effects = effect * 2.0 ** np.arange(-6, 2 + further)
    weights = np.array([*_NEAR, *[(1 - sum(_NEAR)) / further] * further]) * (1 + symmetric * (effects <= effect))

    def shortfall(cosine: float) -> float:
        logs = log_t_ratio(n, cosine, effects)
        return float(logs.max() + math.log(risk * (weights @ np.exp(logs - logs.max()))))

    if n < 2 or shortfall(1.0) <= 0:
        return math.inf
    cosine = float(optimize.brentq(shortfall, 0, 1, rtol=1e-6))
    return cosine / math.sqrt(1 - cosine**2) if cosine < 1 else math.inf


def log_t_ratio(n: int, cosine: float, effects: Array) -> Array:
    """The t-test's log likelihood ratio for each mean / sd in `effects`, against 0. `cosine` is the sample's mean over
    its root mean square. The integral over the unknown scale is by Laplace's method."""
    pull = effects * cosine
    scale = (pull + np.sqrt(pull * pull + 4)) / 2
    return np.asarray(n * (np.log(scale) + (pull * scale - effects**2) / 2) - np.log((1 + scale**2) / 2) / 2)

"""Bounds on how much worse one option is than another, which hold however often they are looked at.

Both kinds turn two options' losses into one series of independent differences, so unequal variances need no
approximation. Each bound is wrong, at any look, with probability at most `risk`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.selection.samples import Samples
from noisewise.stats.sequences import one_sided_radius

FIRST = 10  # evaluations of each option before any is judged
STEADY = 60  # equal values in a row before they are believed: an event of chance 5% shows up in 95% of such runs
GROWTH = 1.04  # of the data between looks, so that the cost of looking stays in proportion
PILOT_RISK = 0.05  # the share of the risk that the first evaluations spend by themselves
LARGEST_BATCH = 12
LEAST_BATCHES = 4
OVERLAP = 0.3  # the share of the other rivals that a leader's samples also serve: most are answered before the last


class Duel(NamedTuple):
    """The leader's mean less a rival's, and the lengths that their samples need for the next look."""

    lead: float  # positive if the rival looks better
    low: float
    high: float
    leader_needs: int
    rival_needs: int


def unproven(samples: Samples, option: int) -> bool:
    """It has never varied, but has too few values to show that it does not."""
    moments = samples.moments[option]
    return moments.squares == 0 and moments.count < STEADY


def _mean_and_sd(values: Array) -> tuple[float, float]:
    if not len(values):
        return 0.0, 0.0
    shifted = values - values[0]  # so that equal values have a spread of exactly 0
    mean = float(shifted.sum()) / len(values)
    shifted -= mean
    return float(values[0]) + mean, math.sqrt(float(shifted @ shifted) / len(values))


def _next_look(count: int) -> int:
    return max(count + 1, int(GROWTH * count))


class PairedDuels:
    """The differences are taken turn by turn, so noise that a turn's draws share cancels."""

    def __init__(self, samples: Samples, risk: float) -> None:
        self._samples, self._risk = samples, risk

    def __call__(self, leader: int, rival: int) -> Duel:
        samples = self._samples
        gaps = samples.differences(leader, rival)
        mean, sd = _mean_and_sd(gaps)
        radius = one_sided_radius(len(gaps), self._risk)
        alike = mean == sd == 0 and len(gaps) < STEADY
        blind = math.isinf(radius) or alike or unproven(samples, leader) or unproven(samples, rival)
        margin = math.inf if blind else radius * sd
        needs = _next_look(min(samples.length(leader), samples.length(rival)))
        return Duel(mean, mean - margin, mean + margin, needs, needs)


class BatchedDuels:
    """For independent noise. A difference is the mean of a batch of the leader's losses less that of a batch of the
    rival's, so the noisier option, and a leader that has many rivals, can have more of the samples.

    The first `FIRST` losses are a pilot. They fix the batches and the prior, and so must stay out of the sequence.
    They get one t-test of their own instead, which sees off clear losers.
    """

    def __init__(self, samples: Samples, risk: float, tolerance: float) -> None:
        self._samples, self._risk = samples, (1 - PILOT_RISK) * risk
        self._student = -float(special.stdtrit(FIRST - 1, PILOT_RISK * risk)) / math.sqrt(FIRST - 1)
        alive = samples.alive()
        self._pilots = np.zeros((samples.size, FIRST))
        self._pilots[alive] = [samples.losses(option, 0, FIRST) for option in alive]
        means, variances = self._pilots.mean(axis=1), self._pilots.var(axis=1, ddof=1)
        variances = 0.9 * variances + 0.1 * (variances[alive].mean() or 1.0)
        # Twice the tolerance is what a bound must travel in the worst case; further for an option that is far behind.
        best = alive[int(means[alive].argmin())]
        errors = np.sqrt((variances + variances[best]) / FIRST)
        unit = np.maximum(tolerance or errors / 4, errors / 1000)
        distances = unit + np.maximum(unit, means - means[best] - 2 * errors)
        demands = variances * (distances[alive].min() / distances) ** 4
        self._demand = float(demands[alive].sum())
        self._variances, self._distances, self._demands = variances, distances, demands
        self._leader = -1
        self._designs: list[tuple[int, int, float, float, float]] = []  # by rival

    def _prepare(self, leader: int) -> None:
        """What the pilot fixes, for all of a leader's rivals at once: the two batch sizes, in the ratio of the OCBA
        rule, the precision of the prior on the effect size, and the bounds of the pilot's own test."""
        ours, theirs = self._variances[leader], self._variances
        others = np.maximum(self._demand - self._demands[leader] - theirs, 0)
        ratios = np.sqrt(ours * (theirs + OVERLAP * others)) / theirs
        a, b = (np.clip(sizes, 1, LARGEST_BATCH).round().astype(int) for sizes in (ratios, 1 / ratios))
        precisions = 2.0 ** np.log2(np.maximum((ours / a + theirs / b) / self._distances**2, 0.25)).round()

        gaps = self._pilots[leader] - self._pilots
        means, sds = gaps.mean(axis=1), (gaps - gaps[:, :1]).std(axis=1)  # equal gaps have a spread of exactly 0
        varied = np.ptp(self._pilots, axis=1) > 0
        margins = np.where((sds > 0) & varied & varied[leader], self._student * sds, math.inf)
        columns = a, b, precisions, means - margins, means + margins
        self._leader, self._designs = leader, list(zip(*(column.tolist() for column in columns), strict=True))

    def __call__(self, leader: int, rival: int) -> Duel:
        samples = self._samples
        if leader != self._leader:
            self._prepare(leader)
        a, b, precision, low, high = self._designs[rival]
        count = min((samples.length(leader) - FIRST) // a, (samples.length(rival) - FIRST) // b)
        radius = one_sided_radius(count, self._risk, precision)
        if math.isfinite(radius):  # the sequence takes over from the pilot
            low, high = -math.inf, math.inf
            if not (unproven(samples, leader) or unproven(samples, rival)):
                mean, sd = _mean_and_sd(self._batches(leader, count, a) - self._batches(rival, count, b))
                if sd or count >= STEADY:
                    low, high = mean - radius * sd, mean + radius * sd
        count = max(_next_look(count), LEAST_BATCHES)
        lead = samples.moments[leader].mean - samples.moments[rival].mean
        return Duel(lead, low, high, FIRST + count * a, FIRST + count * b)

    def _batches(self, option: int, count: int, size: int) -> Array:
        losses = self._samples.losses(option, FIRST, FIRST + count * size)
        return losses if size == 1 else losses.reshape(count, size).sum(axis=1) / size

"""Bounds on how much worse one option is than another, which hold however often they are looked at.

Both kinds turn two options' losses into one series of independent differences, so unequal variances need no
approximation. Each bound is wrong, at any look, with probability at most `risk`. Skew and rare events widen it: see
`stats/tails.py`.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.selection.samples import Samples
from noisewise.selection.shapes import Shapes
from noisewise.stats.moments import SkewedMoments
from noisewise.stats.sequences import aimed_radius, one_sided_radius
from noisewise.stats.tails import Tails, with_tails

FIRST = 10  # evaluations of each option before any is judged
STEADY = 60  # equal values in a row before they are believed: an event of chance 5% shows up in 95% of such runs
BLANK = 300  # the same for a chance of 1%, while all options have given one value, as rare events do
GROWTH = 1.04  # of the data between looks, so that the cost of looking stays in proportion
PILOT_RISK = 0.05  # the share of the risk that the first evaluations spend by themselves
AIM = 1.3  # tolerances: between the one that a bound must travel in a tie, and the two of the worst case
LARGEST_BATCH = 12
LEAST_BATCHES = 4
OVERLAP = 0.12  # the share of the other rivals that a leader's samples also serve: most are answered, or it is deposed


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
    return moments.squares == 0 and moments.count < (BLANK if samples.blank else STEADY)


def _next_look(count: int) -> int:
    return max(count + 1, int(GROWTH * count))


def _radius(samples: Samples, count: int, risk: float, tolerance: float, sd: float) -> float:
    """That of the sequence which suits the tolerance, for differences whose pilot had the standard deviation `sd`."""
    if not (tolerance and sd):
        return one_sided_radius(count, risk)
    two = samples.size == 2  # the first bound to be reached ends the race
    return aimed_radius(count, risk, (1 if two else AIM) * tolerance / sd, symmetric=two)


class PairedDuels:
    """The differences are taken turn by turn, so noise that a turn's draws share cancels.

    The bounds are quickest to come within `tolerance`, if there is one.
    """

    def __init__(self, samples: Samples, risk: float, tolerance: float = 0.0) -> None:
        self._samples, self._risk, self._tolerance = samples, risk, tolerance
        self._shapes = Shapes(samples)

    def __call__(self, leader: int, rival: int) -> Duel:
        samples = self._samples
        differences = samples.differences(leader, rival)
        gaps = SkewedMoments.of(differences)
        pilot_sd = math.sqrt(SkewedMoments.of(differences[:FIRST]).squares / (FIRST - 1)) if self._tolerance else 0.0
        radius = _radius(samples, len(differences), self._risk, self._tolerance, pilot_sd)
        alike = gaps.mean == gaps.squares == 0 and gaps.count < STEADY
        if alike or unproven(samples, leader) or unproven(samples, rival):
            radius = math.inf
        low, high = with_tails(gaps.mean, math.sqrt(gaps.variance), radius, self._tails(leader, rival, gaps))
        needs = _next_look(min(samples.length(leader), samples.length(rival)))
        return Duel(gaps.mean, low, high, needs, needs)

    def _tails(self, leader: int, rival: int, gaps: SkewedMoments) -> Tails:
        """Those of the differences. The options' own count as far as their noise does not cancel."""
        apart = self._samples.moments[leader].variance + self._samples.moments[rival].variance
        theirs = self._shapes.tails(leader).covering(self._shapes.tails(rival).times(-1))
        theirs = theirs.times(gaps.variance / apart if gaps.variance < apart else 1)
        steps = self._shapes.steps(gaps.variance, gaps.count) if abs(gaps.mean) < 1 else Tails()  # if most turns tie
        return theirs.covering(self._shapes.shown(gaps)).covering(steps)


class BatchedDuels:
    """For independent noise. A difference is the mean of a batch of the leader's losses less that of a batch of the
    rival's, so the noisier option, and a leader that has many rivals, can have more of the samples.

    The first `FIRST` losses are a pilot, which fixes the batches and the prior. It gets one t-test of its own, which
    sees off clear losers before they fill enough batches.
    """

    def __init__(self, samples: Samples, risk: float, tolerance: float) -> None:
        self._samples, self._risk = samples, (1 - PILOT_RISK) * risk
        self._tolerance, self._shapes = tolerance, Shapes(samples)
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
        self._variances, self._demands = variances, demands
        self._leader = -1
        self._designs: list[tuple[int, int, float, float, float, float]] = []  # by rival

    def _prepare(self, leader: int) -> None:
        """What the pilot fixes, for all of a leader's rivals at once: the two batch sizes, in the ratio of the OCBA
        rule, the sd of a difference of batches, and the mean, sd and radius of the pilot's own test."""
        ours, theirs = self._variances[leader], self._variances
        others = np.maximum(self._demand - self._demands[leader] - theirs, 0)
        ratios = np.sqrt(ours * (theirs + OVERLAP * others)) / theirs
        a, b = (np.clip(sizes, 1, LARGEST_BATCH).round().astype(int) for sizes in (ratios, 1 / ratios))
        scales = np.sqrt(ours / a + theirs / b)

        gaps = self._pilots[leader] - self._pilots
        means, sds = gaps.mean(axis=1), (gaps - gaps[:, :1]).std(axis=1)  # equal gaps have a spread of exactly 0
        varied = np.ptp(self._pilots, axis=1) > 0
        columns = a, b, scales, means, sds, np.where((sds > 0) & varied & varied[leader], self._student, math.inf)
        self._leader, self._designs = leader, list(zip(*(column.tolist() for column in columns), strict=True))

    def __call__(self, leader: int, rival: int) -> Duel:
        samples = self._samples
        if leader != self._leader:
            self._prepare(leader)
        a, b, scale, pilot_mean, pilot_sd, pilot_radius = self._designs[rival]
        count = min(samples.length(leader) // a, samples.length(rival) // b)
        ours, theirs = self._tails(leader), self._tails(rival).times(-1)
        low, high = with_tails(
            pilot_mean, pilot_sd, pilot_radius if count <= FIRST else math.inf, ours.covering(theirs)
        )
        radius = _radius(samples, count, self._risk, self._tolerance, scale)
        if math.isfinite(radius) and not (unproven(samples, leader) or unproven(samples, rival)):
            gaps = SkewedMoments.of(self._batches(leader, count, a) - self._batches(rival, count, b))
            if gaps.squares or count >= STEADY:
                tails = ours.times(1 / a).covering(theirs.times(1 / b))
                least, most = with_tails(gaps.mean, math.sqrt(gaps.variance), radius, tails)
                low, high = max(low, least), min(high, most)
        count = max(_next_look(count), LEAST_BATCHES)
        lead = samples.moments[leader].mean - samples.moments[rival].mean
        return Duel(lead, low, high, count * a, count * b)

    def _tails(self, option: int) -> Tails:
        moments = self._samples.moments[option]
        return self._shapes.tails(option).covering(self._shapes.steps(moments.variance, moments.count))

    def _batches(self, option: int, count: int, size: int) -> Array:
        losses = self._samples.losses(option, 0, count * size)
        return losses if size == 1 else losses.reshape(count, size).sum(axis=1) / size

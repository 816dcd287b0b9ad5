"""The tails that each option's noise may have, learned from all the options."""

import math

import numpy as np

from noisewise.selection.samples import Samples
from noisewise.stats.moments import SkewedMoments
from noisewise.stats.tails import Tails, tails_of_steps, tails_shown

SHARED_SKEW = 3.0  # standard errors, beyond which the skew of one or all counts against an option that has not shown it
GROWTH = 1.1  # of the data, before what the options share is worked out again
BELIEVED = 100_000  # equal whole numbers in a row, after which no step is feared: a run must end


class Shapes:
    def __init__(self, samples: Samples) -> None:
        self._samples, self._stale_at = samples, 0.0
        self._shared: dict[int, Tails] = {}

    def tails(self, option: int) -> Tails:
        """Its own, and those that the others have shown: a rare loss in one option may well be waiting in the next."""
        samples = self._samples
        if samples.binary:  # `steps` is exact
            return Tails()
        if samples.total.runs >= self._stale_at:
            self._shared, self._stale_at = self._share(), GROWTH * samples.total.runs
        own = self.shown(samples.moments[option])
        return own.covering(self._shared[option]) if option in self._shared else own

    def shown(self, moments: SkewedMoments) -> Tails:
        return Tails() if self._samples.binary else tails_shown(moments, self._samples.total.runs)

    def steps(self, variance: float, count: float) -> Tails:
        """For 0/1 outcomes and counts, in which a rare event leaves no trace until it happens."""
        return tails_of_steps(1.0, variance) if self._samples.counting and count < BELIEVED else Tails()

    def _share(self) -> dict[int, Tails]:
        samples = self._samples
        varied = {option: samples.moments[option] for option in samples.alive() if samples.moments[option].variance}
        evidence = [moments.skew * math.sqrt(moments.count / 6) for moments in varied.values()]
        if max(abs(sum(evidence)) / math.sqrt(len(varied) or 1), *map(abs, evidence), 0) <= SHARED_SKEW:
            return {}
        weights = np.array([moments.squares for moments in varied.values()])
        tail = np.average([moments.skew * math.sqrt(moments.variance) for moments in varied.values()], weights=weights)
        usual = {option: self._usual_spread(option) for option in samples.alive() if samples.moments[option].count}
        theirs = np.average([usual[option] for option in varied], weights=weights)
        # An option whose ordinary runs scatter less than those of the skewed ones gets a tail in proportion.
        return {
            option: Tails.of(float(tail * (ours / theirs if ours < theirs else 1))) for option, ours in usual.items()
        }

    def _usual_spread(self, option: int) -> float:
        losses = self._samples.values(option)
        return float(np.median(np.abs(losses - np.median(losses))))

"""The kinds of noise that are the columns of the coverage table."""

import math

from scipy import special


class Noise:
    """One run's measurements. Called with a level of 0 or more, in noise deviations, it gives a value.

    `means` has the true mean of each value so far. `seen` says whether the noise's rare event, if any, has struck.
    """

    sd, rare = 1.0, False

    def __init__(self, rng, runs):
        self.rng, self.runs, self.means, self.seen = rng, runs, [], not self.rare

    def __call__(self, level):
        self.means.append(self.mean(level))
        return float(self.draw(level))

    def mean(self, level):
        return level * self.sd

    def draw(self, level):
        return self.mean(level) + self.rng.normal()


class LogNormal(Noise):
    sigma = 1.0

    @property
    def sd(self):
        return math.sqrt(math.expm1(self.sigma**2))

    def factor(self):
        return self.rng.lognormal(-(self.sigma**2) / 2, self.sigma)

    def draw(self, level):
        return self.mean(level) + self.factor() - 1


class WildLogNormal(LogNormal):
    sigma = 1.5


class LogNormalFactor(WildLogNormal):
    def mean(self, level):
        return 1 + level * self.sd

    def draw(self, level):
        return self.mean(level) * self.factor()


class Student(Noise):
    sd = math.sqrt(3)

    def draw(self, level):
        return self.mean(level) + self.rng.standard_t(3)


class Coin(Noise):
    """Its rare event is whichever outcome comes second."""

    rate, sd, rare, first = 0.5, 0.5, True, None

    def mean(self, level):
        return min(self.rate + level * self.sd, 0.95)

    def draw(self, level):
        hit = self.rng.random() < self.mean(level)
        self.first = hit if self.first is None else self.first
        self.seen |= hit != self.first
        return hit


class RareEvent(Coin):
    rate, sd = 0.01, 0.1


class Counts(Noise):
    def mean(self, level):
        return 1 + level

    def draw(self, level):
        return self.rng.poisson(self.mean(level))


class RareLoss(Noise):
    """A loss of 50 in 2% of runs. Levels are in deviations of the ordinary runs."""

    rare, loss = True, 50

    def mean(self, level):
        return level + 1

    def draw(self, level):
        hit = self.rng.random() < 0.02
        self.seen |= hit
        return level + self.rng.normal() + self.loss * hit


class Rounded(Noise):
    """To steps of 2.5 deviations, so most repeats are equal."""

    def mean(self, level):
        steps = range(round(level / 2.5) - 4, round(level / 2.5) + 5)
        return 2.5 * (steps[0] + sum(special.ndtr(level + 0.7 - 2.5 * (step + 0.5)) for step in steps))

    def draw(self, level):
        return 2.5 * round((level + 0.7 + self.rng.normal()) / 2.5)


class Drift(Noise):
    """The level rises by 4 deviations over the run."""

    def __call__(self, level):
        return super().__call__(level + 4 * len(self.means) / self.runs)


class Correlated(Noise):
    """Each run's noise has a correlation of 0.6 with the last."""

    last = None

    def draw(self, level):
        self.last = self.rng.normal() if self.last is None else 0.6 * self.last + 0.8 * self.rng.normal()
        return level + self.last


NOISES = {
    "normal": Noise,
    "log-normal 1": LogNormal,
    "log-normal 1.5": WildLogNormal,
    "× log-normal 1.5": LogNormalFactor,
    "Student 3": Student,
    "0/1, 50%": Coin,
    "0/1, 1%": RareEvent,
    "counts": Counts,
    "2% loss": RareLoss,
    "rounded": Rounded,
    "drift": Drift,
    "correlated": Correlated,
}

"""Noisy problems with known optima. Each seed moves the optimum, and turns the problem if it says so.

`HELD_OUT` had no part in the design or the constants of `auto`. Keep it that way: tune on `TUNING` and `HARD` alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import ortho_group

# Shapes: each is 0 at z = 0 and positive elsewhere. An input's range is 2 wide in z.


def sphere(z):
    return z @ z


def ellipsoid(z):
    return np.logspace(0, 4, len(z)) @ z**2


def kinked(z):
    return np.abs(z).sum()


def lopsided(z):
    return np.maximum(4 * z, -z).sum()


def softplus(z):
    return (np.expm1(3 * z) - 3 * z).sum()


def quartic(z):
    return (z**4).sum()


def well(z):
    """Flat but for one dip, in the first three inputs."""
    return 1 - np.exp(-4 * z[:3] @ z[:3])


def stairs(z):
    return (np.round(6 * z) ** 2).sum() / 36


def rosenbrock(z):
    x = 2 * z + 1
    return (100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2).sum()


def rastrigin(z):
    return (16 * z**2 + 10 * (1 - np.cos(8 * np.pi * z))).sum()


def griewank(z):
    return 1 + z @ z - np.cos(12 * z / np.sqrt(np.arange(1, len(z) + 1))).prod()


def two_wells(z):
    """A broad dip beside a deeper, narrower one."""
    return min(1 - np.exp(-8 * z @ z), 1 - 0.7 * np.exp(-2 * ((z - 0.6) ** 2).sum()))


def zakharov(z):
    total = 0.5 * np.arange(1, len(z) + 1) @ z
    return z @ z + total**2 + total**4


def sparse(z):
    """Each input matters half as much as the one before."""
    return 0.5 ** np.arange(len(z)) @ z**2


# Noises: each keeps the mean y, and has about the standard deviation sd at the optimum.
NOISES = {
    "normal": lambda y, sd, rng: y + sd * rng.normal(),
    "skewed": lambda y, sd, rng: y + sd * (rng.exponential() - 1),
    "growing": lambda y, sd, rng: y + (sd + 0.3 * y) * rng.normal(),
    "heavy": lambda y, sd, rng: y + sd * rng.standard_t(2.5) / 2,
    "0/1": lambda y, sd, rng: float(rng.random() < y),
}


@dataclass(frozen=True)
class Problem:
    shape: Callable
    dim: int
    noise: str
    sd: float
    turned: bool = False

    @property
    def name(self):
        return f"{self.shape.__name__}-{self.dim}{' turned' * self.turned}, {self.noise} {self.sd:g}"

    def instance(self, seed):
        """The true mean on the unit cube, a noisy sample of it, and the lowest mean."""
        rng = np.random.default_rng([seed, self.dim])
        optimum = rng.uniform(0.2, 0.8, self.dim)
        turn = ortho_group.rvs(self.dim, random_state=rng) if self.turned else np.eye(self.dim)

        def truth(u):
            y = float(self.shape(2 * (np.asarray(u) - optimum) @ turn))
            return 0.9 - 0.8 * np.exp(-y) if self.noise == "0/1" else y

        return truth, lambda u: NOISES[self.noise](truth(u), self.sd, rng), truth(optimum)


TUNING = [
    Problem(sphere, 2, "0/1", 0.3),
    Problem(sphere, 10, "normal", 3),
    Problem(sphere, 100, "normal", 1),
    Problem(ellipsoid, 12, "growing", 1, turned=True),
    Problem(kinked, 20, "heavy", 0.3),
    Problem(softplus, 4, "skewed", 0.01),
    Problem(well, 12, "normal", 0.1),
    Problem(rosenbrock, 3, "growing", 0.1),
    Problem(rastrigin, 3, "normal", 2, turned=True),
    Problem(sparse, 40, "skewed", 0.05),
]

# A choice between basins, a lopsided kink, a steep valley and many inputs: each shaped a part of `auto`, or defied it.
HARD = [
    Problem(two_wells, 2, "heavy", 0.2),
    Problem(lopsided, 3, "skewed", 0.5, turned=True),
    Problem(zakharov, 8, "normal", 0.001),
    Problem(quartic, 100, "skewed", 0.1),
]

HELD_OUT = [
    Problem(quartic, 2, "normal", 3),
    Problem(griewank, 4, "growing", 0.1),
    Problem(stairs, 5, "heavy", 0.1, turned=True),
    Problem(kinked, 6, "0/1", 0.3),
    Problem(softplus, 15, "growing", 0.3, turned=True),
    Problem(sparse, 30, "normal", 0.3, turned=True),
]

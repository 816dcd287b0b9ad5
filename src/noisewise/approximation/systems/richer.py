"""What a richer model would find: one Gauss–Newton step from a fit, with slower and faster paths added to it.

Orders that were chosen for their few parameters leave out whatever the data barely show, and a gain depends most on
the slowest part of a response, which they show least.
"""

from __future__ import annotations

import math

import numpy as np
import scipy

from noisewise.approximation.systems.estimation import Problem, is_stable
from noisewise.approximation.systems.structure import f_test
from noisewise.arrays import Array

SLOWER = 2.5  # the time constant of the slowest path that an interval allows for, over the fit's own
TAILS = 0.9, 0.97, 0.99  # the poles of the paths that are tested for


class Richer:
    def __init__(self, problem: Problem, theta: Array, errors: Array, gradients: Array, memory: Array) -> None:
        """`memory` whitens what the fit's own model of the noise leaves coloured."""
        self._problem, self._theta, self._errors = problem, theta, scipy.signal.lfilter(memory, [1], errors)
        self._memory = memory
        a, _, c, d, *_ = problem.structure.split(theta)
        self._whitening = np.r_[1, -(d if problem.structure.simulates else a)], np.r_[1, c]
        self._is_sound = is_stable(a) and is_stable(-c)
        shocks = np.zeros(len(problem.used))
        shocks[problem.used] = self._errors
        noises = [scipy.signal.lfilter([0, 1 - pole], [1, -pole], shocks)[problem.used] for pole in (0, 0.6, 0.9)]
        self._known = np.column_stack([scipy.signal.lfilter(memory, [1], gradients, axis=0), *noises])

    def _paths(self, poles: tuple[float, ...]) -> Array:
        """The change in each prediction that a path with the gain 1 makes: a column for each input and pole."""
        problem, columns = self._problem, []
        for u, delay in zip(problem.record.u.T, problem.structure.delays, strict=True):
            whitened = scipy.signal.lfilter(*self._whitening, u)
            columns += [scipy.signal.lfilter([0] * delay + [1 - pole], [1, -pole], whitened) for pole in poles]
        return np.asarray(scipy.signal.lfilter(self._memory, [1], np.column_stack(columns)[problem.used], axis=0))

    def _starts(self, poles: tuple[float, ...]) -> Array:
        """The paths' states at the start of the record are unknown."""
        return np.power.outer(poles, np.flatnonzero(self._problem.used)).T

    def no_tail_chance(self) -> float:
        """The p-value of the test that no input has a slow effect that the model lacks."""
        if not self._is_sound:
            return 1.0
        chances = [f_test(self._errors, (self._known, self._starts((p,))), self._paths((p,))) for p in TAILS]
        return min(1.0, 2 * min(chances))  # the tests are much alike

    def gains(self) -> Array | None:
        """For each input, the gain and its standard error."""
        if not self._is_sound:
            return None
        form = self._problem.structure
        a, b, *_ = form.split(self._theta)
        slowest = max(float(np.abs(np.roots([1.0, *-a])).max(initial=0.0)), 0.6)
        poles = 0.3, slowest ** (1 / SLOWER)
        columns = np.column_stack([self._known, self._starts(poles[1:]), self._paths(poles)])
        if (freedom := len(columns) - columns.shape[1]) < 5:
            return None
        sizes = np.linalg.norm(columns, axis=0) + 1e-100
        solver = np.linalg.pinv(columns / sizes, rcond=1e-5) / sizes[:, None]
        step = solver @ self._errors
        noise = float(np.linalg.norm(self._errors - columns @ step)) / math.sqrt(freedom)
        rows = []
        for k, path in enumerate(np.arange(len(step))[-2 * len(form.terms) :].reshape(-1, 2)):
            gain, slope = b[form.taps[0] == k].sum() / (1 - a.sum()), np.zeros(len(step))
            slope[: len(a) + len(b)] = np.r_[np.full(len(a), gain), form.taps[0] == k] / (1 - a.sum())
            slope[path] = 1
            rows.append((gain + slope @ step, noise * np.linalg.norm(slope @ solver)))
        return np.array(rows)

"""What a richer model would find: one Gauss–Newton step from a fit, with slower and faster paths added to it.

A model that passes every check may still leave out whatever the data barely show, and a gain depends most on the
slowest part of a response, which they show least.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy

from noisewise.approximation.systems.estimation import Problem, is_stable, stabilized
from noisewise.approximation.systems.structure import EXACT, f_test
from noisewise.arrays import Array

TAILS = 0.9, 0.97, 0.99  # the poles of the paths that are tested for
FAST = 0.3  # the pole of a path that is added beside each slow one
# No record rules out a path that is slow enough. An interval allows for these time constants:
SLOWER = 2.5  # so many times the fit's own,
HORIZON = 2.0  # so many times √samples, with which the interval still closes as the record grows,
LONGEST = 0.2  # and up to this share of the record
CHEAP = 0.12  # while the standard error does not double, and stays under this share of the gain,
SHOWN = 2.5  # or if the path stands out by so many standard errors.
ONE_SIDED = 1.75  # a path moves the gain one way, and the fit's own interval guards the other (Pratt's interval)
UNSEEN = 3.0  # the prior's size of a path, in gains


class Ranges(NamedTuple):
    low: Array
    high: Array
    horizon: float  # the time constant, in samples, up to which they allow for any path


class Richer:
    def __init__(self, problem: Problem, theta: Array, errors: Array, gradients: Array, memory: Array) -> None:
        """`memory` whitens what the fit's own model of the noise leaves coloured."""
        self._problem, self._theta, self._errors = problem, theta, scipy.signal.lfilter(memory, [1], errors)
        self._memory = memory
        a, _, c, d, *_ = problem.structure.split(theta)
        self._whitening = (
            np.r_[1, -(d if problem.structure.simulates else a)],
            np.r_[1, c if is_stable(-c) else -stabilized(-c)],
        )
        self._settles = is_stable(a)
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
        if not self._settles:
            return 1.0
        chances = [f_test(self._errors, (self._known, self._starts((p,))), self._paths((p,))) for p in TAILS]
        return min(1.0, 2 * min(chances))  # the tests are much alike

    def constant_gain_chances(self) -> tuple[float, float]:
        """The p-values of the tests that no gain changes with its input's level, and that none changes with time."""
        problem, form = self._problem, self._problem.structure
        if not self._settles:
            return 1.0, 1.0
        (a, b, *_), u = form.split(self._theta), problem.record.u
        chances = []
        for scaled in (u * u, u * np.linspace(-1, 1, len(u))[:, None]):
            responses = [
                scipy.signal.lfilter(np.r_[np.zeros(delay), b[form.taps[0] == k]], np.r_[1, -a], scaled[:, k])
                for k, delay in enumerate(form.delays)
            ]
            whitened = scipy.signal.lfilter(*self._whitening, np.column_stack(responses), axis=0)[problem.used]
            chances.append(f_test(self._errors, (self._known,), scipy.signal.lfilter(self._memory, [1], whitened, 0)))
        return chances[0], chances[1]

    def gain_ranges(self) -> Ranges:
        """For each input, the span of the gains of models that have one slow path more, of any speed in reach."""
        form, count = self._problem.structure, len(self._errors)
        a, b, *_ = form.split(self._theta)
        inputs = np.arange(len(form.terms))[:, None]
        gains = (form.taps[0] == inputs) @ b / (1 - a.sum())
        slopes = np.zeros((len(gains), self._known.shape[1]))
        slopes[:, : len(a)], slopes[:, len(a) : len(a) + len(b)] = gains[:, None], form.taps[0] == inputs
        sizes = np.linalg.norm(self._known, axis=0) + 1e-100
        solver = np.linalg.pinv(self._known / sizes, rcond=1e-7) / sizes[:, None]
        pulls, largest = slopes @ solver / (1 - a.sum()), float(np.abs(gains).max())

        def with_path(time: float) -> tuple[Array, Array]:
            """The changes in the gains, and their standard errors."""
            poles = FAST, math.exp(-1 / time)
            added = np.column_stack([self._starts(poles[1:]), self._paths(poles), self._errors])
            left = added - self._known @ (solver @ added)
            paths, errors = left[:, :-1], left[:, -1]
            # A path that the data cannot show at all, as under a lone sine, may be large.
            ridge = max(float(errors.std()), EXACT) / (UNSEEN * max(largest, 1.0))
            inverse = np.linalg.inv(np.linalg.qr(np.vstack([paths, ridge * np.eye(paths.shape[1])]), mode="r"))
            step = inverse @ (inverse.T @ (errors @ paths))
            noise = np.linalg.norm(errors - paths @ step) / math.sqrt(max(count - len(solver) - len(step), 1))
            effects = (np.arange(-1, len(step) - 1) // 2 == inputs) - pulls @ added[:, :-1]
            spreads = np.hypot(np.linalg.norm(pulls, axis=1), np.linalg.norm(effects @ inverse, axis=1))
            return pulls @ self._errors + effects @ step, noise * spreads

        own = -SLOWER / math.log(max(float(np.abs(np.roots([1.0, *-a])).max(initial=0.0)), 0.6))
        horizon = min(HORIZON * math.sqrt(count), LONGEST * count)
        found = [with_path(own), with_path(horizon / 2.5), with_path(horizon)]
        time, cheap = horizon, min(CHEAP * largest, 2 * found[-1][1].max())
        while time < LONGEST * count:
            time = min(2.5 * time, LONGEST * count)
            changes, errors = with_path(time)
            if errors.max() < cheap:
                horizon = time
            if horizon == time or (np.abs(changes) > SHOWN * errors).any():
                found.append((changes, errors))
        changes, errors = np.array(found).transpose(1, 0, 2)
        low, high = (changes - ONE_SIDED * errors).min(axis=0), (changes + ONE_SIDED * errors).max(axis=0)
        return Ranges(gains + low, gains + high, max(horizon, own))

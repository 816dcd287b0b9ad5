import math

import numba
import numpy as np
import pytest

from noisewise import UsageError
from noisewise.approximation import Recursion, Schedule


@pytest.mark.parametrize("step", [0.02, 0.1, 0.5])
def test_a_constant_step_trades_mean_against_variance(step):
    """After n steps the bias is (1 − a)ⁿ·θ₀, and the variance is a·σ²/(2 − a) times 1 − (1 − a)²ⁿ."""
    chains, sd, start = 4000, 2.0, 10.0
    samples = np.random.default_rng(0).normal(0, sd, (400, chains))
    path = Recursion(np.full(chains, start), step=step).run(samples)
    for n in (1, 10, 400):
        variance = step * sd**2 / (2 - step) * (1 - (1 - step) ** (2 * n))
        assert path[n - 1].mean() == pytest.approx(start * (1 - step) ** n, abs=4 * math.sqrt(variance / chains))
        assert path[n - 1].var() == pytest.approx(variance, rel=4 * math.sqrt(2 / chains))


def test_the_step_1_over_n_gives_the_mean_and_skips_what_is_missing():
    samples = np.random.default_rng(0).normal(size=100)
    samples[::7] = np.nan
    recursion = Recursion(5)
    assert recursion.run(samples)[-1, 0] == pytest.approx(np.nanmean(samples)) and recursion.count == 85


def test_compiled_and_plain_loops_take_the_same_steps():
    def toward_the_median(theta, sample):
        return np.sign(sample - theta)

    samples = np.random.default_rng(0).exponential(size=2000)
    options = {"step": Schedule(1, power=0.7), "bounds": (0, 0.9)}
    plain, compiled = Recursion(0, **options), Recursion(0, **options)
    jitted = numba.njit(toward_the_median)
    pieces = np.vstack([compiled.run(samples[:700], jitted), compiled.run(samples[700:], jitted)])
    assert pieces == pytest.approx(plain.run(samples, toward_the_median)) and pieces.max() == 0.9


def test_a_step_above_two_diverges_and_stays_finite():
    on_array, streamed = Recursion(1, step=3), Recursion(1, step=3)
    path = on_array.run(np.zeros(1000))
    for _ in range(1000):
        streamed.update(-streamed.x)
    assert on_array.diverged and streamed.diverged and np.isfinite(path).all() and on_array.x == streamed.x


@pytest.mark.parametrize(
    "call",
    [lambda: Recursion(0, step=-1), lambda: Recursion([0, 0]).run([1, 2, 3]), lambda: Recursion(0).update([1, 2])],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(UsageError):
        call()

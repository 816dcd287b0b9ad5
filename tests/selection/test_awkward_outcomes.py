"""`select` where outcomes are skewed, rare, repeated or missing."""

import itertools
import math

import numpy as np
import pytest

import noisewise as nw
from noisewise.errors import TrialError


def assert_rate(hits, rate):
    assert np.mean(hits) >= rate - 3 * math.sqrt(rate * (1 - rate) / len(hits))


def failing(means, rates, seed=0):
    rng = np.random.default_rng(seed)
    return lambda option: math.nan if rng.random() < rates[option] else means[option] + 0.1 * rng.normal()


def test_success_rates_near_one_percent_are_not_decided_before_a_success_could_show():
    """A rate that is higher by the tolerance goes unseen in n runs with probability 0.995ⁿ."""
    choice = nw.select(lambda option: False, ["a", "b"], tolerance=0.005, maximize=True, seed=0)
    assert choice.decided and all(0.995**row.count < 0.05 for row in choice.table)


def test_options_that_all_give_one_value_are_run_until_a_rare_event_could_show():
    """The scale of the event is unknown, and so is the rate that the tolerance stands for."""
    choice = nw.select(lambda option: 2.5, ["a", "b"], tolerance=10, seed=0)
    assert choice.decided and all(0.99**row.count < 0.05 for row in choice.table) and "unseen" in choice.message


@pytest.mark.parametrize("paired", [False, True])
def test_the_confidence_holds_against_a_log_normal_rival_that_mostly_looks_better(paired):
    own = np.random.default_rng(0)

    def f(option):
        return own.lognormal(0, 1.5) - math.exp(1.125) + 1.51 if option else 0.3 * own.normal()

    objective = (lambda option, rng: f(option)) if paired else f
    choices = [nw.select(objective, [0, 1], tolerance=1.5, budget=120, seed=seed) for seed in range(100)]
    assert_rate([not choice.decided or choice.best == 0 for choice in choices], 0.95)
    assert np.mean([choice.decided for choice in choices]) > 0.5


def test_two_normal_options_take_no_more_runs_than_kim_and_nelsons_procedure():
    """Its boundary is h²σ²/2δ less δ/2 for each pair, which a gap of δ reaches after about h²σ²/3δ² pairs."""
    rng, h2 = np.random.default_rng(0), 9 * (0.1 ** (-2 / 9) - 1)
    choices = [nw.select(lambda x: 0.25 * x + rng.normal(), [0, 1], tolerance=0.25, seed=s) for s in range(150)]
    assert np.mean([choice.nfev for choice in choices]) < 2 * h2 * 2 / (3 * 0.25**2)
    assert_rate([choice.best == 0 for choice in choices], 0.95)


def test_a_rare_loss_in_one_option_widens_the_interval_of_another():
    rng, calls = np.random.default_rng(0), itertools.count()

    def f(option):
        return rng.normal() + (100 * (next(calls) % 50 == 7) if option else 0)

    low, high = nw.select(f, [0, 1], budget=200, method="equal", seed=0).table[0].ci
    assert high > 2 > -2 * low


@pytest.mark.parametrize("stop", [{"budget": 100}, {"tolerance": 0.2}, {"budget": 300, "method": "automaton"}])
def test_an_option_that_often_fails_does_not_beat_one_that_never_does(stop):
    f = failing([1, 2, 3], [0.3, 0, 0])
    choices = [nw.select(f, range(3), seed=seed, **stop) for seed in range(30)]
    assert_rate([choice.best == 1 for choice in choices], 0.95)
    choice = next(choice for choice in choices if choice.best == 1)
    assert choice.failure_rate == 0 and choice.table[0].ruled_out and choice.table[0].failure_rate > 0.1
    assert "failed more often" in choice.message


def test_one_steady_option_beats_many_flaky_ones():
    choice = nw.select(failing([1] * 8 + [2], [0.4] * 8 + [0]), range(9), tolerance=0.2, seed=0)
    assert (choice.best, choice.decided) == (8, True)


@pytest.mark.parametrize("stop", [{"budget": 150}, {"tolerance": 0.2}])
@pytest.mark.parametrize("rate", [0.1, 0.6])
def test_failures_that_strike_all_options_alike_do_not_change_the_pick(stop, rate):
    f = failing([2, 1, 3], [rate] * 3)
    choices = [nw.select(f, range(3), seed=seed, **stop) for seed in range(30)]
    assert_rate([choice.best == 1 for choice in choices], 0.95)
    assert np.mean([choice.to_dict()["failure_rate"] for choice in choices]) == pytest.approx(rate, abs=0.06)


def test_a_timeout_counts_as_the_time_allowed():
    calls = itertools.count()

    def f(option):
        if option == "mostly quick" and next(calls) % 20 == 0:
            raise TrialError("Too slow.", at_least=61)
        return 1.0 if option == "mostly quick" else 2.0

    choice = nw.select(f, ["mostly quick", "steady"], budget=80, method="equal", seed=0)
    assert choice.best == "steady"
    assert (choice.table[0].mean, choice.table[0].count, choice.table[0].nfail) == (pytest.approx(4), 38, 2)


def warnings_of(f, budget=200, **settings):
    return " ".join(nw.select(f, range(2), budget=budget, seed=0, **settings).warnings)


def test_each_doubt_has_its_warning():
    rng, clock = np.random.default_rng(0), itertools.count()
    assert "it rose by about" in warnings_of(lambda x: x + rng.normal() + 0.02 * next(clock))
    assert "it fell by about" in warnings_of(lambda x: x + rng.normal() - 0.02 * next(clock), maximize=True)
    streams = [iter(np.repeat(rng.normal(size=100), 4)) for _ in range(2)]
    assert "suspiciously equal" in warnings_of(lambda x: x + next(streams[x]))
    assert "flaky" in warnings_of(failing([0, 1], [0.3, 0.3]))
    assert "Too few runs" in warnings_of(lambda x: rng.normal(), budget=4)


@pytest.mark.parametrize("draw", ["normal", "lognormal", "poisson"])
def test_clean_options_seldom_get_a_warning(draw):
    noise = getattr(np.random.default_rng(0), draw)
    assert_rate([not warnings_of(lambda x: x + noise(), budget=60) for _ in range(60)], 0.95)

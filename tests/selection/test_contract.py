"""What every selector must do, however its draws come back."""

import math

import numpy as np
import pytest

from noisewise.selection import ProbabilisticSearch, registry
from noisewise.selection.race import Goal
from noisewise.selection.samples import Samples

GOAL = Goal(confidence=0.999, tolerance=0.05)
SETUPS = {
    **{name: (name, None) for name in registry.METHODS},
    "no basepoint": (ProbabilisticSearch(basepoint=False), None),
    "forgetting": (ProbabilisticSearch(exploration=0.2, batch=5, forgetting=0.01), None),
    **{f"race with {name}": (name, GOAL) for name in registry.METHODS},
}
MEANS = [3.0, 2.0, 0.0, 4.0]


@pytest.fixture(params=[False, True], ids=["independent", "paired"])
def paired(request):
    return request.param


@pytest.fixture(params=SETUPS)
def start(request, paired):
    method, goal = SETUPS[request.param]
    return lambda size=4: registry.start(method, Samples(size, paired=paired), 500, goal, np.random.default_rng(0))


def noisy(draw, rng):
    return MEANS[draw.option] + 0.5 * rng.normal()


def drive(selector, loss=noisy, workers=1, peek=False):
    """Up to 500 draws, with `workers` pending at a time and told in random order."""
    rng, asked, pending = np.random.default_rng(1), [], []
    while True:
        while len(pending) < workers and len(asked) < 500 and (draw := selector.ask()) is not None:
            asked.append(draw)
            pending.append(draw)
        if peek:
            assert 0 <= selector.recommend() < selector.samples.size
        if not pending:
            assert len(asked) == 500 or selector.decided
            return asked
        draw = pending.pop(rng.integers(len(pending)))
        selector.tell(draw, loss(draw, rng))


@pytest.mark.parametrize("workers", [1, 7, 500])
def test_finds_a_clear_best_with_draws_told_out_of_order(start, workers):
    selector = start()
    asked = drive(selector, workers=workers)
    assert len(set(asked)) == len(asked) == sum(moments.count for moments in selector.samples.moments)
    assert selector.recommend() == 2


def test_the_same_seed_gives_the_same_draws_and_recommending_changes_nothing(start):
    assert drive(start(), workers=3) == drive(start(), workers=3, peek=True)


@pytest.mark.parametrize("workers", [1, 7])
def test_an_option_that_always_fails_is_left_and_never_recommended(start, workers):
    selector = start()
    drive(selector, lambda draw, rng: math.nan if draw.option == 2 else noisy(draw, rng), workers)
    assert selector.recommend() == 1
    assert selector.samples.issued[2] < 30


def test_occasional_failures_do_not_put_an_option_out(start):
    selector = start()
    drive(selector, lambda draw, rng: math.nan if draw.turn % 4 == 1 else noisy(draw, rng), workers=4)
    assert selector.recommend() == 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("size", [1, 4])
def test_equal_constant_options_are_all_tried(start, size):
    assert {draw.option for draw in drive(start(size), lambda draw, rng: 0.1)} == set(range(size))


def test_losses_count_in_the_order_asked():
    samples = Samples(1)
    first, second = samples.issue(0), samples.issue(0)
    samples.record(second, 2.0)
    assert samples.moments[0].count == 0
    samples.record(first, 1.0)
    assert samples.losses(0).tolist() == [1.0, 2.0]

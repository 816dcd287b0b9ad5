import itertools
import json
import math

import numpy as np
import pytest

import noisewise as nw
from noisewise.running.objective import Outcome
from noisewise.selection import ProbabilisticSearch
from noisewise.selection.race import Goal
from noisewise.verbs.select.contest import Contest


def normal(means, sds=1.0, seed=0):
    rng, sds = np.random.default_rng(seed), np.broadcast_to(sds, len(means)).tolist()
    return lambda option: means[option] + sds[option] * rng.normal()


def assert_rate(hits, rate):
    assert np.mean(hits) >= rate - 3 * math.sqrt(rate * (1 - rate) / len(hits))


def test_the_confidence_holds_with_every_rival_just_past_the_tolerance():
    f = normal([0.501, 0.501, 0, 0.501], [0.5, 2, 1, 1.5])
    choices = [nw.select(f, range(4), confidence=0.9, tolerance=0.5, seed=seed) for seed in range(100)]
    assert all(choice.decided and choice.status == "decided" for choice in choices)
    assert_rate([choice.best == 2 for choice in choices], 0.9)


def test_the_interval_for_the_winner_of_twenty_equal_options_covers_the_truth():
    f = normal([0] * 20)
    intervals = [nw.select(f, range(20), budget=400, seed=seed).ci for seed in range(100)]
    assert_rate([low <= 0 <= high for low, high in intervals], 0.95)
    assert np.median(np.diff(intervals)) < 2


def test_twenty_equal_options_end_in_a_tie():
    choice = nw.select(normal([0] * 20), range(20), confidence=0.95, tolerance=0.3, seed=0)
    assert choice.decided and "tied" in choice.message and len(choice.tied) >= 12


def test_an_option_far_behind_is_not_called_a_tie():
    assert nw.select(normal([0, 3]), range(2), tolerance=4, seed=0).tied == []


@pytest.mark.parametrize("stop", [{"budget": 1000}, {"tolerance": 0.3}])
def test_a_lucky_draw_of_a_noisy_option_does_not_win(stop):
    f = normal([0, 0.5], [0.1, 5])
    assert_rate([nw.select(f, range(2), seed=seed, **stop).best == 0 for seed in range(30)], 0.95)


@pytest.mark.parametrize(
    "stop", [{"budget": 600}, {"tolerance": 0.1}, {"budget": 3000, "method": ProbabilisticSearch(basepoint=False)}]
)
def test_an_option_whose_first_samples_are_equal_is_not_starved(stop):
    late, steady = itertools.chain([1] * 12, itertools.cycle([-4, 1])), normal([0.5], 0.5)
    assert nw.select(lambda x: next(late) if x else steady(0), [0, 1], seed=0, **stop).best == 1


def test_common_random_numbers_save_two_thirds_of_the_samples():
    own = np.random.default_rng(0)

    def f(option, rng):
        return 0.3 * (option > 0) + 2 * rng.normal() + 0.3 * own.normal()

    paired = [nw.select(f, range(5), tolerance=0.3, seed=seed).nfev for seed in range(5)]
    apart = [nw.select(lambda option: f(option, own), range(5), tolerance=0.3, seed=seed).nfev for seed in range(5)]
    assert 3 * sum(paired) < sum(apart)


def test_a_budget_is_paired_too():
    for seed in range(5):
        choice = nw.select(lambda x, rng: x + 1000 * rng.normal(), [3, 1, 2, 4], budget=200, seed=seed)
        assert [row.ruled_out for row in choice.table] == [True, False, True, True]


def test_a_budget_that_runs_out_first_leaves_it_undecided():
    choice = nw.select(normal([0, 0]), range(2), budget=50, confidence=0.95, tolerance=0.01, seed=0)
    assert (choice.decided, choice.nfev, choice.tied, choice.status) == (False, 50, [], nw.Status.BUDGET_SPENT)


@pytest.mark.parametrize(("scale", "shift"), [(1e-18, 0), (1, 1e9), (-1, 0)])
def test_units_and_direction_do_not_change_the_run(scale, shift):
    f, g = normal([0, 0.4, 1]), normal([0, 0.4, 1])
    plain = nw.select(f, range(3), tolerance=0.3, seed=0)
    moved = nw.select(lambda x: scale * g(x) + shift, range(3), tolerance=0.3 * abs(scale), maximize=scale < 0, seed=0)
    assert (moved.best, moved.nfev) == (plain.best, plain.nfev)
    assert sorted((np.array(moved.ci) - shift) / scale) == pytest.approx(plain.ci, abs=1e-4)


def test_an_outcome_that_was_always_zero_keeps_an_interval():
    choice = nw.select(lambda x: False, ["a", "b"], budget=40, method="equal", seed=0)
    assert choice.ci == pytest.approx((0, 1 - (0.025 / 21) ** (1 / 20)))


def test_online_search_pays_little_more_than_the_best_mean():
    choice = nw.select(
        normal([0, 1, 1, 2]), range(4), method="probabilistic-search", callback=lambda trial: trial.id == 2999, seed=0
    )
    assert (choice.status, choice.nfev) == (nw.Status.STOPPED, 3000)
    assert choice.average == pytest.approx(np.mean([trial.value for trial in choice.trials]))
    assert choice.average < 0.25


@pytest.mark.parametrize("basepoint", [True, False])
def test_forgetting_follows_a_best_option_that_changes(basepoint):
    clock, noise = itertools.count(), normal([0], 0.3)
    method = ProbabilisticSearch(basepoint=basepoint, exploration=0.2, batch=5, forgetting=0.02)
    choice = nw.select(
        lambda x: (x != (0 if next(clock) < 3000 else 2)) + noise(0), range(3), budget=4500, method=method, seed=0
    )
    assert choice.best == 2
    assert np.mean([trial.x == 2 for trial in choice.trials[-300:]]) > 0.5


def test_the_ledger_takes_trials_back_in_any_order():
    def run(order):
        contest = Contest("abc", "auto", budget=None, goal=Goal(confidence=0.95, tolerance=0.3), seed=0)
        while batch := list(iter(contest.ask, None)):
            for trial in batch[::order]:
                contest.tell(trial, Outcome((trial.x != "b") + np.random.default_rng(trial.seed).normal()))
        return contest.result(nw.Status.BUDGET_SPENT).to_dict()

    assert run(-1) == run(1)


def test_failures_are_reported_and_the_result_is_strict_json_and_safe_html():
    choice = nw.select(lambda x: 1 / len(x), ["<b>", ""], budget=30, seed=0)
    assert choice.best == "<b>" and "ZeroDivisionError" in choice.message and "<b>" not in choice._repr_html_()
    row = json.loads(json.dumps(choice.to_dict(), allow_nan=False))["table"][1]
    assert (row["count"], row["mean"], row["ruled_out"]) == (0, None, True)


def test_when_every_option_fails_the_first_error_is_the_cause():
    with pytest.raises(nw.EvaluationError) as caught:
        nw.select(lambda x: 1 / 0, [1, 2], tolerance=0.1)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


@pytest.mark.parametrize(
    ("options", "settings", "words"),
    [
        ([1, 2], {}, "when to stop"),
        ([1, 2], {"confidence": 0.95}, "tolerance"),
        ([1, 2], {"confidence": 95, "tolerance": 1}, "`confidence` must"),
        ([1, 2], {"tolerance": math.nan}, "`tolerance` must"),
        ([1, 2], {"budget": 1}, "cannot try each"),
        ([1, 2], {"budget": 9, "method": "best"}, "no selection method"),
        ([], {"budget": 9}, "empty"),
        ("ab", {"budget": 9}, "must be a list"),
        (itertools.count(), {"budget": 9}, "more than 1,000,000"),
    ],
)
def test_wrong_arguments_are_refused_by_name(options, settings, words):
    with pytest.raises(nw.UsageError, match=words):
        nw.select(pytest.fail, options, **settings)


def test_the_printed_table_has_each_options_mean_and_count():
    text = str(nw.select(lambda x: 2.5 * len(x), ["a", "bb"], budget=200, method="equal", seed=0))
    assert text.endswith("a   2.5 (no noise seen), n = 100\nbb  5 (no noise seen), n = 100, ruled out")

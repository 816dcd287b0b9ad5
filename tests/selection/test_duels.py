"""The parts of a race, on samples that are made by hand."""

import math

import numpy as np
import pytest
from scipy import stats

from noisewise.selection import table
from noisewise.selection.duels import BatchedDuels, PairedDuels
from noisewise.selection.race import Goal, Race
from noisewise.selection.ratio import ratio_of_means
from noisewise.selection.reliability import audit, flaky_options
from noisewise.selection.samples import Samples
from noisewise.selection.shapes import Shapes
from noisewise.stats.sequences import aimed_radius, one_sided_radius, two_sided_radius

SWING = np.tile([1.5, -1.5], 50)  # with a mean of 0, a standard deviation of 1.5 and no skew
OTHER_SWING = np.tile([1.5, 1.5, -1.5, -1.5], 25)  # the same, and uncorrelated with it


def samples_of(*losses, paired=False):
    samples = Samples(len(losses), paired=paired)
    for turn in range(max(map(len, losses))):
        for option, values in enumerate(losses):
            if turn < len(values):
                samples.record(samples.issue(option), float(values[turn]))
    return samples


def failing(failed, runs):
    """Failures that are spread evenly over the runs."""
    return np.where(np.diff(np.arange(runs + 1) * failed // runs), math.nan, 0.5)


def test_each_rival_and_each_side_takes_a_share_of_the_risk():
    assert Goal(confidence=0.9, tolerance=1).risk(5) == pytest.approx(0.1 / 4)
    assert Goal(confidence=0.9, tolerance=1, in_step=True).risk(2) == pytest.approx(0.1 / 2)


@pytest.mark.parametrize("size", [2, 3])
@pytest.mark.parametrize("paired", [False, True])
def test_a_bound_lies_its_radius_of_deviations_from_the_lead(size, paired):
    samples = samples_of(SWING, *[OTHER_SWING + 1] * (size - 1), paired=paired)
    duel = (PairedDuels if paired else BatchedDuels)(samples, 0.05, 0.5)(0, 1)
    sd = 1.5 * math.sqrt(2)
    effect = (1 if size == 2 else 1.3) * 0.5 / (sd * math.sqrt(10 / 9))
    margin = sd * aimed_radius(100, 0.05, effect, symmetric=size == 2)
    assert duel[:3] == pytest.approx((-1, -1 - margin, -1 + margin), abs=0.02 * margin)
    assert duel.leader_needs == duel.rival_needs == 104


def test_the_noisier_option_gets_samples_in_proportion_to_its_deviation():
    duel = BatchedDuels(samples_of(3.1 * SWING, OTHER_SWING), 0.05, 0.5)(0, 1)
    assert duel.leader_needs == 3 * duel.rival_needs


@pytest.mark.parametrize("paired", [False, True])
@pytest.mark.parametrize("side", ["leader", "rival"])
def test_a_tail_that_could_hide_a_worse_leader_lengthens_the_upper_bound(paired, side):
    skewed = np.random.default_rng(0).exponential(size=100)
    samples = samples_of(*((skewed, SWING) if side == "leader" else (SWING, -skewed)), paired=paired)
    duel = (PairedDuels if paired else BatchedDuels)(samples, 0.05, 0.5)(0, 1)
    assert duel.high - duel.lead > 1.5 * (duel.lead - duel.low)


def test_a_tail_is_shared_in_proportion_to_the_ordinary_scatter():
    lossy = np.append(SWING[:-2], [0, 100])
    shapes = Shapes(samples_of(lossy, 2 * SWING, SWING / 10))
    same, tenth = shapes.tails(1), shapes.tails(2)
    assert same.below == 0 and 50 < same.above < 100 and tenth.above == pytest.approx(same.above / 10, rel=0.2)


@pytest.mark.parametrize(("losses", "step"), [([0, 0], 1), ([7, 8], 1), ([7, 7], 0), ([0, 0.5], 0)])
def test_only_counts_and_0_1_outcomes_may_take_an_unseen_step(losses, step):
    assert Shapes(samples_of(losses)).steps(0, 2) == (step, step)


def test_the_rows_intervals_share_the_risk_and_allow_for_a_memory():
    slow = np.repeat(SWING[:10], 10)
    plain, remembering = table.estimates(samples_of(SWING, slow))
    assert plain.ci == pytest.approx(1.5 * two_sided_radius(100, 0.025) * np.array([-1, 1]))
    assert remembering.ci[1] > 2 * plain.ci[1]


@pytest.mark.parametrize("paired", [False, True])
def test_only_options_that_are_clearly_behind_are_ruled_out_or_not_tied(paired):
    samples = samples_of(SWING, OTHER_SWING + 0.4, OTHER_SWING + 0.6, OTHER_SWING + 2, [9.5] * 20, paired=paired)
    assert table.shown_worse(samples, table.estimates(samples), 0) == {3}
    assert table.ties(samples, 0, [1, 2, 3]) == [1]  # within 2.5 standard errors of 0.21


def test_a_ratio_to_a_steady_time_has_the_interval_of_the_other_mean():
    samples = samples_of(10 + SWING, [2.0] * 100, paired=True)
    margin = 1.5 * one_sided_radius(100, 0.05)
    assert ratio_of_means(samples, 0, 1, 0.05).ci == pytest.approx(((10 - margin) / 2, (10 + margin) / 2))


@pytest.mark.parametrize(
    ("ours", "theirs", "to_run"),
    [
        ((0, 10), (0, 10), []),
        ((1, 20), (0, 10), [0]),
        ((1, 40), (0, 10), []),
        ((8, 40), (0, 10), [1]),
        ((3, 10), (1, 12), [0]),
    ],
)
def test_a_leader_is_cleared_once_it_has_enough_runs_and_no_steadier_rival(ours, theirs, to_run):
    samples = samples_of(failing(*ours), failing(*theirs))
    assert (audit(samples, 0, least=40), samples.dropped) == (to_run, set())


def test_dropping_takes_more_evidence_than_the_last_word():
    samples = samples_of(failing(4, 20), failing(0, 20))
    assert (flaky_options(samples), samples.dropped) == ({0}, set())
    assert samples_of(failing(12, 40), failing(0, 40)).dropped == {0}
    assert samples_of(failing(19, 19), failing(20, 20)).dropped == {1}


def test_the_pilots_own_test_sees_off_a_clear_loser():
    gaps = SWING[:10] - (np.linspace(-1, 1, 10) + 50)
    reach = stats.t.isf(0.05 * 0.05, 9) * stats.sem(gaps)
    samples = samples_of(SWING[:10], np.linspace(-1, 1, 10) + 50, *[SWING] * 10)
    assert BatchedDuels(samples, 0.05, 0.001)(0, 1).high == pytest.approx(-50 + reach)


def test_a_batch_counts_by_its_mean():
    duel = BatchedDuels(samples_of(np.tile(3.1 * SWING, 3) + 7, OTHER_SWING), 0.05, 0.5)(0, 1)
    assert (duel.low + duel.high) / 2 == pytest.approx(7)


def test_a_leader_with_many_close_rivals_gets_more_samples_than_each():
    def share(behind):
        duel = BatchedDuels(samples_of(SWING, OTHER_SWING, *[OTHER_SWING + behind] * 98), 0.05, 0.5)(0, 1)
        return duel.leader_needs / duel.rival_needs

    assert share(0) > 2 and share(50) == 1


def test_an_option_that_has_not_varied_yet_is_not_judged():
    assert PairedDuels(samples_of([0.5] * 30, SWING[:30] + 9, paired=True), 0.05)(0, 1).high == math.inf


def test_a_failure_of_either_option_drops_its_turn_from_their_differences():
    assert samples_of([1, math.nan, 5], [0, 0, 1], paired=True).differences(0, 1).tolist() == [1, 4]


def test_paired_options_are_ranked_on_the_turns_that_they_share():
    losses = [10, 10, 0, 0], [9, 9]
    assert (samples_of(*losses).leader(), samples_of(*losses, paired=True).leader()) == (0, 1)


@pytest.mark.parametrize(("behind", "ruled_out"), [(0.0, set()), (0.3, set()), (3.0, {1})])
def test_a_race_in_step_ends_with_each_rival_worse_or_close_on_both_sides(behind, ruled_out):
    race = Race(Samples(2, paired=True), np.random.default_rng(0), Goal(confidence=0.9, tolerance=0.8, in_step=True))
    while draw := race.ask():
        race.tell(draw, (SWING, OTHER_SWING + behind)[draw.option][draw.turn % 100] / 2)
    duel = PairedDuels(race.samples, 0.05)(0, 1)
    assert (race.decided, race.ruled_out) == (True, ruled_out) and race.samples.issued[1] >= 10
    assert ruled_out or -0.8 <= duel.low < duel.high <= 0.8


def race_in_step(*losses, **goal):
    race = Race(Samples(2, paired=True), np.random.default_rng(0), Goal(confidence=0.9, in_step=True, **goal))
    while draw := race.ask():
        race.tell(draw, losses[draw.option][draw.turn % 100])
    return race


def test_a_relative_tolerance_is_a_share_of_the_leaders_mean():
    losses = 20 + SWING, 20 + OTHER_SWING
    relative = race_in_step(*losses, tolerance=0.04, relative=True).samples.issued[0]
    assert relative == pytest.approx(race_in_step(*losses, tolerance=0.8).samples.issued[0], abs=2)


def test_a_loser_runs_on_until_its_ratio_is_sharp_but_not_for_ever():
    race = race_in_step(10 + SWING, 50 + OTHER_SWING, tolerance=0.1, ratios=True)
    low, high = ratio_of_means(race.samples, 1, 0, 0.05).ci
    assert 1.2 < high / low <= 1.25 and race.samples.issued[0] > 10
    assert race_in_step(1.6 + SWING, 50 + OTHER_SWING, tolerance=0.1, ratios=True).samples.issued == [200, 200]


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_a_tail_in_the_slower_time_lengthens_the_ratios_upper_arm_in_any_unit(unit):
    times = 10 + np.random.default_rng(0).exponential(size=100), 5 + SWING / 100
    ratio, (low, high) = ratio_of_means(samples_of(*times, paired=True), 0, 1, 0.05)
    scaled = ratio_of_means(samples_of(*np.multiply(unit, times), paired=True), 0, 1, 0.05)
    assert high - ratio > 1.5 * (ratio - low) and scaled.ci == pytest.approx((low, high))


@pytest.mark.parametrize("bottom", [SWING - 1, [2.0] * 30])
def test_no_ratio_is_given_to_a_mean_that_is_not_positive_or_has_not_varied_yet(bottom):
    assert ratio_of_means(samples_of(10 + SWING, bottom, paired=True), 0, 1, 0.05).ci == (-math.inf, math.inf)


def test_counts_that_are_often_0_or_1_are_not_taken_for_a_coin():
    assert table.estimates(samples_of([0, 1, 0, 7] * 25))[0].value == pytest.approx(2)


@pytest.mark.parametrize("errors", [1.9, 2.0])
def test_a_tie_is_a_gap_that_a_two_sided_test_accepts(errors):
    samples = samples_of(100 + SWING, 100 + OTHER_SWING + errors * 1.5 * math.sqrt(2 / 100))
    assert bool(table.ties(samples, 0, [1])) == (errors < stats.norm.isf(0.025))


def test_a_skew_that_chance_explains_is_not_shared():
    faint = stats.skewnorm.ppf(np.linspace(0.005, 0.995, 100), 1.5)
    assert Shapes(samples_of(faint, faint, faint, SWING)).tails(3) == (0, 0)


def test_an_option_is_not_picked_once_it_is_dropped_or_if_it_has_only_timed_out():
    assert samples_of(failing(12, 40), [9.5] * 40).leader() == 1
    samples = samples_of([], [9.5])
    samples.mark_timed_out(draw := samples.issue(0))
    samples.record(draw, 1.0)
    assert samples.leader() == 1


def test_samples_are_blank_until_any_two_values_differ():
    assert [samples_of(*losses).blank for losses in ([[-2, -2], [-2]], [[-2, -2], [-3]])] == [True, False]


def test_turns_that_have_all_tied_prove_nothing_until_there_are_many():
    few, many = (PairedDuels(samples_of(SWING[:n], SWING[:n], paired=True), 0.05)(0, 1).high for n in (30, 100))
    assert (few, many) == (math.inf, 0)


def test_paired_counts_that_mostly_tie_allow_for_a_step_either_way():
    counts = np.arange(100) % 5
    duel = PairedDuels(samples_of(counts, counts, paired=True), 0.05)(0, 1)
    assert duel.high == -duel.low == pytest.approx(one_sided_radius(100, 0.05) ** 2)


def test_the_level_of_the_losses_changes_no_duel():
    def duel(level):
        return BatchedDuels(samples_of(*level + np.array([SWING] + [OTHER_SWING + 1] * 60)), 0.05, 0.5)(0, 1)

    assert duel(1000.25) == pytest.approx(duel(0.25))

import random
from types import SimpleNamespace

import numpy as np
import pytest

import noisewise as nw
from noisewise.integrations import import_extra
from noisewise.integrations.gymnasium import GymnasiumModel
from noisewise.integrations.openspiel import OpenSpielModel
from noisewise.planning import solve


@pytest.fixture
def gymnasium():
    return pytest.importorskip("gymnasium")


@pytest.fixture
def pyspiel():
    return pytest.importorskip("pyspiel")


def test_a_missing_extra_gives_the_install_command():
    with pytest.raises(ImportError, match=r"pip install '\.\[games\]'"):
        import_extra("absent_library.part", extra="games")


def test_a_dry_lake_takes_six_steps(gymnasium):
    model = GymnasiumModel("FrozenLake-v1", is_slippery=False)
    assert solve(model, 0, discount=0.9).value == pytest.approx(0.9**5)
    assert nw.plan(model, 0, budget=500, discount=0.9, seed=0).value == pytest.approx(0.9**5, abs=0.05)


def test_a_slippery_step_goes_three_ways(gymnasium):
    model, rng = GymnasiumModel(gymnasium.make("FrozenLake-v1")), np.random.default_rng(0)
    outcomes = [model.step(14, 2, rng) for _ in range(3000)]
    for outcome in [(14, 0), (10, 0), (None, 1)]:
        assert outcomes.count(outcome) == pytest.approx(1000, abs=4 * (3000 * 2 / 9) ** 0.5)
    assert (model.actions(None), model.max_steps) == ((), 100)


def test_an_environment_with_no_table_is_refused(gymnasium):
    with pytest.raises(nw.UsageError, match="no transition table"):
        GymnasiumModel("Blackjack-v1")


@pytest.mark.parametrize("key", [None, str])
def test_the_second_player_blocks_in_connect_four(pyspiel, key):
    model = OpenSpielModel("connect_four", key=key)
    state = model.game.new_initial_state()
    for column in (0, 6, 0, 6, 0):
        state.apply_action(column)
    assert nw.plan(model, model.state(state), budget=500, seed=0).action == 0
    assert len(state.history()) == 5


def test_dice_are_rolled_inside_a_step(pyspiel):
    model, rng = OpenSpielModel("pig(winscore=10)"), np.random.default_rng(0)
    busts = sum(model.player(model.step(model.state(), 0, rng)[0]) for _ in range(1200))
    assert busts == pytest.approx(200, abs=4 * (1200 * 5 / 36) ** 0.5)
    assert nw.plan(model, model.state(), budget=1000, seed=0).action == 0  # roll


def test_the_quick_playout_has_the_odds_of_random_tic_tac_toe(pyspiel):
    model, rng = OpenSpielModel("tic_tac_toe"), np.random.default_rng(0)
    scores = [model.playout(model.state(), rng) for _ in range(3000)]
    assert np.mean(scores) == pytest.approx((737 - 363) / 1260, abs=4 * np.std(scores) / 3000**0.5)


@pytest.mark.parametrize(
    ("name", "message"), [("kuhn_poker", "perfect information"), ("matrix_rps", "take turns"), ("chass", "no game")]
)
def test_a_game_that_cannot_be_planned_is_refused(pyspiel, name, message):
    with pytest.raises(nw.UsageError, match=message):
        OpenSpielModel(name)


def test_auto_beats_the_bot_of_openspiel_at_breakthrough(pyspiel):
    model, wins = OpenSpielModel("breakthrough(rows=6,columns=6)"), 0
    for game in range(10):
        bot = pyspiel.MCTSBot(model.game, pyspiel.RandomRolloutEvaluator(1, game), 2**0.5, 100, 1000, True, game, False)
        state, planner = model.game.new_initial_state(), nw.Planner(model, seed=game)
        while not state.is_terminal():
            ours = state.current_player() == game % 2
            state.apply_action(planner.plan(model.state(state), budget=100).action if ours else bot.step(state))
        wins += state.player_return(game % 2) > 0
    assert wins >= 7


@pytest.mark.parametrize(("name", "moves"), [("tic_tac_toe", (4,)), ("pig(winscore=4)", ())])
def test_steered_playouts_without_greed_have_the_odds_of_plain_ones(pyspiel, name, moves):
    model, rng = OpenSpielModel(name), np.random.default_rng(0)
    state = model.state()
    for move in moves:
        state, _ = model.step(state, move, rng)
    play = model._steered_playouts(SimpleNamespace(draws=iter(rng.random, 2), best=None), random.Random(0))
    runs, plain = [play(state, 0) for _ in range(2500)], [model.playout(state, rng) for _ in range(1000)]
    for told in (True, False):  # ours, and OpenSpiel's own
        scores = [score for score, codes in runs if bool(codes) == told]
        assert np.mean(scores) == pytest.approx(np.mean(plain), abs=4 * np.std(plain) * (2 / 1000) ** 0.5)
    if name == "tic_tac_toe":
        assert all(code // 9 != turn % 2 for _, codes in runs for turn, code in enumerate(codes))


def test_the_same_board_after_a_pass_is_another_state(pyspiel):
    model, rng, ends = OpenSpielModel("go(board_size=5)"), np.random.default_rng(0), []
    for moves in ((0, 25, 1, 12), (0, 12, 1, 25)):  # 25 passes, and two passes in a row end the game
        state = model.state()
        for move in moves:
            state, _ = model.step(state, move, rng)
        assert state == model.state(state.spiel)
        ends.append(state)
    assert str(ends[0]) == str(ends[1]) and ends[0] != ends[1]


def test_a_planner_tells_two_chess_diagrams_apart(pyspiel):
    model = OpenSpielModel("chess")
    planner = nw.Planner(model, seed=0)
    for diagram, mate in (("6k1/5ppp/8/8/8/8/8/R3K3", "Ra8#"), ("6k1/5ppp/8/8/8/8/8/1R2K3", "Rb8#")):
        state = model.game.new_initial_state(f"{diagram} w - - 0 1")
        assert state.action_to_string(planner.plan(model.state(state), budget=60, horizon=1).action) == mate

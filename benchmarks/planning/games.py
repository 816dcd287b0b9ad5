"""`plan` against OpenSpiel's C++ MCTS bot with its solver on, at equal rollouts. A win is 1 and a draw ½.

python benchmarks/planning/games.py [--budget 200] [--games TEXT ...] [--rival bot|uct] [--error 0.04] [--by-board]
"""

import argparse
import time

import numpy as np
import pyspiel

import noisewise as nw
from noisewise.integrations.openspiel import OpenSpielModel
from noisewise.planning import UCT, Method

TUNED_ON = ["connect_four", "breakthrough(rows=6,columns=6)", "mancala", "einstein_wurfelt_nicht"]
HELD_OUT = [
    "hex(board_size=5)",
    "clobber(rows=4,columns=5)",
    "dots_and_boxes(num_rows=3,num_cols=3)",
    "pig(winscore=30)",
]


def planner(model, budget, seed, method="auto"):
    search = nw.Planner(model, method=method, seed=seed)
    return lambda state: search.plan(model.state(state), budget=budget).action


def bot(model, budget, seed):
    evaluator = pyspiel.RandomRolloutEvaluator(1, seed)
    return pyspiel.MCTSBot(model.game, evaluator, 2**0.5, budget, 1000, True, seed, False).step


def uct(model, budget, seed):
    """Our own, with the bot's weight. It too keeps its tree."""
    return planner(model, budget, 2**32 + seed, Method(policy=UCT(weight=1), backup="mean", first_visits=1))


RIVALS = {"bot": bot, "uct": uct}


def play(model, budget, seed, rival):
    """One game, in which we move first if `seed` is even."""
    ours, theirs = planner(model, budget, seed), rival(model, budget, seed)
    state, side, dice = model.game.new_initial_state(), seed % 2, np.random.default_rng(seed)
    while not state.is_terminal():
        if state.is_chance_node():
            outcomes, odds = zip(*state.chance_outcomes(), strict=True)
            action = dice.choice(outcomes, p=odds)
        elif len(state.legal_actions()) == 1:
            [action] = state.legal_actions()
        else:
            action = (ours if state.current_player() == side else theirs)(state)
        state.apply_action(action)
    return (np.sign(state.player_return(side)) + 1) / 2


def standard_error(scores):
    """With two wins and two losses added, so that a short run of wins is not taken for certainty."""
    return np.std([*scores, 0, 0, 1, 1]) / (len(scores) + 4) ** 0.5


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget", type=int, default=200)
    parser.add_argument("--games", nargs="+", default=TUNED_ON + HELD_OUT)
    parser.add_argument("--rival", choices=RIVALS, default="bot")
    parser.add_argument("--error", type=float, default=0.04, help="pairs of games are played until it is reached")
    parser.add_argument("--by-board", action="store_true", help="states that print alike share a node")
    options = parser.parse_args()
    for name in options.games:
        model, scores, began = OpenSpielModel(name, key=str if options.by_board else None), [], time.process_time()
        while len(scores) < 40 or len(scores) % 2 or standard_error(scores) > options.error:
            scores.append(play(model, options.budget, len(scores), RIVALS[options.rival]))
        figure = f"{np.mean(scores):.2f} ± {standard_error(scores):.2f} ({len(scores)})"
        print(f"{name}, {options.budget}: {figure}, in {time.process_time() - began:.0f} s", flush=True)


if __name__ == "__main__":
    main()

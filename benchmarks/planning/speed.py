"""What a rollout of `plan` costs, beside OpenSpiel's bots in the same run, and what `workers` and `seconds` give.

python benchmarks/planning/speed.py {peers,scale,workers,sleepers,clock}
"""

import argparse
import resource
import runpy
import time
from pathlib import Path

import numpy as np

import noisewise as nw
from noisewise.problems import Inventory
from noisewise.running import search_loader


def compiled_game():
    return runpy.run_path(str(Path(__file__).parents[2] / "examples" / "connect_four.py"))["ConnectFour"]()


def seconds(function, *arguments, clock=time.process_time, **options):
    began = clock()
    function(*arguments, **options)
    return clock() - began


def peers(budget=5000, runs=9):
    """From the start of Connect Four, in CPU time. The four take turns, so that they share the machine's moods."""
    import pyspiel
    from open_spiel.python.algorithms import mcts

    from noisewise.integrations.openspiel import OpenSpielModel

    model, game = OpenSpielModel("connect_four"), compiled_game()
    start = model.game.new_initial_state()
    print(f"First call, adapter: {seconds(nw.plan, model, model.state(), budget=1):.1f} s")
    print(f"First call, numba: {seconds(nw.plan, game, game.start, budget=1):.1f} s")

    def cpp_bot(seed):
        pyspiel.MCTSBot(
            model.game, pyspiel.RandomRolloutEvaluator(1, seed), 2**0.5, budget, 1000, True, seed, False
        ).step(start)

    searches = {
        "C++ bot": (budget, cpp_bot),
        "Python bot": (
            500,
            lambda _: mcts.MCTSBot(model.game, 2**0.5, 500, mcts.RandomRolloutEvaluator(1)).step(start),
        ),
        "adapter": (budget, lambda seed: nw.plan(model, model.state(), budget=budget, seed=seed)),
        "numba": (budget, lambda seed: nw.plan(game, game.start, budget=budget, seed=seed)),
    }
    rates = np.array([[count / seconds(search, seed) for count, search in searches.values()] for seed in range(runs)])
    for name, rate in zip(searches, rates.T, strict=True):
        ratios = rate / rates[:, 0]
        print(f"{name}: {rate.mean():,.0f} a second, {ratios.mean():.2f} ± {ratios.std(ddof=1) / runs**0.5:.2f} of C++")


def scale():
    """The cost of a rollout as one tree grows, and past its limit."""
    game = compiled_game()
    for name, model, state, horizon in (("Inventory", Inventory(), 5, 3), ("Connect Four", game, game.start, None)):
        nw.plan(model, state, budget=1, horizon=horizon)
        for budget in (5000, 500_000):
            each = seconds(nw.plan, model, state, budget=budget, horizon=horizon, seed=0) / budget
            megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{name}, {budget:,}: {each * 1e6:.1f} µs a rollout, and the process has {megabytes:.0f} MB")


class SlowInventory(Inventory):
    def step(self, stock, order, rng):
        end = time.thread_time() + 0.01
        while time.thread_time() < end:
            pass
        return super().step(stock, order, rng)


class SleepyInventory(Inventory):
    def step(self, stock, order, rng):
        time.sleep(0.01)
        return super().step(stock, order, rng)


def sleepers():
    """A step sleeps for 10 ms, which shows what the scheme costs even on a busy machine."""
    workers(SleepyInventory())


def workers(model=None, budget=200):
    """A step takes 10 ms of CPU. It needs two free cores."""
    model = model or SlowInventory()
    nw.plan(Inventory(), 5, budget=1, horizon=1)
    alone = seconds(nw.plan, model, 5, budget=budget, horizon=3, seed=0, clock=time.monotonic)
    planner = nw.Planner(model, workers=2, seed=0)
    start = seconds(planner.plan, 5, budget=6, horizon=1, clock=time.monotonic)
    together = seconds(planner.plan, 5, budget=budget, horizon=3, clock=time.monotonic)
    print(
        f"{alone:.1f} s alone, {together:.1f} s with two: {alone / together:.2f} times; their start takes {start:.1f} s"
    )


def clock(allowed=0.5):
    """Until the compiled search has come. Set NUMBA_CACHE_DIR to an empty folder to see a new installation."""
    plan, shop, began, calls = nw.plan, Inventory(), time.monotonic(), []
    while len(calls) < 3 or search_loader.is_busy():
        start = time.monotonic()
        calls.append((plan(shop, 5, seconds=allowed, horizon=3).rollouts, time.monotonic() - start))
    waited, then = time.monotonic() - began, plan(shop, 5, seconds=allowed, horizon=3).rollouts
    print(f"{len(calls)} calls in {waited:.0f} s, the longest {max(took for _, took in calls):.3f} s of {allowed}")
    print(f"{calls[0][0]:,} rollouts in the first, and {then:,} once compiled")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (peers, scale, workers, sleepers, clock)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=studies)
    studies[parser.parse_args().study]()

"""`seconds`, on a clock that the model moves."""

import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

import noisewise as nw
from noisewise.planning import kernel
from noisewise.problems import Inventory
from noisewise.running import search_loader
from noisewise.verbs.plan import _Allowance


@pytest.fixture
def ticks(monkeypatch):
    """Each item is a second."""
    passed = []
    monkeypatch.setattr("noisewise.verbs.plan.time", SimpleNamespace(monotonic=lambda: len(passed)))
    monkeypatch.setattr(search_loader, "prepare", lambda seconds: None)
    monkeypatch.setattr(search_loader, "is_busy", lambda: False)
    return passed


@pytest.mark.parametrize(("seconds", "rollouts"), [(10, 9), (10.5, 10), (0.5, 1)])
def test_seconds_end_the_search_with_time_to_answer(ticks, seconds, rollouts):
    def step(done, action, rng):
        ticks.append(action)
        return True, rng.random()

    model = SimpleNamespace(actions=lambda done: () if done else "ab", step=step)
    assert nw.plan(model, False, seconds=seconds).rollouts == rollouts


def test_rollouts_under_way_get_the_time_to_end(ticks):
    allowance = _Allowance(None, 30)
    under_way = sum(allowance.take(under_way=others) for others in range(6))
    while under_way:
        ticks.append("one ends")
        under_way += allowance.take(under_way=under_way - 1) - 1
    assert len(ticks) == 29


@pytest.mark.parametrize(("seconds", "kept"), [(0.01, False), (100, True)])
def test_a_crowded_tree_is_dropped_if_there_is_no_time_to_prune_it(ticks, seconds, kept):
    planner = nw.Planner(Inventory(), max_nodes=30, seed=0)
    planner.plan(5, budget=300, horizon=3)
    assert (planner.plan(5, budget=1, seconds=seconds, horizon=3).table[0].visits > 1) == kept


def test_the_first_timed_call_after_installing_neither_compiles_nor_holds_up_the_exit(tmp_path):
    script = """
import noisewise as nw
from noisewise.planning import kernel

assert nw.plan(nw.problems.Inventory(), 5, budget=20, seconds=30, horizon=3).rollouts == 20
assert not kernel.load()
"""
    subprocess.run([sys.executable, "-c", script], env={**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}, check=True)
    assert not list(tmp_path.rglob("*.nbc"))


def test_the_search_is_loaded_once_another_process_has_compiled_it(monkeypatch, tmp_path):
    found, built = [], tmp_path / "built"
    monkeypatch.setattr(search_loader, "_COMPILE", f"open({str(built)!r}, 'w')")
    monkeypatch.setattr(kernel, "load", lambda: found.append(built.exists()))
    search_loader._fetch([])
    assert found == [False, True]

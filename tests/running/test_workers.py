import os
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import noisewise as nw


def test_a_lambda_runs_in_other_processes_and_a_crash_fails_only_its_own_trial(tmp_path):
    result = nw.minimize(
        lambda x: os._exit(1) if x[0] == 0.25 else time.sleep(0.02) or os.getpid(),
        [(0, 1)],
        11,
        x0=[0.25],
        workers=2,
        method="random",
        store=tmp_path / "s.db",
    )
    assert (result.nfev, result.nfail) == (11, 1)
    assert "crashed" in result.trials[0].error
    assert os.getpid() not in {trial.value for trial in result.trials}


def test_a_slow_trial_holds_nobody_up():
    others_done = threading.Event()

    def f(x):
        return others_done.wait(30) if x[0] == 0.25 else 0

    def watch(trial):
        if trial.id == 20:
            others_done.set()

    with ThreadPoolExecutor(2) as pool:
        result = nw.minimize(f, [(0, 1)], 40, x0=[0.25], executor=pool, method="random", callback=watch)
    assert result.trials[0].value == 1


def test_trials_under_way_still_count_when_the_callback_stops_the_run():
    calls = []
    with ThreadPoolExecutor(4) as pool:
        result = nw.minimize(
            lambda x: calls.append(time.sleep(0.05)) or x[0], [(0, 1)], 40, executor=pool, callback=lambda trial: True
        )
    assert result.status == "stopped"
    assert result.nfev == len(calls) <= 4


def test_copies_of_a_captured_generator_do_not_repeat_its_noise():
    noise = np.random.default_rng(0)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        result = nw.minimize(lambda x: noise.normal(), [(0, 1)], 20, executor=pool, method="random")
        with pytest.raises(nw.EvaluationError, match="ZeroDivisionError") as raised:
            nw.minimize(lambda x: 1 / 0, [(0, 1)], 3, executor=pool)
    assert len({trial.value for trial in result.trials}) == 20
    assert "<lambda>" in str(raised.value.__cause__)


def test_select_takes_an_executor():
    with ThreadPoolExecutor(3) as pool:
        choice = nw.select(lambda option, rng: option + rng.normal(0, 0.1), [2, 0, 1], budget=30, executor=pool)
    assert (choice.best, choice.nfev) == (0, 30)


@pytest.mark.parametrize(
    ("options", "message"), [({"workers": 0}, "workers"), ({"executor": 4}, "executor"), ({"workers": 2}, "be sent")]
)
def test_wrong_use_of_workers_is_refused(options, message):
    lock = threading.Lock()
    with pytest.raises(nw.UsageError, match=message):
        nw.minimize(lambda x: lock.locked(), [(0, 1)], 10, **options)


def test_a_dask_cluster_finishes_the_run_when_a_worker_is_killed(tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "local_directory": tmp_path}
    with distributed.LocalCluster(dashboard_address=None, **options) as cluster, distributed.Client(cluster) as client:
        victim = min(client.run(os.getpid).values())
        marker = tmp_path / "killed"

        def f(x, rng):
            time.sleep(0.02)
            if os.getpid() == victim and (tmp_path / "under way").exists():
                marker.touch()
                os.kill(victim, signal.SIGKILL)
            return x[0] ** 2 + 0.01 * rng.normal()

        def watch(trial):
            if trial.id >= 5:
                (tmp_path / "under way").touch()

        result = nw.minimize(f, [(-1, 1)], 40, seed=0, executor=client, method="random", callback=watch)
    assert marker.exists()
    assert (result.nfev, result.nfail) == (40, 0)
    assert abs(result.x[0]) < 0.3

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import noisewise as nw

SIZES = np.geomspace(1, 1000, 10).tolist()


def timed(factor, size, rng):
    return factor * size * np.random.default_rng([int(100 * factor), rng.integers(2**31)]).lognormal(-0.00125, 0.05)


@pytest.mark.parametrize("workers", [None, 2])
def test_a_tenth_is_seen_through_sizes_that_differ_a_thousandfold(workers):
    executor = workers and ThreadPoolExecutor(workers)
    choice = nw.select(timed, [3, 1.1, 1], instances=SIZES, budget=200, confidence=0.95, seed=0, executor=executor)
    assert (choice.best, choice.decided) == (1, True)
    assert choice.fun == pytest.approx(np.mean(SIZES), rel=0.1)
    assert choice.table[0].count < 20
    assert all(trial.value / trial.instance == pytest.approx(trial.x, rel=0.3) for trial in choice.trials)


@pytest.mark.parametrize("level", [lambda i, effect: SIZES[i] * (1 + effect), lambda i, effect: SIZES[i] + effect])
def test_the_interval_is_for_the_plain_mean_over_the_instances(level):
    def f(option, instance, rng):
        return level(instance, option * instance / 10 + rng.normal(0, 0.1))

    held = 0
    for seed in range(40):
        row = nw.select(f, [1, 2], instances=range(10), budget=80, seed=seed, method="equal").table[1]
        held += row.ci[0] <= np.mean([level(i, i / 5) for i in range(10)]) <= row.ci[1]
    assert held >= 40 * 0.95 - 3 * (40 * 0.95 * 0.05) ** 0.5


def test_compare_takes_instances_and_exit_codes(cli):
    commands = [f"sh -c 'echo $(({factor} * {{instance}})); exit 10'" for factor in (3, 2)]
    done = cli("compare", *commands, "--printed", "--instances", "1,10,1000", "--ok-exit", 10, "--json", "--budget", 60)
    result = json.loads(done.stdout)
    assert (result["best"], result["fun"]) == (commands[1], pytest.approx(2 * 1011 / 3))
    assert "{instance}" in cli("compare", "true", "true", "--instances", "1,2").stderr

import numpy as np
import pytest

import noisewise as nw

SPACE = {"a": (0, 1), "b": (0, 1)}


def seconds(x):
    return (1 + (x["a"] - 0.3) ** 2 + (x["b"] - 0.5) ** 2) * (50 if x["a"] > 0.5 else 1)


def timed(x, rng, cap=None):
    return min(seconds(x) * rng.lognormal(0, 0.03), cap or np.inf)


def test_capping_saves_most_of_the_time_and_loses_nothing():
    said = {"budget": 40, "x0": {"a": 0.1, "b": 0.1}, "seed": 0}
    capped, uncapped = nw.minimize(timed, SPACE, cap=True, **said), nw.minimize(timed, SPACE, **said)
    assert capped.average < uncapped.average / 3
    assert seconds(capped.x) < 1.05
    assert all(trial.cap is None for trial in capped.trials if trial.purpose != "search")
    assert all((trial.at_least is not None) == (trial.x["a"] > 0.5) for trial in capped.trials)
    assert capped.nfail == 0


class Listener(nw.search.Method, nw.search.Search):
    def __init__(self, points):
        self.points, self.told = iter(points), []

    def start(self, task, rng):
        return self

    def ask(self):
        return nw.search.Proposal(np.array([next(self.points)]))

    def tell(self, observation):
        self.told.append(observation)

    def recommend(self):
        return np.array([0.0])


def test_a_method_hears_of_a_capped_run_as_more_than_its_cap_and_most_near_a_slow_run():
    method = Listener([1.0, 0.0, 0.95, 0.2])
    study = nw.Study(None, [(0, 1)], method=method, cap=True)
    for cost in (100, 1, 100, 100):
        trial = study.ask()
        study.tell(trial, min(cost, trial.cap or cost))
    study.result()
    near, far = method.told[2:]
    assert near.at_least == far.at_least == pytest.approx(2)
    assert 2 < far.value < near.value < 100


def test_a_setting_that_was_capped_is_not_the_answer_whatever_the_method_thinks():
    study = nw.Study(None, [(0, 1)], method=Listener([1.0, 0.9, 0.0]), cap=True)
    for cost in (1, 1.1, 100):
        trial = study.ask()
        study.tell(trial, min(cost, trial.cap or cost))
    assert study.result().x == [1.0]


def test_a_machine_that_slows_down_for_good_does_not_get_every_run_capped():
    study = nw.Study(None, SPACE, method="random", cap=True, seed=0)
    for cost in [1] + [10] * 19:
        trial = study.ask()
        study.tell(trial, min(cost, trial.cap or cost))
    assert sum(trial.value == 10 for trial in study.trials) >= 2

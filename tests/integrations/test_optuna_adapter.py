import pickle

import numpy as np
import pytest

import noisewise as nw

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity(optuna.logging.ERROR)


def study_of(objective, trials, sampler=None, **options):
    study = optuna.create_study(sampler=sampler or nw.integrations.OptunaSampler(budget=trials, seed=0), **options)
    study.optimize(objective, n_trials=trials, catch=(ZeroDivisionError,))
    return study


def test_sampler_finds_the_top_over_every_kind_of_parameter():
    rng = np.random.default_rng(0)

    def mean(p):
        return -((np.log10(p["rate"]) + 2) ** 2) - (p["share"] - 0.3) ** 2 - (p["mode"] is not None)

    def objective(trial):
        trial.suggest_float("rate", 1e-5, 1, log=True)
        trial.suggest_float("share", 0.1, 0.7, step=0.1)
        trial.suggest_int("even", 2, 10, step=2)
        trial.suggest_int("size", 1, 100, log=True)
        trial.suggest_int("fixed", 3, 3)
        if trial.suggest_categorical("mode", ["a", None]) == "a":
            trial.suggest_float("only_a", 0, 1)
        return mean(trial.params) + 0.05 * rng.normal()

    study = study_of(objective, 45, direction="maximize")
    result = nw.integrations.optuna_result(study)
    assert result.maximize and mean(result.x) > -0.3
    assert np.median([mean(trial.params) for trial in study.trials[25:]]) > -1.3  # at random, about -2.2


def test_sampler_survives_failures_foreign_trials_threads_and_pickling():
    def objective(trial):
        x = trial.suggest_float("x", -1, 1)
        if trial.number == 3:
            raise optuna.TrialPruned
        return (x - 0.5) ** 2 / (trial.number != 4)

    study = study_of(objective, 8)
    study.enqueue_trial({"x": 0.25})
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective, n_trials=10, n_jobs=2)
    result = nw.integrations.optuna_result(study)
    assert (result.nfev, result.nfail) == (18, 2) and abs(result.x["x"] - 0.5) <= 0.3


def test_result_is_the_mean_and_not_the_luckiest_value():
    rng = np.random.default_rng(0)

    def objective(trial):
        return trial.suggest_float("x", -1, 1) ** 2 + rng.normal()

    study = study_of(objective, 100, optuna.samplers.RandomSampler(0))
    for result in nw.integrations.optuna_result(study), nw.integrations.optuna_result(study, objective, budget=50):
        assert study.best_value < result.ci[0]
        assert abs(result.fun - result.x["x"] ** 2) < result.ci[1] - result.ci[0]
    assert result.confirmed and result.nfev == 150 and len(study.trials) == 100


def test_result_leaves_out_trials_that_broke_a_constraint():
    study, distributions = optuna.create_study(), {"x": optuna.distributions.FloatDistribution(0, 9)}
    for x in range(10):
        known = {"params": {"x": x}, "distributions": distributions, "system_attrs": {"constraints": [4 - x]}}
        study.add_trial(optuna.trial.create_trial(value=x, **known))
    assert nw.integrations.optuna_result(study).x == {"x": 4}


@pytest.mark.parametrize(("count", "message"), [(1, "no complete"), (2, "2 objectives")])
def test_result_refuses_a_study_without_an_answer(count, message):
    with pytest.raises(nw.UsageError, match=message):
        nw.integrations.optuna_result(optuna.create_study(directions=["minimize"] * count))

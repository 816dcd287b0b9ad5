from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from noisewise import UsageError
from noisewise.approximation import PredictionError, identify

FURNACE = Path(__file__).parents[3] / "shared" / "data" / "gas-furnace.csv"
FIRST_ORDER = {"poles": 1, "terms": 1, "delay": 1}


def record(length=1000, *, control=0.0, memory=0.0, noise=1.0, seed=0):
    """A gain of 5, with autoregressive noise on the output and the controller u = r − control·y."""
    reference, shocks = np.random.default_rng(seed).standard_normal((2, length))
    closed, disturbance = [1, control - 0.8], signal.lfilter([noise], [1, -memory], shocks)
    y = signal.lfilter([0, 1], closed, reference) + signal.lfilter([1, -0.8], closed, disturbance)
    return reference - control * y + 10, y + 300


def near(fit, gain):
    return fit.identified and np.all(np.abs(fit.gain - np.array(gain)) < np.ptp(fit.gain_ci, axis=-1))


def test_under_feedback_output_error_is_refused_and_a_noise_model_is_right():
    u, y = record(2000, control=0.6, memory=0.95, noise=2)
    recursion = PredictionError("oe")
    recursion.run(u, y)
    for wrong in (recursion, identify(u, y, "oe", **FIRST_ORDER)):
        assert wrong.feedback and not wrong.identified and "feedback" in repr(wrong) and '"bj"' in wrong.warnings[0]
    fit = identify(u, y, "bj")
    assert fit.feedback and near(fit, 5) and abs(fit.d[0] - 0.95) < 4 * fit.errors["d"][0]


@pytest.mark.parametrize(
    ("model", "delay", "cause"), [("oe", 1, None), ("arx", 1, "not white|correlated"), ("oe", 3, "correlated")]
)
def test_the_recursion_checks_itself(model, delay, cause):
    recursion = PredictionError(model, delay=delay)
    recursion.run(*record())
    assert recursion.identified == (cause is None) and not recursion.feedback
    assert cause is None or any(words in recursion.warnings[0] for words in cause.split("|"))


def test_standard_errors_hold_when_the_noise_has_a_memory_that_the_model_lacks():
    fits = [identify(*record(500, memory=0.8, seed=seed), "oe", **FIRST_ORDER) for seed in range(40)]
    scores = np.array([(fit.a[0] - 0.8) / fit.errors["a"][0] for fit in fits])
    assert abs(np.sqrt(np.mean(scores**2)) - 1) < 4 / np.sqrt(2 * len(fits))


def test_armax_agrees_with_statsmodels():
    arima = pytest.importorskip("statsmodels.tsa.arima.model")
    u, shocks = np.random.default_rng(0).standard_normal((2, 600))
    y = 2 * u + signal.lfilter([1, 0.5], [1], shocks)
    ours = identify(u, y, "armax", poles=0, terms=1, delay=0, noise=1)
    theirs = arima.ARIMA(y, exog=u, order=(0, 0, 1)).fit(cov_type="oim")
    assert [*ours.b, *ours.c] == pytest.approx(theirs.params[1:3], abs=0.01)
    assert [*ours.errors["b"], *ours.errors["c"]] == pytest.approx(theirs.bse[1:3], rel=0.1)


def test_the_delays_and_gains_of_two_inputs_are_found_despite_gaps():
    (u, y), other = record(noise=0.3), np.random.default_rng(1).standard_normal(1000)
    y += signal.lfilter([0, 0, 0, 0, -2], [1, -0.8], other)
    y[::37], other[500] = np.nan, np.nan
    fit = identify(np.column_stack([u, 1e6 * other]), y)
    assert fit.delay == [1, 4] and near(fit, [5, -1e-5])


def test_a_controller_that_answers_at_once_is_not_taken_for_the_system():
    # With white noise, the past of the output says nothing more about the input than its own past does.
    fit = identify(*record(500, control=0.5, noise=0.5))
    assert fit.checks.open_loop > 0.002 and fit.feedback and fit.delay == 1 and near(fit, 5)


def test_an_input_that_acts_at_once_is_not_taken_for_feedback():
    u, y = record(500)
    fit = identify(u[:-1], y[1:], "oe")
    assert not fit.feedback and fit.delay == 0 and near(fit, 5) and "delay=1" in fit.warnings[0]


def test_a_long_delay_is_found_and_a_model_without_it_is_refused():
    u, y = record(560, noise=0.5)
    assert not identify(u[60:], y[:-60], "oe", **FIRST_ORDER).identified
    fit = identify(u[60:], y[:-60], "oe")
    assert fit.delay == 61 and near(fit, 5)


def test_a_model_that_lacks_a_slow_tail_is_refused():
    u, y = record(3000)
    y += signal.lfilter([0, 0.02], [1, -0.995], u - 10)
    assert not identify(u, y, "oe", **FIRST_ORDER).identified


def test_the_interval_holds_a_slow_tail_that_is_too_faint_to_fit():
    fits = []
    for seed in range(30):
        u, y = record(500, memory=0.7, seed=seed)
        fits.append(identify(u, y + signal.lfilter([0, 0.075], [1, -0.97], u - 10), "bj", noise=1, **FIRST_ORDER))
    assert np.mean([fit.identified for fit in fits]) > 0.7 and "slower one is not ruled out" in repr(fits[0])
    assert np.mean([abs(fit.gain - 7.5) < 2 * fit.errors["gain"] for fit in fits]) < 0.5
    assert np.mean([fit.gain_ci[0] < 7.5 < fit.gain_ci[1] for fit in fits]) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 30)


def test_a_lone_sine_says_little_of_the_gain():
    u = np.sin(np.arange(600) / 3)
    y = signal.lfilter([0, 1.0], [1, -0.8], u) + signal.lfilter([0, 0.04], [1, -0.98], u)
    low, high = identify(u[300:], y[300:] + np.random.default_rng(0).normal(0, 0.1, 300), "oe", **FIRST_ORDER).gain_ci
    assert low < 7 < high


@pytest.mark.parametrize(("bend", "growth", "words"), [(0.3, 0, "input's level"), (0, 0.8, "during the record")])
def test_a_gain_that_varies_gets_a_warning(bend, growth, words):
    u, noise = np.random.default_rng(0).standard_normal((2, 500))
    y = signal.lfilter([0, 1.0], [1, -0.8], u * (1 + bend * u + np.linspace(0, growth, 500))) + noise
    assert words in identify(u, y, "bj", noise=1, **FIRST_ORDER).warnings[-1]


def test_without_noise_predictions_and_simulations_are_exact():
    fit = identify(*record(200, noise=0))
    u, y = record(100, noise=0, seed=1)
    assert fit.identified and fit.gain == pytest.approx(5)
    assert fit.predict(u, y)[1:] == pytest.approx(y[1:])
    assert fit.simulate([10] + [11] * 9) == pytest.approx([300, *(305 - 5 * 0.8 ** np.arange(9))])


def test_a_prediction_uses_the_noise_model():
    fit = identify(*record(memory=0.9), "bj", noise=1, **FIRST_ORDER)
    u, y = record(memory=0.9, seed=1)
    assert np.nanstd(y - fit.predict(u, y)) == pytest.approx(1, abs=0.1)


def test_an_input_that_never_varies_identifies_nothing():
    fit = identify(np.ones(200), record(200)[1])
    assert not fit.identified and "Vary the input" in repr(fit) and np.isinf(fit.gain_ci).all()


@pytest.mark.skipif(not FURNACE.exists(), reason="needs the gas furnace record")
def test_the_gas_furnace_has_the_model_of_box_and_jenkins():
    u, y = np.loadtxt(FURNACE, delimiter=",", skiprows=1).T
    fit = identify(u, y)
    assert fit.delay == 3 and near(fit, -(0.53 + 0.37 + 0.51) / (1 - 0.57))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"model": "arima"}, "model"),
        ({"model": "arx", "noise": 1}, "no model of the noise"),
        ({"delay": [1, 2]}, "2 entries"),
        ({"delay": 500}, "Too few"),
        ({"u": np.zeros((2, 100))}, "row for each sample"),
        ({"y": np.full(100, np.nan)}, "0 values"),
    ],
)
def test_bad_arguments_are_refused_by_name(arguments, cause):
    with pytest.raises(UsageError, match=cause):
        identify(**{**dict(zip("uy", record(100), strict=True)), **arguments})

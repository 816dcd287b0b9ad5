import json

import numpy as np
import pytest

from noisewise import UsageError
from noisewise import statespace as ss

LAGS = 6
DICTIONARY = ss.gaussian_dictionary(LAGS)
FREQUENCIES = np.array([0.1, 0.3])
AR = np.column_stack([2 * 0.95 * np.cos(2 * np.pi * FREQUENCIES), [-(0.95**2)] * 2])
WEIGHTS = np.array([[1.0, 0.0], [-0.5, 1.0], [0.0, 2.0]])


def draw(steps=600, processes=2, seed=0, **changes):
    regressors = ss.lagged(np.random.default_rng([seed, 1]).normal(size=steps), LAGS)
    model = {"ar": AR[:processes], "weights": WEIGHTS[:, :processes], "decay": 0.9, "noise": 0.1} | changes
    y, states = ss.simulate(regressors, dictionary=DICTIONARY, seed=seed, **model)
    return y, regressors, states


def fit_to(y, regressors, **settings):
    return ss.fit(y, regressors, **{"dictionary": DICTIONARY, "seed": 0} | settings)


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)


@pytest.fixture(scope="module")
def fit():
    return fit_to(*draw()[:2])


def test_random_starts_recover_the_model_in_a_fixed_order_and_sign(fit):
    # Four standard errors, taken as twice those of processes seen without noise.
    reach = 8 / np.sqrt(600)
    assert fit.converged
    np.testing.assert_allclose(fit.ar, AR, atol=reach * np.sqrt(1 - 0.95**4))
    np.testing.assert_allclose(fit.frequencies, FREQUENCIES, atol=0.02)
    assert fit.decay == pytest.approx(0.9, abs=reach * np.sqrt(1 - 0.9**2))
    assert error(fit.weights, WEIGHTS) < reach / np.sqrt(2)


def test_the_band_covers_the_true_response(fit):
    low, high = fit.band
    states = draw()[2]
    # Neighbouring errors are correlated: about 150 are independent.
    assert np.mean((low < states) & (states < high)) == pytest.approx(0.95, abs=2.5 * np.sqrt(0.95 * 0.05 / 150))


def test_another_seed_finds_the_same_fit_and_the_same_seed_the_same_digits(fit):
    np.testing.assert_allclose(fit_to(*draw()[:2], seed=1).weights, fit.weights, atol=0.01)
    np.testing.assert_array_equal(fit_to(*draw()[:2]).states, fit.states)


@pytest.mark.parametrize(("y_unit", "stimulus_unit"), [(1e-15, 1), (1e9, 1e-12)])
def test_units_do_not_change_the_fit(fit, y_unit, stimulus_unit):
    y, regressors, _ = draw()
    scaled = fit_to(y_unit * y, stimulus_unit * regressors)
    assert error(scaled.ar, fit.ar) < 1e-4
    assert error(scaled.weights * stimulus_unit / y_unit, fit.weights) < 1e-4
    assert error(scaled.states * stimulus_unit / y_unit, fit.states) < 1e-4
    assert error(scaled.sd * stimulus_unit / y_unit, fit.sd) < 1e-3
    assert scaled.loglik + len(y) * np.log(y_unit) == pytest.approx(fit.loglik, abs=1e-3)


@pytest.mark.parametrize("method", ["em", "mras"])
def test_every_method_reaches_the_same_maximum_and_never_descends(method):
    y, regressors, _ = draw(300, 1)
    expected, fit = (fit_to(y, regressors, processes=1, starts=2, method=name) for name in ("ml", method))
    assert fit.converged
    assert fit.loglik == pytest.approx(expected.loglik, abs=0.1)
    assert np.diff(fit.history).min() > -1e-8
    assert fit.history[-1] == pytest.approx(fit.loglik)


def test_a_method_that_stops_short_says_so(monkeypatch):
    monkeypatch.setattr(ss.em, "_SCOUTING_CYCLES", 0)
    monkeypatch.setattr(ss.em, "_CYCLES", 0)
    fit = fit_to(*draw(300, 1)[:2], processes=1, method="em")
    assert not fit.converged
    assert "can rise" in fit.message


def test_bic_finds_the_number_of_processes(fit):
    assert fit.bic == pytest.approx(12 * np.log(600) - 2 * fit.loglik)
    assert fit.aic == pytest.approx(24 - 2 * fit.loglik)
    assert fit.bic < min(fit_to(*draw()[:2], processes=count, starts=2).bic for count in (1, 3))


@pytest.mark.parametrize("method", ["ml", "em"])
def test_a_transition_matrix_is_fitted_and_its_likelihood_is_that_of_the_stated_model(method):
    matrix = 0.6 * np.eye(LAGS) + 0.35 * np.eye(LAGS, k=-1)
    y, regressors, _ = draw(300, 1, decay=matrix)
    fit = fit_to(y, regressors, processes=1, decay=matrix, noise=0.1, method=method)

    def model(ar, weights):  # equation (4.10)
        drive = np.vstack([DICTIONARY @ weights, [[1], [0]]])
        transition = np.block([[matrix, drive[:LAGS] @ ar], [np.zeros((2, LAGS)), np.vstack([ar, [1, 0]])]])
        return ss.LinearGaussian(
            transition=transition,
            transition_noise=drive @ drive.T,
            observation=np.pad(regressors, ((0, 0), (0, 2)))[:, None],
            observation_noise=0.1,
            initial_covariance=drive @ drive.T,
        ).smooth(y)

    stated = model(fit.ar, fit.weights)
    assert fit.loglik == pytest.approx(stated.loglik, abs=1e-6)
    np.testing.assert_allclose(fit.states, stated.mean[:, :LAGS], atol=1e-6)
    assert fit.loglik > model(AR[:1], WEIGHTS[:, :1]).loglik


def test_the_mean_and_the_intercept_are_found_under_the_moving_part():
    mean = np.array([3.0, 0, -2, 0, 1, 0])
    y, regressors, _ = draw(600, 1, mean=mean)
    fit = fit_to(y + 1e6, regressors, processes=1, mean=True)
    # The moving part's own average, of sd 2.8·0.4·10/√600 at the first atom, is what limits the mean.
    np.testing.assert_allclose(fit.mean, mean, atol=4 * 0.46)
    assert fit.intercept == pytest.approx(1e6, abs=0.2)
    assert np.std(y + 1e6 - fit.fitted) < np.sqrt(0.1)


def test_without_processes_it_is_linear_regression():
    y, regressors, _ = draw(weights=0 * WEIGHTS, mean=np.arange(LAGS))
    fit, design = fit_to(y, regressors, processes=0, mean=True), np.column_stack([regressors, np.ones(len(y))])
    coefficients, (squares,), *_ = np.linalg.lstsq(design, y, rcond=None)
    np.testing.assert_allclose([*fit.mean, fit.intercept], coefficients, atol=1e-3)
    errors = np.sqrt(squares / len(y) * np.diag(np.linalg.inv(design.T @ design)))
    np.testing.assert_allclose(fit.sd[0], errors[:-1], rtol=1e-2)


@pytest.mark.parametrize(("movement", "bound"), [(1, 0.5), (0, 1.1)])
def test_held_out_samples_are_predicted_better_than_by_a_static_model_or_about_as_well(movement, bound):
    y, regressors, _ = draw(1000, 1, weights=movement * WEIGHTS[:, :1], mean=np.ones(LAGS))
    hidden = np.arange(len(y)) // 5 % 5 == 2
    moving, static = (fit_to(np.where(hidden, np.nan, y), regressors, processes=h, mean=True) for h in (1, 0))
    assert moving.nobs == 800
    assert np.mean((moving.fitted - y)[hidden] ** 2) < bound * np.mean((static.fitted - y)[hidden] ** 2)


def test_a_repeated_atom_changes_nothing(fit):
    repeated = fit_to(*draw()[:2], dictionary=DICTIONARY[:, [0, 1, 2, 2]])
    assert repeated.loglik == pytest.approx(fit.loglik, abs=0.01)


def test_the_result_prints_serializes_and_plots(fit):
    assert "process 2" in repr(fit)
    assert json.loads(json.dumps(fit.to_dict(), allow_nan=False))["ar"] == fit.ar.tolist()
    heat = fit.plot(rate=50).axes[0]
    np.testing.assert_allclose(heat.images[0].get_array(), fit.states.T)
    assert heat.get_ylabel() == "lag (s)"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"y": np.arange(599.0)}, r"`regressors` has shape \(600, 6\), and must have shape \(599, any\)"),
        ({"y": np.ones((2, 600))}, "time and channels look swapped"),
        ({"y": np.ones(600)}, "`y` is constant"),
        ({"y": np.full(600, np.nan)}, "0 observed samples are too few"),
        ({"y": np.arange(20.0), "regressors": np.eye(20, LAGS)}, "too few for 12 parameters"),
        ({"y": ["a"] * 600}, "real numbers"),
        ({"regressors": np.tril(np.ones((600, LAGS)))}, "regressors are constant"),
        ({"regressors": np.full((600, LAGS), np.nan)}, "nan in row 0"),
        ({"dictionary": DICTIONARY.T}, "`dictionary` has shape"),
        ({"dictionary": 0 * DICTIONARY}, "no atom"),
        ({"decay": 1.1}, "`decay` must be"),
        ({"decay": 2 * np.eye(LAGS)}, "explodes"),
        ({"noise": 0}, "`noise` must be"),
        ({"noise": 1e-30}, "out of all proportion"),
        ({"method": "bfgs"}, "ml, em, mras"),
        ({"processes": 0}, "nothing to fit"),
        ({"processes": 500}, "limit"),
    ],
)
def test_bad_input_is_refused_by_name(change, message):
    y, regressors, _ = draw()
    with pytest.raises(UsageError, match=message):
        fit_to(**{"y": y, "regressors": regressors} | change)


def test_the_helpers_refuse_bad_input():
    with pytest.raises(UsageError, match="stimulus is constant"):
        ss.lagged(np.ones(100), 5)
    with pytest.raises(UsageError, match="too few for 5 lags"):
        ss.lagged([1, 2, 3], 5)
    with pytest.raises(UsageError, match="unstable"):
        draw(ar=[[1.5, 0.1], [0, 0]])


@pytest.mark.parametrize("method", ["ml", "em", "mras"])
@pytest.mark.parametrize("noise", [None, 0.1])
def test_every_method_takes_a_static_model(method, noise):
    y, regressors, states = draw(weights=0 * WEIGHTS, mean=np.arange(LAGS))
    fit = fit_to(y, regressors, processes=0, mean=True, noise=noise, method=method)
    assert fit.converged
    assert (np.abs(fit.states - states) < 4 * fit.sd).all()

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import linalg, signal, stats

from noisewise.statespace import em, gaussian_dictionary, lagged, simulate
from noisewise.statespace.autoregression import from_partial, to_partial
from noisewise.statespace.coordinates import Coordinates
from noisewise.statespace.forms import FullForm, Parameters, ReducedForm
from noisewise.statespace.likelihood import Likelihood
from noisewise.statespace.static import StaticPart

STEPS, LAGS = 120, 6
DICTIONARY = gaussian_dictionary(LAGS)
SHIFTING = 0.7 * np.eye(LAGS) + 0.25 * np.eye(LAGS, k=-1)


def random_parameters(rng, order=2):
    return Parameters(from_partial(rng.uniform(-0.9, 0.9, (2, order)))[0], rng.normal(size=(3, 2)), 0.9, 0.5)


def problem(rng, *, matrix=None, mean=False):
    regressors, truth = lagged(rng.normal(size=STEPS), LAGS), random_parameters(rng)
    y = simulate(regressors, ar=truth.ar, weights=truth.weights, dictionary=DICTIONARY, decay=0.9, noise=0.5, seed=1).y
    y[30:40] = np.nan
    form = ReducedForm(regressors, DICTIONARY) if matrix is None else FullForm(regressors, DICTIONARY, matrix)
    static = StaticPart(y, regressors) if mean else None
    return Likelihood(y=y, form=form, static=static, free_decay=matrix is None, free_noise=True)


@pytest.mark.parametrize("order", [1, 2, 4])
def test_the_reduced_form_and_the_full_form_give_the_density_of_the_joint_normal(order):
    rng = np.random.default_rng(order)
    reduced, model = problem(rng), random_parameters(rng, order)
    full = replace(reduced, form=FullForm(reduced.form.regressors, DICTIONARY, 0.9 * np.eye(LAGS)))
    covariance = model.noise * np.eye(STEPS)
    for ar, loading in zip(model.ar, (reduced.form.regressors @ DICTIONARY @ model.weights).T, strict=True):
        impulse = signal.lfilter([1], [1, *-ar], 0.9 ** np.arange(STEPS))
        effects = loading[:, None] * np.tril(linalg.toeplitz(impulse))
        covariance += effects @ effects.T
    seen = reduced.seen
    expected = stats.multivariate_normal(cov=covariance[np.ix_(seen, seen)]).logpdf(reduced.y[seen])
    assert [reduced.value(model), full.value(model)] == pytest.approx([expected] * 2, abs=1e-6)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("matrix", [None, SHIFTING], ids=["decay", "matrix"])
@pytest.mark.parametrize("order", [1, 3])
def test_the_score_is_the_slope_of_the_likelihood(order, matrix, mean):
    rng = np.random.default_rng(0)
    likelihood = problem(rng, matrix=matrix, mean=mean)
    coordinates = Coordinates(likelihood, random_parameters(rng, order))
    origin = coordinates.origin
    up, down = (
        np.array([likelihood.value(coordinates.decode(origin + step)) for step in size * np.eye(origin.size)])
        for size in (1e-5, -1e-5)
    )
    np.testing.assert_allclose(coordinates.value_and_gradient(origin)[1], (up - down) / 2e-5, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("mean", [False, True])
@pytest.mark.parametrize("matrix", [None, SHIFTING], ids=["decay", "matrix"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_no_em_step_lowers_the_likelihood(order, matrix, mean):
    rng = np.random.default_rng(order)
    likelihood, model = problem(rng, matrix=matrix, mean=mean), random_parameters(rng, order)
    values = [likelihood.value(model)]
    for _ in range(100 if matrix is None else 15):
        model = em.step(likelihood, model)
        values.append(likelihood.value(model))
    assert np.diff(values).min() > -1e-8
    assert values[-1] > values[0] + 1


@settings(derandomize=True, max_examples=50, deadline=None)
@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=5), elements=st.floats(-0.9, 0.9)))
def test_any_partial_autocorrelations_give_stable_processes_and_come_back(partial):
    ar = from_partial(partial)[0]
    assert all(np.abs(np.roots([1, *-row])).max() < 1 for row in ar)
    np.testing.assert_allclose(to_partial(ar), partial, atol=1e-8)


def test_lags_run_back_in_time_from_the_present():
    assert lagged([1, 2, 3, 4], 3).tolist() == [[1, 0, 0], [2, 1, 0], [3, 2, 1], [4, 3, 2]]


def test_the_dictionary_is_the_normal_density_about_every_other_lag():
    lags, atoms = np.ogrid[1:25, 1:13]
    np.testing.assert_allclose(gaussian_dictionary(24), stats.norm.pdf(lags - 2 * atoms))


def test_a_simulation_has_the_variance_of_its_autoregression_and_takes_a_matrix():
    steps, model = 20_000, {"ar": [[0.0]], "weights": [[2.0]], "noise": 0, "mean": [5.0], "seed": 0}
    y, states = simulate(np.ones((steps, 1)), decay=0.5, **model)
    assert y.var() == pytest.approx(4 / 0.75, rel=4 * np.sqrt(2 * 1.25 / 0.75 / steps))
    assert y.mean() == pytest.approx(5, abs=4 * 4 / np.sqrt(steps))
    np.testing.assert_allclose(simulate(np.ones((steps, 1)), decay=[[0.5]], **model).states, states)

import numpy as np
import pytest
from statsmodels.datasets import co2, nile
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother
from statsmodels.tsa.statespace.structural import UnobservedComponents

from noisewise import UsageError
from noisewise.statespace import LinearGaussian

LEVEL = {"transition": 1, "transition_noise": 1, "observation": 1, "observation_noise": 1, "initial_covariance": 1}


def assert_agrees_with_statsmodels(y, **model):
    channels, states = model["observation"].shape[-2:]
    peer = KalmanSmoother(k_endog=channels, k_states=states, tolerance=0)
    peer.bind(np.array(y.reshape(len(y), channels), order="C"))
    design = model["observation"]
    peer["design"] = design if design.ndim == 2 else np.asfortranarray(design.transpose(1, 2, 0))
    peer["transition"], peer["selection"] = model["transition"], np.eye(states)
    peer["state_cov"], peer["obs_cov"] = model["transition_noise"], model["observation_noise"]
    peer.initialize_known(model["initial_mean"], model["initial_covariance"])
    expected, ours = peer.smooth(), LinearGaussian(**model)
    filtered, smoothed = ours.filter(y), ours.smooth(y)

    for loglik in (ours.loglik(y), filtered.loglik, smoothed.loglik):
        assert loglik == pytest.approx(expected.llf_obs.sum(), abs=1e-6)
    for got, want in [
        (filtered.mean, expected.filtered_state),
        (filtered.covariance, expected.filtered_state_cov),
        (smoothed.mean, expected.smoothed_state),
        (smoothed.covariance, expected.smoothed_state_cov),
        (smoothed.lag_one, expected.smoothed_state_autocov[..., :-1]),
    ]:
        np.testing.assert_allclose(got, np.moveaxis(want, -1, 0), rtol=0, atol=1e-6)


@pytest.mark.parametrize("gaps", [False, True])
def test_the_nile_agrees_with_statsmodels(gaps):
    y = nile.load_pandas().data["volume"].to_numpy(float, copy=True)
    if gaps:
        y[20:40] = y[60:80] = np.nan
    one = np.eye(1)
    assert_agrees_with_statsmodels(
        y,
        transition=one,
        transition_noise=1469.1 * one,
        observation=one,
        observation_noise=15099 * one,
        initial_mean=np.zeros(1),
        initial_covariance=1e7 * one,
    )


def test_co2_with_its_own_gaps_agrees_with_statsmodels():
    y = co2.load_pandas().data["co2"].to_numpy(float)
    assert np.isnan(y).any()
    structure = UnobservedComponents(y, "lltrend", freq_seasonal=[{"period": 52.18, "harmonics": 2}])
    assert_agrees_with_statsmodels(
        y,
        transition=structure["transition"],
        transition_noise=np.diag([0.02, 1e-6, 1e-4, 1e-4, 0, 0]),
        observation=structure["design"],
        observation_noise=np.array([[0.1]]),
        initial_mean=np.array([315.0, 0, 0, 0, 0, 0]),
        initial_covariance=10 * np.eye(6),
    )


@pytest.mark.parametrize("missing", ["none", "scattered", "alternate"])
@pytest.mark.parametrize("seed", range(6))
def test_random_models_with_singular_shocks_and_correlated_channels_agree_with_statsmodels(seed, missing):
    rng = np.random.default_rng(seed)
    steps, states, channels = 60, 2 + seed, 1 + seed % 3
    transition = rng.normal(size=(states, states))
    drive, mixing = rng.normal(size=(states, 1 + seed // 2)), rng.normal(size=(channels, channels + 2))
    y = rng.normal(size=(steps, channels))
    if missing == "scattered":
        y[rng.random(y.shape) < 0.3] = np.nan
    elif missing == "alternate":
        y[::2, 0] = y[1::2, 1:] = np.nan
    assert_agrees_with_statsmodels(
        y,
        transition=0.98 * transition / np.abs(np.linalg.eigvals(transition)).max(),
        transition_noise=drive @ drive.T,
        observation=rng.normal(size=(steps, channels, states)),
        observation_noise=mixing @ mixing.T,
        initial_mean=rng.normal(size=states),
        initial_covariance=drive @ drive.T if seed % 2 else np.eye(states),
    )


def test_an_observation_without_noise_is_the_state():
    smoothed = LinearGaussian(**LEVEL | {"observation_noise": 0}).smooth([1, np.nan, 3])
    np.testing.assert_allclose(smoothed.mean[:, 0], [1, 2, 3])
    np.testing.assert_allclose(smoothed.covariance[:, 0, 0], [0, 0.5, 0], atol=1e-12)


def test_masked_values_are_missing():
    model = LinearGaussian(**LEVEL)
    assert model.loglik(np.ma.array([1, 99, 3], mask=[0, 1, 0])) == model.loglik([1, np.nan, 3])


@pytest.mark.parametrize(
    ("change", "y", "message"),
    [
        ({"transition": np.ones((2, 3))}, [1], "square"),
        ({"transition_noise": -1}, [1], "not a covariance"),
        ({"observation": np.ones((5, 1, 1))}, [1, 2], r"calls for \(5, 1\)"),
        ({"observation": [[1, 2]]}, [1], "`observation` has shape"),
        ({}, [1, np.inf], "inf in row 1"),
        ({"observation_noise": 0, "initial_covariance": 0}, [1], "no likelihood"),
    ],
)
def test_a_wrong_model_is_refused_by_name(change, y, message):
    with pytest.raises(UsageError, match=message):
        LinearGaussian(**LEVEL | change).loglik(y)

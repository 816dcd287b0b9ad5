"""The thesis's synthetic experiment (section 4.4.1). It gives no weights, noise or stimulus, so those are ours."""

from typing import NamedTuple

import numpy as np
from scipy import signal

from noisewise import statespace as ss

LAGS, DECAY = 24, 0.998
DICTIONARY = ss.gaussian_dictionary(LAGS, 12)
AR = np.array([[2 * r * np.cos(angle), -(r**2)] for r, angle in ((0.98, 0.2 * np.pi), (0.95, 0.6 * np.pi))])
WEIGHTS = np.zeros((12, 2))
WEIGHTS[:6, 0] = np.sqrt(1.2e-8) * np.array([0.5, 1, -0.8, -1, -0.4, 0.2])
WEIGHTS[6:, 1] = np.sqrt(1e-8) * np.array([0.4, 1, 0.8, -0.5, -0.8, -0.3])


class Data(NamedTuple):
    y: np.ndarray
    regressors: np.ndarray
    states: np.ndarray
    noise: float


def envelope(steps, rng, filter_order):
    """Like that of speech at 50 samples a second: skewed, and slower than 8 Hz."""
    slow = signal.lfilter(*signal.butter(filter_order, 8, fs=50), rng.normal(size=steps))
    loudness = np.exp(0.7 * slow / slow.std())
    return (loudness - loudness.mean()) / loudness.std()


def draw(seed, decibels, steps=2000, *, static=False, filter_order=4):
    rng = np.random.default_rng([seed, 1])
    regressors = ss.lagged(envelope(steps, rng, filter_order), LAGS)
    states = ss.simulate(regressors, ar=AR, weights=WEIGHTS, dictionary=DICTIONARY, decay=DECAY, noise=0, seed=seed)[1]
    if static:
        states[:] = DICTIONARY @ WEIGHTS.sum(axis=1)
    clean = (regressors * states).sum(axis=1)
    noise = clean.var() / 10 ** (decibels / 10)
    return Data(clean + np.sqrt(noise) * rng.normal(size=steps), regressors, states, noise)


def reduced_model(data):
    """The true model as the arguments of `LinearGaussian`. Each process has the states s[t], z[t] and z[t−1]."""
    transition, drive = np.zeros((6, 6)), np.kron(np.eye(2), [[1], [1], [0]])
    for i, ar in enumerate(AR):
        transition[3 * i : 3 * i + 3, 3 * i : 3 * i + 3] = [[DECAY, *ar], [0, *ar], [0, 1, 0]]
    observation = np.zeros((len(data.y), 1, 6))
    observation[:, 0, ::3] = data.regressors @ DICTIONARY @ WEIGHTS
    return {
        "transition": transition,
        "transition_noise": drive @ drive.T,
        "observation": observation,
        "observation_noise": [[data.noise]],
        "initial_covariance": drive @ drive.T,
    }


def error(estimate, truth):
    return np.linalg.norm(estimate - truth) / np.linalg.norm(truth)

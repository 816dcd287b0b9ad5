"""The filter against statsmodels' on the same six-state model, and how a one-start fit grows. Times are CPU times.

python benchmarks/statespace/speed.py [--lengths 2000 20000 200000] [--eeg 20 200]
"""

import argparse
import time
import tracemalloc

import numpy as np
from eeg import load, plant
from reference import DECAY, DICTIONARY, draw, reduced_model
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from noisewise import statespace as ss


def in_statsmodels(y, model):
    peer = KalmanSmoother(k_endog=1, k_states=6)
    peer.bind(y[:, None].copy())
    peer["design"] = np.asfortranarray(model["observation"].transpose(1, 2, 0))
    peer["transition"], peer["selection"] = model["transition"], np.eye(6)
    peer["state_cov"], peer["obs_cov"] = model["transition_noise"], np.array(model["observation_noise"])
    peer.initialize_known(np.zeros(6), model["initial_covariance"])
    return peer


def seconds(call, repeats=10):
    start = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - start) / repeats


def against_statsmodels():
    data = draw(0, 30)
    model = reduced_model(data)
    ours, peer = ss.LinearGaussian(**model), in_statsmodels(data.y, model)
    np.testing.assert_allclose(ours.loglik(data.y), peer.loglike(), rtol=1e-9)
    peer.set_smoother_output(0, smoother_state=True, smoother_state_cov=True, smoother_state_autocov=True)
    jobs = {
        "likelihood": (lambda: ours.loglik(data.y), peer.loglike),
        "smoother": (lambda: ours.smooth(data.y), peer.smooth),
    }
    for name, calls in jobs.items():
        own, theirs = np.median([[seconds(call) for call in calls] for _ in range(9)], axis=0)
        print(f"{name}: {1e3 * own:.2f} ms against {1e3 * theirs:.2f} ms, a ratio of {own / theirs:.2f}")


def growth(lengths):
    for steps in lengths:
        data = draw(0, 30, steps)
        tracemalloc.start()
        start = time.process_time()
        fit = ss.fit(data.y, data.regressors, dictionary=DICTIONARY, decay=DECAY, noise=data.noise, starts=1, seed=0)
        spent, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"T = {steps:,}: {spent:.1f} s with memory traced, at most {peak / 1e6:.1f} MB. {fit.message}")


def on_eeg(counts):
    """Trials of 8 channels and 10 s. Two sources are planted to move, so that both processes have to be fitted."""
    person, rng = load(1), np.random.default_rng(0)
    for count in counts:
        regressors = np.array([ss.lagged(rng.normal(size=1200), 36) for _ in range(count)])
        y = plant(person.eeg[np.arange(count) % 100, :1200], regressors, rng, swing=0.8)[0]
        second = np.sin(2 * np.pi * (np.arange(1200) / 40 + rng.random((count, 1)))) * regressors[..., 22:27].sum(
            axis=2
        )
        y += second[..., None] * np.linspace(-1, 1, 8)
        ss.fit(y[0], regressors[0], seed=0)  # to compile
        tracemalloc.start()
        start = time.process_time()
        fit = ss.fit(y, regressors, mean=True, seed=0)
        spent, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(f"{count} trials: {spent:.1f} s, at most {peak / 1e6:.0f} MB, {len(fit.ar)} processes. {fit.message}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lengths", type=int, nargs="*", default=[2000, 20_000, 200_000])
    parser.add_argument("--eeg", type=int, nargs="*", default=[], help="numbers of trials; needs pyntbci")
    arguments = parser.parse_args()
    against_statsmodels()
    growth(arguments.lengths)
    if arguments.eeg:
        on_eeg(arguments.eeg)

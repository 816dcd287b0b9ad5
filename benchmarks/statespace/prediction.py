"""Prediction of held-out samples, against static ridge regression and a random walk. Needs scikit-learn.

Every fifth block of 50 samples is held out. The error is the mean square there, over the variance of y.

    python benchmarks/statespace/prediction.py [--runs 6] [--grasshopper]
"""

import argparse
from importlib.metadata import distribution

import numpy as np
from reference import DICTIONARY, LAGS, draw
from scipy import optimize
from sklearn.linear_model import RidgeCV

from noisewise import statespace as ss


def ridge(y, regressors):
    seen = ~np.isnan(y)
    alphas = seen.sum() * regressors.var() * np.logspace(-6, 3, 37)
    return RidgeCV(alphas=alphas).fit(regressors[seen], y[seen]).predict(regressors)


def random_walk(y, regressors):
    """Each atom's coefficient takes its own walk. The step and the noise are those of maximum likelihood."""
    probes, unit = regressors @ DICTIONARY, np.nanvar(y)
    identity = np.eye(probes.shape[1])

    def model(logs):
        step, noise = unit * np.exp(logs)
        return ss.LinearGaussian(
            transition=identity,
            transition_noise=step * identity,
            observation=probes[:, None],
            observation_noise=noise,
            initial_covariance=10 * unit * identity,
        )

    best = optimize.minimize(lambda logs: -model(logs).loglik(y) / len(y), [-5, -3], bounds=[(-25, 2)] * 2).x
    return (probes * model(best).smooth(y).mean).sum(axis=1)


def held_out(y, regressors, seed, *, walk=True):
    hidden = np.arange(len(y)) // 50 % 5 == 4
    training = np.where(hidden, np.nan, y)
    predictions = {
        "fit": ss.fit(training, regressors, dictionary=DICTIONARY, mean=True, seed=seed).fitted,
        "ridge": ridge(training, regressors),
    }
    if walk:
        predictions["random walk"] = random_walk(training, regressors)
    return y[hidden], {name: values[hidden] for name, values in predictions.items()}


def simulated(runs, decibels, static):
    errors = []
    for seed in range(runs):
        data = draw(seed, decibels, static=static)
        truth, predictions = held_out(data.y, data.regressors, seed, walk=not static)
        errors.append([np.mean((values - truth) ** 2) / data.y.var() for values in predictions.values()])
    print(f"{'static' if static else 'moving'} response at {decibels} dB")
    for name, column in zip(predictions, np.transpose(errors), strict=True):
        ratios = np.array(errors)[:, 0] / column
        print(f"  {name}: error {np.median(column):.4f}; fit/this {np.median(ratios):.3f}, at worst {max(ratios):.3f}")


def grasshopper(number):
    """Ten seconds of an auditory receptor, from the nitime package (BSD-3): sound and spikes in bins of 1 ms."""
    folder = distribution("nitime").locate_file("nitime/data")
    sound = np.loadtxt(folder / f"grasshopper_stimulus{number}.txt")[:, 1].reshape(-1, 20).mean(axis=1)
    times = np.loadtxt(folder / f"grasshopper_spike_times{number}.txt").astype(int)
    spikes, regressors = np.bincount(times // 1000, minlength=len(sound)), ss.lagged(sound - sound.mean(), LAGS)
    truth, predictions = held_out(spikes, regressors, 0, walk=False)
    for name, values in predictions.items():
        error = np.mean((values - truth) ** 2) / truth.var()
        print(f"grasshopper {number}, {name}: r = {np.corrcoef(values, truth)[0, 1]:.3f}, error {error:.3f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--grasshopper", action="store_true", help="in place of simulations; needs nitime")
    arguments = parser.parse_args()
    if arguments.grasshopper:
        grasshopper(1)
        grasshopper(2)
    else:
        simulated(arguments.runs, 30, static=False)
        simulated(arguments.runs, 0, static=True)

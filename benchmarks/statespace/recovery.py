"""How well a fit from random starts recovers the reference model: median relative errors over the data sets.

python benchmarks/statespace/recovery.py [--runs 20] [--decibels 30 40] [--method ml] [--filter-order 4]
"""

import argparse
import time

import numpy as np
from reference import AR, DECAY, DICTIONARY, WEIGHTS, draw, error, reduced_model

from noisewise import statespace as ss


def measure(seed, decibels, arguments):
    data = draw(seed, decibels, filter_order=arguments.filter_order)
    given = {} if arguments.estimate_all else {"decay": DECAY, "noise": data.noise}
    start = time.process_time()
    fit = ss.fit(data.y, data.regressors, dictionary=DICTIONARY, method=arguments.method, seed=seed, **given)
    seconds = time.process_time() - start
    oracle = ss.LinearGaussian(**reduced_model(data)).smooth(data.y)
    states = error(fit.states, data.states)
    low, high = fit.band
    return (
        error(fit.ar, AR),
        error(fit.weights * np.sign((fit.weights * WEIGHTS).sum(axis=0)), WEIGHTS),
        states,
        states / error(oracle.mean[:, ::3] @ (DICTIONARY @ WEIGHTS).T, data.states),
        seconds,
        np.mean((low <= data.states) & (data.states <= high)),
        fit.loglik >= oracle.loglik,
        fit.converged,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--decibels", type=float, nargs="+", default=[30, 40])
    parser.add_argument("--method", default="ml")
    parser.add_argument("--estimate-all", action="store_true", help="estimate the decay and the noise too")
    parser.add_argument("--filter-order", type=int, default=4, help="of the low-pass filter that makes the stimulus")
    arguments = parser.parse_args()
    for decibels in arguments.decibels:
        runs = [measure(seed, decibels, arguments) for seed in range(arguments.runs)]
        ar, weights, states, ratio, seconds = np.median(runs, axis=0)[:5]
        covered, likelier, converged = np.mean(runs, axis=0)[5:]
        print(
            f"{decibels:g} dB: AR {ar:.2%}, weights {weights:.1%}, states {states:.1%} ({ratio:.3f} of the true "
            f"model's), band covers {covered:.1%}, likelier than the truth {likelier:.0%}, converged {converged:.0%}, "
            f"{seconds:.2f} s"
        )

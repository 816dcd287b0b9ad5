"""A response planted on real EEG: how often `moves` is true, how well the moving part is found, and the band's cover.

The background of each run is a trial as it was recorded, with its artefacts and its own response to the watched code.
The planted response is to another code or to white noise, and as strong as the background.

    python benchmarks/statespace/movement.py [--people 1 2] [--trials 100] [--stimulus code] [--channels 1 8]
"""

import argparse
import itertools
import time

import numpy as np
from eeg import LAGS, load, plant

from noisewise import statespace as ss


def measure(person, trial, channels, swing, arguments):
    rng = np.random.default_rng(trial)
    background = person.eeg[trial][:, np.arange(8) if channels == 8 else (trial + np.arange(channels)) % 8]
    if arguments.stimulus == "code":
        regressors = person.regressors((person.watched[trial] + rng.integers(1, 20)) % 20)
    else:
        regressors = ss.lagged(rng.normal(size=len(background)), LAGS)
    y, truth = plant(background, regressors, rng, swing=swing, strength=arguments.strength)
    start = time.process_time()
    fit = ss.fit(y, regressors, mean=True, seed=trial)
    seconds = time.process_time() - start
    states, low, high = (each.reshape(truth.shape) for each in (fit.states, *fit.band))
    moving = [(each - each.mean(axis=0)).ravel() for each in (states, truth)]
    r = np.corrcoef(moving)[0, 1] if swing and fit.moves else 0
    covered = (low <= truth) & (truth <= high)
    large = np.abs(truth.mean(axis=0)) > 0.3 * np.abs(truth.mean(axis=0)).max()
    return fit.moves, r, covered.mean(), covered[:, large].mean(), seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--swings", type=float, nargs="+", default=[0, 0.8])
    parser.add_argument("--strength", type=float, default=1)
    parser.add_argument("--stimulus", choices=["code", "noise"], default="code")
    arguments = parser.parse_args()
    for number in arguments.people:
        person = load(number)
        for channels, swing in itertools.product(arguments.channels, arguments.swings):
            runs = [measure(person, trial, channels, swing, arguments) for trial in range(arguments.trials)]
            moves, r, covered, at_peaks, seconds = np.transpose(runs)
            recovery = f"r {r.mean():.3f} (0.85 or more in {np.sum(r >= 0.85)}, least {r.min():.2f}), " if swing else ""
            print(
                f"person {number}, {channels} channels, swing {swing:.0%}: moves in {moves.sum():.0f} of {len(runs)}, "
                f"{recovery}band covers {covered.mean():.1%} ({at_peaks.mean():.1%} at the peaks), "
                f"{seconds.mean():.2f} s",
                flush=True,
            )

"""A response planted on real EEG: how often `moves` is true, how well the moving part is found, and the band's cover.

The background of each run is a trial as it was recorded, with its artefacts and its own response to the watched code.
The planted response is to another code or to white noise, and as strong as the background.

    python benchmarks/statespace/movement.py [--people 3 4 5] [--runs 100] [--channels 1 8] [--swings 0 0.8]
"""

import argparse
import itertools
import time

import numpy as np
from eeg import LAGS, load, plant

from noisewise import statespace as ss


def stimulus(person, trial, rng, kind):
    if kind == "code":
        return person.regressors((person.watched[trial] + rng.integers(1, 20)) % 20)
    return ss.lagged(rng.normal(size=person.eeg.shape[1]), LAGS)


def measure(person, run, count, swing, arguments):
    rng, channels = np.random.default_rng(run), np.sort((run + np.arange(count)) % 8)
    trials = (run * arguments.trials + np.arange(arguments.trials)) % 100
    backgrounds = person.eeg[trials][..., channels]
    regressors = np.array([stimulus(person, trial, rng, arguments.stimulus) for trial in trials])
    y, truth = plant(backgrounds, regressors, rng, swing=swing, strength=arguments.strength)
    if len(trials) == 1:
        y, regressors = y[0], regressors[0]
    truth = np.concatenate(truth)
    start = time.process_time()
    fit = ss.fit(y, regressors, mean=True, seed=run)
    seconds = time.process_time() - start
    states, low, high = (np.reshape(each, truth.shape) for each in (fit.states, *fit.band))
    moving = [(each - each.mean(axis=0)).ravel() for each in (states, truth)]
    r = np.corrcoef(moving)[0, 1] if swing and fit.moves else 0
    covered = (low <= truth) & (truth <= high)
    large = np.abs(truth.mean(axis=0)) > 0.3 * np.abs(truth.mean(axis=0)).max()
    return fit.moves, r, covered.mean(), covered[:, large].mean(), seconds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[3, 4, 5], help="who take turns in the runs")
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--trials", type=int, default=1, help="in each run")
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 8])
    parser.add_argument("--swings", type=float, nargs="+", default=[0, 0.8])
    parser.add_argument("--strength", type=float, default=1)
    parser.add_argument("--stimulus", choices=["code", "noise"], default="code")
    parser.add_argument("--band", type=float, nargs=2, metavar="HZ", help="filter the background first")
    arguments = parser.parse_args()
    people = [load(number, arguments.band) for number in arguments.people]
    for channels, swing in itertools.product(arguments.channels, arguments.swings):
        runs = [measure(people[run % len(people)], run, channels, swing, arguments) for run in range(arguments.runs)]
        moves, r, covered, at_peaks, seconds = np.transpose(runs)
        recovery = f"r {r.mean():.3f} (0.85 or more in {np.sum(r >= 0.85)}, least {r.min():.2f}), " if swing else ""
        print(
            f"{channels} channels, swing {swing:.0%}: moves in {moves.sum():.0f} of {len(runs)}, {recovery}"
            f"band covers {covered.mean():.1%} ({at_peaks.mean():.1%} at the peaks), {seconds.mean():.2f} s",
            flush=True,
        )

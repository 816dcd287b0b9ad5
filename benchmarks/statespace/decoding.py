"""Real responses: `fit.predict` on held-out trials, beside cross-validated ridge in MNE's `ReceptiveField`. Needs mne.

The last 40 trials are held out, and the fits use separate sets of the first 60: six of one trial, three of up to five,
or one of more. Ridge picks its penalty by five-fold cross-validation, over trials or over fifths of them.

    python benchmarks/statespace/decoding.py [--people 1 2 3 4 5] [--training 1 5 20]
"""

import argparse

import mne
import numpy as np
from eeg import LAGS, RATE, load
from mne.decoding import ReceptiveField

from noisewise import statespace as ss

PENALTIES = np.logspace(-1, 5, 13)
HELD_OUT = slice(60, None)


def correlations(a, b):
    """Along time, which is the last axis but one."""
    a, b = (each - each.mean(axis=-2, keepdims=True) for each in (a, b))
    return (a * b).sum(axis=-2) / np.sqrt((a**2).sum(axis=-2) * (b**2).sum(axis=-2))


def cross_validated_penalty(y, regressors):
    scores = np.zeros(len(PENALTIES))
    for fold in np.array_split(np.arange(len(y)), 5):
        rows, targets = (np.delete(each, fold, axis=0) for each in (regressors, y))
        rows = rows - rows.mean(axis=0)
        gram, cross = rows.T @ rows, rows.T @ targets
        for i, penalty in enumerate(PENALTIES):
            weights = np.linalg.solve(gram + penalty * np.eye(LAGS), cross)
            scores[i] += correlations(regressors[fold] @ weights, y[fold]).mean()
    return PENALTIES[scores.argmax()]


def ridge(person, trials, penalty):
    """The predicted response to each code, (20, T, channels)."""
    field = ReceptiveField(0, (LAGS - 1) / RATE, RATE, estimator=float(penalty))
    field.fit(person.codes[person.watched[trials]].T[:, :, None], person.eeg[trials].transpose(1, 0, 2))
    return field.predict(person.codes.T[:, :, None]).transpose(1, 0, 2)


def scores(person, templates):
    """The mean r over channels, the share of variance explained, and how often 2.1 s and 10.5 s pick the code."""
    eeg, watched = person.eeg[HELD_OUT], person.watched[HELD_OUT]
    y, predicted = np.vstack(eeg), np.vstack(templates[watched])
    picks = [
        np.mean([correlations(templates[:, :end], trial[:end]).mean(axis=1).argmax() for trial in eeg] == watched)
        for end in (252, 1260)
    ]
    return correlations(y, predicted).mean(), np.mean(1 - (y - predicted).var(axis=0) / y.var(axis=0)), *picks


def compare(person, trials):
    by_code = np.array([person.regressors(code) for code in range(20)])
    y, regressors = person.eeg[trials], by_code[person.watched[trials]]
    fit = ss.fit(y, regressors, mean=True, seed=0)
    chosen = cross_validated_penalty(np.vstack(y), np.vstack(regressors))
    ours, theirs = np.array(fit.predict(by_code)), ridge(person, trials, chosen)
    return fit.moves, [scores(person, ours), scores(person, theirs)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--training", type=int, nargs="+", default=[1, 5, 20])
    arguments = parser.parse_args()
    mne.set_log_level("ERROR")
    for number in arguments.people:
        person = load(number)
        for count in arguments.training:
            sets = np.arange(60 - 60 % count).reshape(-1, count)[: 6 if count == 1 else 3 if count <= 5 else 1]
            moves, runs = zip(*(compare(person, each) for each in sets), strict=True)
            print(f"person {number}, {count} training trials, moves in {sum(moves)} of {len(moves)}")
            for name, (r, share, early, late) in zip(("fit", "ridge"), np.mean(runs, 0), strict=True):
                print(f"  {name}: r {r:.4f}, explains {share:.2%}, picks {early:.0%} and {late:.0%}", flush=True)

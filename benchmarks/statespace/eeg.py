"""The EEG of Thielen, Marsman, Farquhar and Desain (2021), J. Neural Eng. 18, 056007, from the pyntbci package (BSD-3).

Install it with `pip install --no-deps pyntbci==1.8.3`. Each person watched one of 20 flashing codes in each of
100 trials. The fit was tuned on people 1 and 2; 3, 4 and 5 were kept out of that.
"""

from importlib.metadata import distribution
from typing import NamedTuple

import numpy as np
from scipy import signal

from noisewise import statespace as ss

RATE, LAGS = 120, 36


class Person(NamedTuple):
    eeg: np.ndarray  # (trials, T, channels), in microvolts
    watched: np.ndarray  # (trials,)
    codes: np.ndarray  # (20, T), centred

    def regressors(self, code):
        return ss.lagged(self.codes[code], LAGS)


def load(person, band=None):
    data = np.load(distribution("pyntbci").locate_file(f"pyntbci/data/thielen2021_sub-{person:02}.npz"))
    eeg = signal.resample_poly(1e6 * data["X"].astype(float), 1, 2, axis=2, padtype="line").transpose(0, 2, 1)
    if band:
        eeg = signal.sosfiltfilt(signal.butter(4, band, "bandpass", fs=RATE, output="sos"), eeg, axis=1)
    codes = np.tile(data["V"][:, ::2], 5).astype(float)
    return Person(eeg, data["y"], codes - codes.mean())


def plant(background, regressors, rng, *, swing, strength=1.0):
    """The background plus a response whose gain swings once a second, and that response, (trials, T, lags, channels).

    Its constant part has `strength` times the standard deviation of the background. Each trial has its own phase.
    """
    trials, steps, channels = background.shape
    lags = np.arange(regressors.shape[-1]) / RATE
    waves = ((-0.6, 0.07, 0.012), (1.0, 0.1, 0.015), (-0.5, 0.16, 0.025))
    shape = sum(size * np.exp(-0.5 * ((lags - centre) / width) ** 2) for size, centre, width in waves)
    mean = np.outer(shape, np.hanning(channels + 2)[1:-1])
    mean *= strength * np.sqrt(background.var(axis=1).sum() / (regressors @ mean).var(axis=1).sum())
    gain = 1 + swing * np.sin(2 * np.pi * (np.arange(steps) / RATE + rng.random((trials, 1))))
    return background + gain[..., None] * (regressors @ mean), gain[..., None, None] * mean

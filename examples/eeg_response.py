"""The brain's response to a flashing light, from real EEG. Run it with: python examples/eeg_response.py

It needs `pip install mne` and `pip install --no-deps pyntbci==1.8.3`, which carries the recording (BSD-3): Thielen,
Marsman, Farquhar and Desain (2021), "From full calibration to zero training for a code-modulated visual evoked
potentials for brain-computer interface", J. Neural Eng. 18, 056007. In each trial a person watched one of 20 codes.
"""

from importlib.metadata import distribution

import mne
import numpy as np

from noisewise import statespace as ss

RATE, LAGS = 120, range(-6, 36)  # from 50 ms before a flash to 300 ms after it

data = np.load(distribution("pyntbci").locate_file("pyntbci/data/thielen2021_sub-02.npz"))
epochs = mne.EpochsArray(data["X"], mne.create_info(8, float(data["fs"]), "eeg"), verbose=False).resample(RATE)
eeg = epochs.get_data(units="uV").transpose(0, 2, 1)  # MNE puts time last
eeg[np.abs(eeg).max(axis=2) > 100] = np.nan  # artefacts count as missing

codes = np.tile(data["V"][:, ::2], 5) - 0.5  # each is shown five times, and is lit half of the time
by_code = np.array([ss.lagged(code, LAGS) for code in codes])
watched = data["y"]

fit = ss.fit(eeg[:20], by_code[watched[:20]], lags=LAGS, mean=True, seed=0)
print(fit)
fit.plot(rate=RATE).savefig("eeg-response.png", dpi=80)

expected = np.array(fit.predict(by_code))  # (codes, T, channels)
errors = [np.nansum((trial - expected) ** 2 / fit.noise, axis=(1, 2)) for trial in eeg[20:]]
print(f"The watched code is picked in {np.mean(np.argmin(errors, axis=1) == watched[20:]):.0%} of 80 new trials.")

# To see movement, add that response to one trial, made as strong as the EEG and swinging by 80% once a second.
trial, regressors = eeg[20], by_code[(watched[20] + 1) % 20]
evoked = regressors @ fit.mean
gain = np.nanstd(trial) / evoked.std() * (1 + 0.8 * np.sin(2 * np.pi * np.arange(len(trial)) / RATE))
moving = ss.fit(trial + gain[:, None] * evoked, regressors, lags=LAGS, mean=True, seed=0)
print(moving)
moving.plot(rate=RATE).savefig("eeg-moving.png", dpi=80)

"""The fit for real recordings: channels, trials, and noise that is coloured and uneven.

    y[t] = intercept + C[t]·(mean + Σⱼ sⱼ[t]·D·Nⱼ) + v[t]

The channels are rotated into components, each with autoregressive noise of its own. A Kalman filter would need a state
for every lag of that noise. Here the processes' paths come from a banded matrix, at a cost that is linear in T.
"""

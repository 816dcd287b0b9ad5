"""The picture of a response that changes over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure

from noisewise.arrays import Array
from noisewise.errors import number_between
from noisewise.report.figures import BLUE, GREY, STYLE, WIDTH

if TYPE_CHECKING:
    from noisewise.statespace import Fit

_MOST_COLUMNS = 2000  # more than the figure has pixels
_SHADE: dict[str, Any] = {"color": BLUE, "alpha": 0.25, "linewidth": 0}


@matplotlib.rc_context(STYLE)
def plot_response(fit: Fit, *, rate: float | None = None) -> Figure:
    """The response over lag and time, its profile over the lags, and its course at the peak lag with the band."""
    if rate is not None:
        number_between("rate", rate, 0)
    tick, unit = (1.0, "samples") if rate is None else (1 / rate, "s")
    steps, width = fit.states.shape
    figure = Figure(figsize=(WIDTH, 6), layout="constrained")
    axes = figure.subplot_mosaic("hp\nc.", width_ratios=(4, 1), height_ratios=(3, 2))
    heat, profile, course = axes["h"], axes["p"], axes["c"]
    course.sharex(heat)
    profile.sharey(heat)

    shown = _binned(fit.states)
    limit = float(np.abs(shown).max()) or 1.0
    extent = (-0.5 * tick, (steps - 0.5) * tick, -0.5 * tick, (width - 0.5) * tick)
    image = heat.imshow(
        shown.T, origin="lower", aspect="auto", interpolation="none", extent=extent, cmap="RdBu_r", clim=(-limit, limit)
    )
    figure.colorbar(image, ax=profile, label="response")
    heat.set(title="The response over lag and time", ylabel=f"lag ({unit})")
    heat.tick_params(labelbottom=False)

    lags = tick * np.arange(width)
    profile.fill_betweenx(lags, *np.quantile(fit.states, [0.05, 0.95], axis=0), **_SHADE)
    profile.plot(fit.states.mean(axis=0), lags, color=BLUE)
    profile.axvline(0, color=GREY, linewidth=0.5)
    profile.set(title="Over time", xlabel="mean, 5% to 95%")
    profile.tick_params(labelleft=False)

    times = tick * _binned(np.arange(steps, dtype=float))
    low, high = (_binned(end[:, fit.peak]) for end in fit.band)
    course.fill_between(times, low, high, **_SHADE)
    course.plot(times, shown[:, fit.peak], color=BLUE, linewidth=0.7)
    title = f"At lag {fit.peak * tick:g} {unit}, with its 95% band"
    if len(times) < steps:
        title += f" (means of {steps / len(times):.0f} samples)"
    course.set(title=title, xlabel=f"time ({unit})", ylabel="response", xlim=extent[:2])
    return figure


def _binned(values: Array) -> Array:
    """Means over stretches of time: leaving samples out would show an oscillation at a false frequency."""
    stretches = len(values) // max(round(len(values) / _MOST_COLUMNS), 1)
    return np.array([stretch.mean(axis=0) for stretch in np.array_split(values, stretches)])

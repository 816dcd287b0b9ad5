"""The picture of a response that changes over time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure, FigureBase

from noisewise.arrays import Array
from noisewise.errors import UsageError, number_between, whole_number
from noisewise.report.figures import BLUE, GREEN, GREY, ORANGE, RED, STYLE, WIDTH
from noisewise.statespace.result import Fit, interval, mean_squares

_MOST_COLUMNS = 2000  # more than the figure has pixels
_MOST_CHANNELS, _ACROSS = 16, 4
_COLOURS = (BLUE, ORANGE, GREEN, RED, GREY)
_SHADE: dict[str, Any] = {"alpha": 0.25, "linewidth": 0}


@matplotlib.rc_context({**STYLE, "text.parse_math": False})
def plot_response(
    fit: Fit,
    *,
    rate: float | None = None,
    trial: int = 0,
    channel: int | None = None,
    names: Sequence[str] | None = None,
) -> Figure:
    """The response over lag and time in one trial, channel and feature; and the constant part of every channel."""
    tick, unit = (1.0, "samples") if rate is None else (1 / number_between("rate", rate, 0), "s")
    squares, lags = mean_squares(fit), tick * np.array(fit.lags or range(len(fit.mean)))
    channels, features = squares.shape[1], len(squares) // len(lags)
    names = [f"channel {i}" for i in range(channels)] if names is None else list(names)
    if len(names) != channels:
        raise UsageError(f"`names` has {len(names)} names, and the fit has {channels} channels. Give one for each.")
    listed = isinstance(fit.states, list)
    trial = whole_number("trial", trial, least=0, most=len(fit.states) - 1 if listed else 0)
    ranked = np.argsort(-squares.sum(axis=0))
    channel = int(ranked[0]) if channel is None else whole_number("channel", channel, least=0, most=channels - 1)
    feature = int(squares[:, channel].argmax()) // len(lags)
    states, sd = (
        np.reshape(each[trial] if listed else each, (-1, features, len(lags), channels))[:, feature, :, channel]
        for each in (fit.states, fit.sd)
    )
    which = [names[channel]] * (channels > 1) + [f"feature {feature}"] * (features > 1) + [f"trial {trial}"] * listed

    shown = np.sort(ranked[:_MOST_CHANNELS])
    height = 0.6 + 1.7 * math.ceil(len(shown) / _ACROSS) if channels * features > 1 else 0
    figure = Figure(figsize=(WIDTH, 6 + height), layout="constrained")
    parts: Any = figure.subfigures(2, height_ratios=(height, 6)) if height else [None, figure]
    _over_time(parts[1], states, sd, lags, tick, unit, ", ".join(which))
    if height:
        _by_channel(parts[0], fit, {int(i): names[i] for i in shown}, lags, unit)
    return figure


def _by_channel(figure: FigureBase, fit: Fit, names: dict[int, str], lags: Array, unit: str) -> None:
    across = min(len(names), _ACROSS)
    grid = figure.subplots(math.ceil(len(names) / across), across, sharex=True, sharey=True, squeeze=False)
    curves = np.reshape([fit.mean, *fit.mean_band], (3, len(fit.mean) // len(lags), len(lags), -1))
    for axes, (channel, name) in zip(grid.flat, names.items(), strict=False):
        for feature, (mean, low, high) in enumerate(curves[..., channel].swapaxes(0, 1)):
            colour = _COLOURS[feature % len(_COLOURS)]
            axes.fill_between(lags, low, high, color=colour, **_SHADE)
            axes.plot(lags, mean, color=colour, linewidth=1, label=f"feature {feature}")
        axes.axhline(0, color=GREY, linewidth=0.5)
        axes.set_title(name, fontsize="medium")
    for axes in grid.flat[len(names) :]:
        axes.set_visible(False)
    for axes in grid.flat[len(names) - across : len(names)]:
        axes.set_xlabel(f"lag ({unit})")
        axes.tick_params(labelbottom=True)
    if 1 < curves.shape[1] <= len(_COLOURS):
        grid[0, 0].legend(fontsize="small")
    largest = f", in the {len(names)} channels where it is largest" * (len(names) < curves.shape[-1])
    figure.suptitle(f"The constant response with its 95% band{largest}")


def _over_time(figure: FigureBase, states: Array, sd: Array, lags: Array, tick: float, unit: str, which: str) -> None:
    steps, peak = len(states), int(np.linalg.norm(states, axis=0).argmax())
    axes = figure.subplot_mosaic("hp\nc.", width_ratios=(4, 1), height_ratios=(3, 2))
    heat, profile, course = axes["h"], axes["p"], axes["c"]
    course.sharex(heat)
    profile.sharey(heat)

    shown = _binned(states)
    limit = float(np.abs(shown).max()) or 1.0
    extent = (-0.5 * tick, (steps - 0.5) * tick, lags[0] - 0.5 * tick, lags[-1] + 0.5 * tick)
    image = heat.imshow(
        shown.T, origin="lower", aspect="auto", interpolation="none", extent=extent, cmap="RdBu_r", clim=(-limit, limit)
    )
    figure.colorbar(image, ax=profile, label="response")
    heat.set(title="The response over lag and time" + f": {which}" * bool(which), ylabel=f"lag ({unit})")
    heat.tick_params(labelbottom=False)

    moving = bool(np.ptp(states, axis=0).any())
    spread = np.quantile(states, [0.05, 0.95], axis=0) if moving else interval(states[0], sd[0])
    profile.fill_betweenx(lags, *spread, color=BLUE, **_SHADE)
    profile.plot(states.mean(axis=0), lags, color=BLUE)
    profile.axvline(0, color=GREY, linewidth=0.5)
    profile.set(title="Over time" if moving else "Constant", xlabel="mean, 5% to 95%" if moving else "95% band")
    profile.tick_params(labelleft=False)

    times = tick * _binned(np.arange(steps, dtype=float))
    low, high = map(_binned, interval(states[:, peak], sd[:, peak]))
    course.fill_between(times, low, high, color=BLUE, **_SHADE)
    course.plot(times, shown[:, peak], color=BLUE, linewidth=0.7)
    title = f"At lag {lags[peak]:.3g} {unit}, with its 95% band"
    if len(times) < steps:
        title += f" (means of {steps / len(times):.0f} samples)"
    course.set(title=title, xlabel=f"time ({unit})", ylabel="response", xlim=extent[:2])


def _binned(values: Array) -> Array:
    """Means over stretches of time: leaving samples out would show an oscillation at a false frequency."""
    stretches = len(values) // max(round(len(values) / _MOST_COLUMNS), 1)
    return np.array([stretch.mean(axis=0) for stretch in np.array_split(values, stretches)])

"""The plots of a result, for the report and for `result.plot()`."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ticker import MaxNLocator

from noisewise.arrays import Array
from noisewise.report.analysis import Analysis, Effect
from noisewise.result import Result
from noisewise.tables.writing import printable
from noisewise.task.space import Integer, Listed

WIDTH = 9.0
BLUE, ORANGE, GREEN, RED, GREY = "#2166ac", "#d9730d", "#1b7f5c", "#b2182b", "#7b8494"
STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "font.size": 10,
    "legend.frameon": False,
    "svg.fonttype": "none",  # the browser has more letters than Matplotlib's font
    "svg.hashsalt": "noisewise",
    "text.usetex": False,
}
_PURPOSES = {
    "added": ("added", GREY, "s"),
    "search": ("search", BLUE, "o"),
    "confirm": ("fresh run of the answer", ORANGE, "o"),
    "baseline": ("fresh run of x0", GREEN, "D"),
}
_COLUMNS = 3
_MAX_DRAWN_AS_SHAPES = 1000


class Panel(NamedTuple):
    title: str
    draw: Callable[[FigureBase, Analysis], None]
    height: float


def panels(analysis: Analysis) -> dict[str, Panel]:
    """Those that the data allow."""
    found = {"progress": Panel("Progress", _progress, 3.4)}
    if analysis.effects:
        found["effects"] = Panel("Each input's effect", _effects, 2.6 * _grid(len(analysis.effects))[0])
    if analysis.residuals is not None:
        found["noise"] = Panel("Noise", _noise, 2.7)
    return found


def overview(result: Result) -> Figure:
    from matplotlib import pyplot

    analysis = Analysis(result)
    shown = list(panels(analysis).values())
    heights = [panel.height + 0.3 for panel in shown]
    with matplotlib.rc_context(STYLE):
        figure = pyplot.figure(figsize=(WIDTH, sum(heights)), layout="constrained")
        parts = figure.subfigures(len(shown), squeeze=False, height_ratios=heights)
        for part, panel in zip(parts.flat, shown, strict=True):
            part.suptitle(panel.title, fontweight="bold")
            panel.draw(part, analysis)
    return figure


def _progress(figure: FigureBase, analysis: Analysis) -> None:
    axes, result = figure.subplots(), analysis.result
    shown = _clipped(analysis.values, result)
    purposes, beyond = np.array([trial.purpose for trial in analysis.trials]), shown != analysis.values
    for purpose, (label, colour, marker) in _PURPOSES.items():
        if (rows := (purposes == purpose) & ~beyond).any():
            _dots(axes, analysis.ids[rows], shown[rows], color=colour, marker=marker, label=label)
    if beyond.any():
        marker = "v" if result.maximize else "^"
        _dots(axes, analysis.ids[beyond], shown[beyond], color=GREY, marker=marker, label="off the scale")
    if failed := [trial.id for trial in result.trials if trial.value is None]:
        edge = axes.get_xaxis_transform()
        _dots(
            axes,
            np.array(failed),
            np.zeros(len(failed)),
            color=RED,
            marker="x",
            transform=edge,
            clip_on=False,
            label="failed",
        )
    axes.axhline(result.fun, color=ORANGE, linewidth=1, label="the answer's mean")
    if np.isfinite(result.ci).all():
        axes.axhspan(*result.ci, color=ORANGE, alpha=0.15, linewidth=0)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel="trial", ylabel=_label(analysis.target))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, fontsize=9)


def _effects(figure: FigureBase, analysis: Analysis) -> None:
    effects = analysis.effects
    grid = figure.subplots(*_grid(len(effects)), sharey=True, squeeze=False)
    for axes, effect in zip(grid.flat, effects, strict=False):
        (_options if isinstance(effect.item, Listed) else _curve)(axes, effect)
        axes.set_xlabel(_label(effect.name))
    for axes in grid.flat[len(effects) :]:
        axes.set_visible(False)
    for axes in grid[:, 0]:
        axes.set_ylabel(_label(analysis.target))


def _grid(count: int) -> tuple[int, int]:
    rows = math.ceil(count / _COLUMNS)
    return rows, math.ceil(count / rows)


def _curve(axes: Axes, effect: Effect) -> None:
    axes.fill_between(effect.settings, effect.low, effect.high, color=BLUE, alpha=0.18, linewidth=0)
    axes.plot(effect.settings, effect.mean, color=BLUE)
    axes.axvline(effect.answer, color=ORANGE, linewidth=1.2)
    axes.plot(effect.tried, [0.02] * len(effect.tried), "|", color=GREY, transform=axes.get_xaxis_transform())
    if getattr(effect.item, "log", False):
        axes.set_xscale("log")
    else:
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=isinstance(effect.item, Integer), steps=[1, 2, 5, 10]))


def _options(axes: Axes, effect: Effect) -> None:
    for place, option in enumerate(effect.settings):
        colour = ORANGE if str(option) == str(effect.answer) else BLUE
        axes.plot([place, place], [effect.low[place], effect.high[place]], color=colour, alpha=0.35, linewidth=5)
        axes.plot(place, effect.mean[place], "o", color=colour)
    labels = [_label(str(option), 16) for option in effect.settings]
    slant: Any = {"rotation": 40, "ha": "right"} if sum(map(len, labels)) > 24 else {}
    axes.set_xticks(range(len(labels)), labels, **slant)
    axes.set_xlim(-0.6, len(labels) - 0.4)


def _noise(figure: FigureBase, analysis: Analysis) -> None:
    assert analysis.residuals is not None
    repeats = analysis.at_answer
    spread = len(repeats) > 1 and np.ptp(repeats) > 1e-12 * np.abs(repeats).max()
    grid = figure.subplots(1, 1 + spread, squeeze=False, width_ratios=[3, 2][: 1 + spread])[0]
    _dots(grid[0], *analysis.residuals, color=BLUE)
    grid[0].axhline(0, color=GREY, linewidth=1)
    grid[0].xaxis.set_major_locator(MaxNLocator(integer=True))
    grid[0].set(xlabel="trial", ylabel="measured less modelled")
    if spread:
        grid[1].hist(repeats, min(max(round(1.5 * math.sqrt(len(repeats))), 5), 40), color=ORANGE, rwidth=0.92)
        grid[1].yaxis.set_major_locator(MaxNLocator(integer=True))
        grid[1].set(xlabel=f"{_label(analysis.target)} at the answer", ylabel="runs")


def _dots(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    many = len(x) > _MAX_DRAWN_AS_SHAPES
    axes.scatter(x, y, s=5 if many else 18, alpha=0.5 if many else 0.8, rasterized=many, **style)


def _clipped(values: Array, result: Result) -> Array:
    """A few very bad values would flatten all the rest."""
    sign = -1 if result.maximize else 1
    losses = sign * values
    usual = max(np.quantile(losses, 0.8), sign * result.fun)
    limit = usual + 4 * (usual - losses.min())
    return values if limit == usual else np.asarray(sign * np.minimum(losses, limit))


def _label(text: str, most: int = 36) -> str:
    """Short, and never read as mathematics."""
    text = " ".join(printable(text).split())
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")

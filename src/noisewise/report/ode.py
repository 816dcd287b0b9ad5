"""The picture of a recursion beside its ODE."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

if TYPE_CHECKING:
    from noisewise.approximation import Stability

_MOST_COORDINATES = 6
_MOST_ITERATES = 5000  # more than the figure has pixels


def plot_stability(stability: Stability) -> Figure:
    """The iterates over the ODE's path, and the size of each path of the scaled limit."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    near, far = figure.subplots(1, 2, width_ratios=(3, 2))
    figure.suptitle(f"{stability.verdict.capitalize()} (numerical evidence, not proof)")
    _draw_paths(near, stability)
    far.set(title="The scaled limit, from the unit sphere", xlabel="time", ylabel="log₁₀ |x|")
    if len(stability.limit.times):
        far.plot(stability.limit.times, stability.limit.points / math.log(10), color="grey", linewidth=1)
        far.axhline(0, color="black", linewidth=0.5)
    else:
        far.text(0.5, 0.5, "There is no limit to follow.", ha="center", transform=far.transAxes)
        far.set(xticks=[], yticks=[])
    return figure


def _draw_paths(axes: Axes, stability: Stability) -> None:
    ode, iterates = stability.ode, stability.iterates
    dim, every = ode.points.shape[1], len(iterates.times) // _MOST_ITERATES + 1
    handles = []
    for i in range(min(dim, _MOST_COORDINATES)):
        axes.plot(iterates.times[::every], iterates.points[::every, i], ".", color=f"C{i}", alpha=0.3, markersize=3)
        handles += axes.plot(ode.times, ode.points[:, i], color=f"C{i}", zorder=3, label=f"ODE, x[{i}]")
    handles.append(Line2D([], [], linestyle="", marker=".", color="grey", label="iterates"))
    axes.legend(handles=handles, fontsize="small")
    start = float(np.abs(ode.points[: 1 + len(ode.points) // 20]).max())
    if start and np.abs(iterates.points).max() > 1e3 * start:
        axes.set_yscale("symlog", linthresh=10.0 ** math.ceil(math.log10(start)))
    shown = f" (the first {_MOST_COORDINATES} of {dim} coordinates)" if dim > _MOST_COORDINATES else ""
    axes.set(title=f"The iterates over the ODE's path{shown}", xlabel="time: the sum of the steps", ylabel="x")

"""What every plot shares: colours, style, labels and dots."""

import textwrap
from typing import Any

from matplotlib.axes import Axes

from noisewise.arrays import Array
from noisewise.tables.writing import printable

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
_MAX_DRAWN_AS_SHAPES = 1000


def label(text: object, width: int = 32, lines: int = 3) -> str:
    """A user's text, wrapped, and never read as mathematics. If it is too long, its middle goes."""
    words, room = " ".join(printable(str(text)).split()), width * lines
    if len(words) > room:
        words = f"{words[: room // 2]}…{words[len(words) - (room - 1) // 2 :]}"
    wrapped = textwrap.wrap(words, width)
    if len(wrapped) > lines + 1:
        wrapped = [words[start : start + width] for start in range(0, len(words), width)]
    return "\n".join(wrapped).replace("$", r"\$")


def dots(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    """Smaller and fainter as they get more."""
    size, alpha = (18, 0.8) if len(x) <= 80 else (9, 0.5) if len(x) <= _MAX_DRAWN_AS_SHAPES else (4, 0.35)
    usual: dict[str, Any] = {"s": size, "alpha": alpha, "linewidths": 0, "rasterized": len(x) > _MAX_DRAWN_AS_SHAPES}
    axes.scatter(x, y, **usual | style)

"""The figure that `result.plot()` gives."""

import math

import matplotlib
from matplotlib.figure import Figure

from noisewise.errors import UsageError
from noisewise.report import panels
from noisewise.report.analysis import Analysis
from noisewise.report.figures import STYLE, WIDTH, label
from noisewise.report.subject import of_result
from noisewise.result import Result

MAX_EFFECTS, _COLUMNS = 12, 3


def overview(result: Result) -> Figure:
    from matplotlib import pyplot

    subject = of_result(result)
    if subject.explanation is None or (answer := subject.answer) is None:
        raise UsageError("This result's trials are not from one space, so it has no plot. Use `result.trials`.")
    analysis = Analysis(subject.explanation, maximize=result.maximize)
    effects = analysis.effects[:MAX_EFFECTS]
    heights, rows = {"Progress": 3.7}, math.ceil(len(effects) / _COLUMNS)
    if effects:
        heights["Each input's effect"] = 0.3 + rows * (0.5 + max(map(panels.effect_height, effects)))
    if analysis.held_out:
        heights["Noise"] = 3.2
    with matplotlib.rc_context(STYLE):
        figure = pyplot.figure(figsize=(WIDTH, sum(heights.values())), layout="constrained")
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=list(heights.values()))[:, 0]
        for part, title in zip(parts, heights, strict=True):
            part.suptitle(title, fontweight="bold")
        panels.progress(parts[0].subplots(), subject, answer)
        for place, effect in enumerate(effects):
            columns = math.ceil(len(effects) / rows)
            axes = parts[1].add_subplot(rows, columns, place + 1)
            panels.effect(axes, effect, panels.effect_scale(effects, answer, maximize=result.maximize))
            axes.set_title(label(effect.axis.name, 24), fontsize=10)
        if effects:
            parts[1].supylabel(label(subject.target), fontsize=10)
        if analysis.held_out:
            left, right = parts[-1].subplots(1, 2)
            panels.held_out(left, *analysis.held_out, answer, maximize=result.maximize)
            panels.misses(right, *analysis.held_out)
    return figure

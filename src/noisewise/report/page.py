"""The report: one HTML page that needs nothing else."""

import base64
import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
from matplotlib.figure import Figure

from noisewise.errors import EvaluationError
from noisewise.report import figures
from noisewise.report.analysis import Analysis
from noisewise.result import Trial, format_estimate, format_setting
from noisewise.task.inputs import show_input
from noisewise.task.space import Space
from noisewise.verbs.study.session import Session

MAX_LISTED_TRIALS = 1000
MAX_LISTED_INPUTS = 30
MAX_LISTED_FAILURES = 10


def write_page(journal: Session, path: Path) -> None:
    with journal.reading() as record:
        trials, settings, space, searched = journal.trials(), record.settings, journal.space, journal.task.space
    try:
        result = journal.result()
    except EvaluationError:
        result = None
    analysis = result and Analysis(result)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("noisewise.report", ""), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(setting=format_setting, number="{:,}".format)
    page = environment.get_template("page.html").render(
        title=Path(journal.name).name,
        settings=settings,
        result=result,
        estimate=result and format_estimate(result.fun, result.ci),
        answer=result
        and zip(searched.names, _values(searched, result.x, "idle"), map(show_input, searched.inputs), strict=True),
        analysis=analysis,
        images=_images(analysis) if analysis else {},
        failures=_failures(trials),
        most_failures=MAX_LISTED_FAILURES,
        names=space.names[:MAX_LISTED_INPUTS],
        total=len(trials),
        pending=sum(trial.pending for trial in trials),
        rows=[(trial, _values(space, trial.x)[:MAX_LISTED_INPUTS]) for trial in trials[-MAX_LISTED_TRIALS:]],
        metrics=sorted({name for trial in trials for name in trial.metrics or ()})[:MAX_LISTED_INPUTS],
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _values(space: Space, x: Any, idle: str = "") -> list[Any]:
    return [x.get(name, idle) for name in space.names] if space.named else list(x.tolist())


def _images(analysis: Analysis) -> dict[str, str]:
    """Each plot as an SVG image in a data address, from where nothing in it can run."""
    images = {}
    with matplotlib.rc_context(figures.STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for name, panel in figures.panels(analysis).items():
            figure, file = Figure((figures.WIDTH, panel.height), layout="constrained"), io.BytesIO()
            panel.draw(figure, analysis)
            figure.savefig(file, format="svg", dpi=150, metadata={"Date": None})
            images[name] = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    return images


def _failures(trials: Sequence[Trial]) -> list[list[Trial]]:
    """Grouped by the first line of the error, the commonest first."""
    groups: dict[str, list[Trial]] = {}
    for trial in trials:
        if trial.error is not None:
            groups.setdefault(trial.error.partition("\n")[0], []).append(trial)
    return sorted(groups.values(), key=len, reverse=True)

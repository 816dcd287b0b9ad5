"""Which figure each kind of result gets from its `plot()`. The imports wait, so that none loads another's methods."""

from typing import Any

from matplotlib.figure import Figure

from noisewise.result import Result
from noisewise.verbs.pareto.front import Front


def paint(subject: Any, **options: Any) -> Figure:
    if isinstance(subject, Result):
        from noisewise.report.overview import overview

        return overview(subject)

    if isinstance(subject, Front):
        from noisewise.report.front import plot_front

        return plot_front(subject)

    from noisewise.approximation.ode import Stability

    if isinstance(subject, Stability):
        from noisewise.report.ode import plot_stability

        return plot_stability(subject)

    from noisewise.report.response import plot_response

    return plot_response(subject, **options)

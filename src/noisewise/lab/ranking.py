"""The best of the settings in a table of results, with no study."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.lab.measurements import Measurements
from noisewise.lab.shrinkage import MIN_MODELLED, posterior
from noisewise.result import format_estimate, format_setting, text_rows, to_plain
from noisewise.task.space import Choice, Real, Space

SHOWN_TIES = 10
_MAX_RIVALS = MIN_MODELLED - 1  # all of a table that is too small to shrink; see benchmarks/lab/best_of_table.py


@dataclass(frozen=True)
class Standing:
    """A setting, the estimate of its true mean, and the number and plain average of its own runs."""

    x: dict[str, Any]
    fun: float
    ci: tuple[float, float]
    count: int
    average: float


@dataclass(frozen=True)
class Ranking:
    best: Standing
    tied: list[Standing]
    target: str
    maximize: bool
    nfev: int
    settings: int
    skipped: int

    def to_dict(self) -> dict[str, Any]:
        summary = asdict(self)
        return dict(to_plain(summary.pop("best") | summary))

    def __str__(self) -> str:
        best, others = self.best, self.tied
        skipped = f"; {self.skipped:,} without a result" if self.skipped else ""
        ties = [f"{format_setting(tie.x)}: {format_estimate(tie.fun, tie.ci)}" for tie in others[:SHOWN_TIES]]
        if len(others) > SHOWN_TIES:
            ties.append(f"and {len(others) - SHOWN_TIES:,} more, which --json lists")
        return text_rows(
            [
                ("setting", format_setting(best.x)),
                ("mean", format_estimate(best.fun, best.ci)),
                ("own runs", f"{best.count:,}, with an average {self.target} of {best.average:.6g}"),
                ("data", f"{self.nfev:,} runs of {self.settings:,} settings{skipped}"),
                ("tied with", "\n".join(ties) or "none: every other setting is shown to be worse"),
            ]
        )


def rank(measurements: Measurements, *, maximize: bool) -> Ranking:
    ((target, results),) = measurements.outcomes.items()
    names, values = list(measurements.inputs), results.values
    rows = np.flatnonzero(~np.isnan(values)).tolist()
    runs = list(zip(*([column[row] for row in rows] for column in measurements.inputs.values()), strict=True))
    # Sorted, so that the order of the rows does not matter.
    places = {setting: place for place, setting in enumerate(sorted(set(runs)))}
    settings, site = list(places), np.array([places[run] for run in runs])

    sign = -1.0 if maximize else 1.0
    losses, counts = sign * values[rows], np.bincount(site).astype(float)
    means = np.bincount(site, losses) / counts
    squares = np.bincount(site, (losses - means[site]) ** 2)
    space, points = _cube(settings)
    estimates, sds = posterior(space, points, means, counts, squares)

    order = np.lexsort([means, estimates])
    pick, rest = order[0], order[1:]
    tied = rest[estimates[rest] - estimates[pick] <= 1.96 * np.hypot(sds[rest], sds[pick])]
    # Shrinking removes the winner's luck as far as the model is right. For the rest, close rivals share the 5%.
    freedom = max(len(rows) - len(settings), 0) + len(settings) // 2
    reach = float(special.stdtrit(max(freedom, 1), 1 - 0.025 / min(1 + len(tied), _MAX_RIVALS)))

    def standing(place: int) -> Standing:
        fun, margin = float(sign * estimates[place]) + 0.0, reach * float(sds[place])
        x = dict(zip(names, settings[place], strict=True))
        return Standing(x, fun, (fun - margin, fun + margin), int(counts[place]), float(sign * means[place]) + 0.0)

    skipped = measurements.skipped + len(values) - len(rows)
    return Ranking(standing(pick), list(map(standing, tied)), target, maximize, len(rows), len(settings), skipped)


def _cube(settings: Sequence[tuple[Any, ...]]) -> tuple[Space | None, Array]:
    inputs: list[Real | Choice] = []
    for column in zip(*settings, strict=True):
        low, high = min(column), max(column)
        if isinstance(low, str):
            inputs.append(Choice(sorted(set(column))))
        else:
            # A log scale for values that are spread over decades, as a series of dilutions is.
            decades = low > 0 and high >= 100 * low and np.median(column) < math.sqrt(low * high) * 3
            inputs.append(Real(low, high, log=bool(decades)))
    if any(isinstance(item, Choice) and len(item.options) > len(settings) / 2 > 1 for item in inputs):
        return None, np.empty((len(settings), 0))  # each setting is a name of its own, so none has neighbours
    space = Space(inputs)
    return space, np.array([space.encode(setting) for setting in settings])

"""The table and the verdict of `noisewise compare`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from noisewise.result import Status, text_rows
from noisewise.selection.duels import PairedDuels
from noisewise.selection.race import Goal
from noisewise.selection.result import Row, Selection
from noisewise.selection.samples import Samples
from noisewise.stats.sequences import one_sided_radius, ratio_sequence

_UNITS = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
_UNDECIDED: dict[str, str] = {Status.STOPPED: "the time limit", Status.BUDGET_SPENT: "the budget"}


@dataclass(frozen=True)
class Comparison:
    """A finished comparison. Its options are the commands' labels."""

    choice: Selection
    samples: Samples
    goal: Goal
    lines: Mapping[str, str]  # by label
    timed: bool

    def table(self) -> str:
        rows = [self.choice.table[index] for index in self.choice.ranking()]
        cells = [("mean", "95% interval", "runs", "", "command")]
        cells += [(*self._estimate(row), f"{row.count:,}", self._state(row), self.lines[row.option]) for row in rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in cells]
        return text_rows(list(zip(["", *(row.option for row in rows)], lines, strict=True)))

    def verdict(self) -> str:
        choice, goal = self.choice, self.goal
        rivals = [index for index in choice.ranking()[1:] if not choice.table[index].nfail]
        sentences = []
        if not rivals:
            sentences.append(f"Only {choice.best} ran without failing, so there is nothing to compare.")
        elif not choice.decided:
            why = f"{_UNDECIDED[choice.status]} was reached" if choice.status in _UNDECIDED else "it was interrupted"
            sentences.append(f"No verdict: {why}. Raise --max-time, --budget or --tolerance.")
        if tied := [choice.table[index].option for index in rivals if choice.table[index].option in choice.tied]:
            tolerance = f"{100 * goal.tolerance:g}%" if goal.relative else f"{goal.tolerance:g}"
            sentences.append(f"No difference above {tolerance} between {choice.best} and {' or '.join(tied)}.")
        sentences += [self._against(index) for index in rivals if choice.table[index].option not in tied]
        failed = [row.option for row in choice.table if row.nfail]
        return "\n".join(sentences + [f"{label} failed, and is not ranked." for label in failed])

    def _against(self, rival: int) -> str:
        pick, best, other = self.choice.index, self.choice.best, self.choice.table[rival].option
        risk, beaten = self.goal.risk(self.samples.size), self.choice.table[rival].ruled_out
        duel = PairedDuels(self.samples, risk)(pick, rival)
        if math.isinf(duel.high):
            return f"{other} is ruled out." if beaten else f"Too few runs to compare {best} with {other}."
        if self.timed and not self.choice.maximize:
            theirs, ours = self.samples.pairs(rival, pick)
            low, high = ratio_sequence(theirs, ours, one_sided_radius(len(ours), risk)).ci
            if low > 1:
                return f"{best} is {_span(low, high, low - 1)} times faster than {other}."
            if math.isfinite(high) and not beaten:
                return f"{other} takes {_span(max(low, 0), high)} times as long as {best}."
        if duel.high < 0:
            return f"{best} is better than {other} by {_span(-duel.high, -duel.low, -duel.high)}{' s' * self.timed}."
        return f"{other} is ruled out." if beaten else f"{best} is not shown to be better than {other}."

    def _estimate(self, row: Row) -> tuple[str, str]:
        if row.nfail or not row.count:
            return "-", "-"
        scale, unit = next((pair for pair in _UNITS if row.mean >= pair[0]), _UNITS[0]) if self.timed else (1.0, "")
        low, high = (end / scale for end in row.ci)
        if not math.isfinite(high):
            return f"{row.mean / scale:.4g} {unit}".strip(), "too few runs"
        low = max(low, 0) if self.timed else low
        return f"{row.mean / scale:{_style(high - low)}} {unit}".strip(), f"{_span(low, high)} {unit}".strip()

    def _state(self, row: Row) -> str:
        if row.nfail or row.ruled_out:
            return "failed" if row.nfail else "ruled out"
        if self.choice.tied:
            return "tied"
        return "best" if self.choice.decided else "open"


def _style(width: float) -> str:
    """The format whose last digit is finer than `width`."""
    return f".{max(0, -math.floor(math.log10(width / 2)))}f" if width > 1e-9 else ".10g"


def _span(low: float, high: float, margin: float = math.inf) -> str:
    """An interval, with the digits to show its width and its `margin` from no difference."""
    style = _style(min(high - low, 2 * margin))
    return f"{low:{style}}" if low == high else f"{low:{style}} to {high:{style}}"

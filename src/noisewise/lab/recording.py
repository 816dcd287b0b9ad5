"""The rows of a recording in the order of time, with a row for each time step."""

from itertools import pairwise

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.lab import names
from noisewise.tables import Table
from noisewise.tables.cells import vocabulary
from noisewise.tables.numeric import holds_numbers

_TIME = vocabulary(
    """t, time, times, timestamp, time stamp, datetime, date, elapsed, elapsed time, s, sec, secs, seconds, ms, msec,
    milliseconds, min, minutes, hours, sample, samples, frame, step, tick, index, zeit, datum, temps, tiempo, tempo,
    tijd, tid, czas, aika, время, 时间, 時間, 時刻, 시간"""
)
_MOST_GROWTH = 3  # gaps may make a recording so many times as long
_OVERRULED = "(--time '' takes the rows as they stand)"


def in_time_order(table: Table, used: list[str], trial: str | None, time: str | None) -> Table:
    """`used` are the columns with other parts. A column of `time` is looked for if it is None, and not if it is ""."""
    name = _time_column(table, used) if time is None else time and table.name(time)
    if not name:
        return table
    if (times := _times(table, name)) is None:
        raise UsageError(f"{table.source}: the column `{name}` has neither numbers nor dates such as 2025-01-31 12:00.")
    labels = table.cells(trial) if trial else ()
    marked = [row for row, label in enumerate(labels) if label != ""]  # a blank belongs to the trial above it
    starts = [row for above, row in pairwise(marked) if labels[row] != labels[above]]
    order = [row for rows in np.split(np.arange(len(table)), starts) for row in _evenly(table, name, rows, times[rows])]
    return table if order == list(range(len(table))) else table.only(order)


def _time_column(table: Table, used: list[str]) -> str | None:
    """One that is named for time; or else the first column, if it moves in even steps."""
    taken = set(map(table.name, used))
    free = [
        item for item in table.headings if item.name and item.name not in taken and table.names.count(item.name) == 1
    ]
    for heading in free:
        named = names.words_of(heading) in _TIME
        if (named or heading is table.headings[0]) and (times := _times(table, heading.name)) is not None:
            steps = np.diff(times[~np.isnan(times)])
            even = len(steps) > 10 and np.mean(np.isclose(steps, np.median(steps), rtol=0.01)) > 0.9
            if np.count_nonzero(steps) > 0.9 * len(steps) and (named or even):
                return heading.name
    return None


def _times(table: Table, name: str) -> Array | None:
    cells = table.cells(name)
    if holds_numbers(cells, results=True):
        times = table.quiet_numbers(name)
        if ":" in str(cells[0]):  # a clock, which starts again at midnight
            times[~np.isnan(times)] = np.unwrap(times[~np.isnan(times)], period=24 * 3600)
        return times
    try:
        moments = np.array([str(cell).removesuffix("Z") for cell in cells if "+" not in str(cell)], "datetime64[us]")
    except ValueError:
        return None
    return np.where(np.isnat(moments), np.nan, moments.astype(float) / 1e6) if len(moments) == len(cells) else None


def _evenly(table: Table, name: str, rows: Array, times: Array) -> list[int | None]:
    """One trial's rows in order, with None for each step that is missing."""
    as_they_stand, timed = list(rows.tolist()), ~np.isnan(times)
    untimed = any(column[row] != "" for row in rows[~timed].tolist() for column in table.columns)
    rows, times = rows[timed], times[timed]
    steps = np.diff(times)
    if (steps < 0).any():
        if not (steps > 0).any():
            table.note(f"`{name}` runs backwards, so the rows are read from the bottom up {_OVERRULED}.")
            rows, times, as_they_stand = rows[::-1], times[::-1], as_they_stand[::-1]
        elif untimed or len(np.unique(times)) < len(times):
            where = table.rows_named(rows[1:][steps < 0].tolist())
            table.note(f"Warning: `{name}` goes back in {where}. If a new trial starts there, give --trial COLUMN.")
            return as_they_stand
        else:
            table.note(f"`{name}` is out of order, so the rows are sorted by it {_OVERRULED}.")
            rows, times = rows[np.argsort(times)], np.sort(times)
            as_they_stand = rows.tolist()
        steps = np.diff(times)
    if untimed or not len(steps) or not (usual := np.median(steps)):
        return as_they_stand
    counts = np.rint(steps / usual)
    # Times that are rounded, or that jitter, cannot show a gap.
    regular = counts.min() >= 1 and np.abs(steps / usual - counts).max() < 0.2 and np.mean(counts == 1) > 0.9
    if not regular or counts.sum() > _MOST_GROWTH * len(rows):
        if steps.max() > 3 * usual:
            table.note(f"Warning: the steps of `{name}` are uneven, but each row is taken as one step.")
        return as_they_stand
    spaced: list[int | None] = [None] * (int(counts.sum()) + 1)
    for place, row in zip([0, *np.cumsum(counts, dtype=int).tolist()], rows.tolist(), strict=True):
        spaced[place] = row
    if len(spaced) > len(as_they_stand):
        table.note(f"`{name}` skips steps, which count as missing {_OVERRULED}.")
    return spaced

"""Which columns of a table of results are inputs, which are blocks, and why the others are neither."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.lab import names
from noisewise.lab.flags import Flags
from noisewise.tables import Table
from noisewise.tables.amounts import amount_in
from noisewise.tables.cells import as_number, as_text, day_of, is_missing
from noisewise.tables.header import Heading
from noisewise.tables.numeric import holds_numbers

LABEL, NOTES, DATE, MEASURED = "a label of the run", "notes", "a date", "another measurement"
_CONSTANT, _SPARSE = "the same in every row", "mostly blank"
_SERIAL_DAYS = (30_000, 60_000)  # 1982 to 2064, as a spreadsheet counts days
_SAMPLE_CELLS = 200


@dataclass(frozen=True)
class Roles:
    inputs: list[str]
    blocks: list[str]
    left_out: dict[str, str]  # with the reason


def find_roles(table: Table, flags: Flags, outcomes: Collection[str], result: Array) -> Roles:
    """`outcomes` are the columns that hold results, and `result` has a value of the first for each row."""
    inputs, kept, blocks, ignored = (
        list(dict.fromkeys(map(table.name, given))) for given in (flags.inputs, flags.keep, flags.blocks, flags.ignore)
    )
    for name in (name for name in (*inputs, *kept, *blocks) if name in outcomes):
        raise UsageError(f"`{name}` is the result, and cannot be an input too.")
    for name, _ in (pair for pair in Counter([*{*inputs, *kept}, *blocks, *ignored]).items() if pair[1] > 1):
        raise UsageError(f"`{name}` is given two parts by --input, --keep, --block and --ignore. Keep one of them.")
    first = min(place for place, name in enumerate(table.names) if name in outcomes)
    stated = {*outcomes, *inputs, *kept, *blocks, *ignored}
    columns = [
        _Column(table, heading, after=place > first)
        for place, heading in enumerate(table.headings)
        if heading.name and heading.name not in stated
    ]
    reasons = {column.name: reason for column in columns if (reason := column.plain_reason())}
    nuisances = [column.name for column in columns if column.is_block()]
    rest = [column for column in columns if column.name not in reasons and column.name not in nuisances]
    if inputs:
        reasons |= {column.name: "not named by --input" for column in rest}
    else:
        reasons |= _by_layout(rest, [_Column(table, table.heading(name), after=False) for name in kept], result)
        inputs = [column.name for column in rest if column.name not in reasons]
        if not inputs and not kept:
            inputs = _last_resort(table, columns, reasons)
    blocks += [name for name in nuisances if name not in inputs]
    reasons |= dict.fromkeys(ignored, "--ignore")
    inputs = list(dict.fromkeys(inputs + kept)) if flags.inputs else [n for n in table.names if n in inputs + kept]
    return Roles(inputs, blocks, {name: why for name, why in reasons.items() if name not in inputs + blocks})


def is_bookkeeping(table: Table, name: str) -> bool:
    """Whether a column's numbers, if it has any, measure nothing."""
    column = _Column(table, table.heading(name), after=True)
    return column.plain_reason() not in (None, _CONSTANT, _SPARSE, MEASURED) or names.is_block(column.heading)


class _Column:
    def __init__(self, table: Table, heading: Heading, *, after: bool) -> None:
        self.heading, self.name, self.after = heading, heading.name, after  # after the result
        self._cells = table.cells(heading.name)
        self._counts = Counter(cell for cell in self._cells if cell != "")
        self.rows, self.levels = len(self._cells), len(self._counts) + ("" in self._cells)
        self._sample = [as_text(cell) for cell in list(self._counts)[:_SAMPLE_CELLS]]

    @cached_property
    def numeric(self) -> bool:
        return holds_numbers(self._cells, results=self.after)

    @property
    def recurs(self) -> bool:
        """As the levels of a design do."""
        return 2 * self.levels <= self.rows or sum(count > 1 for count in self._counts.values()) >= 0.6 * self.levels

    @property
    def is_even(self) -> bool:
        """As the levels of a planned design are."""
        return self.recurs and max(self._counts.values(), default=0) <= 1.5 * min(self._counts.values(), default=0)

    @cached_property
    def codes(self) -> Array:
        places = {cell: place for place, cell in enumerate(self._counts)}
        return np.array([places.get(cell, len(places)) for cell in self._cells])

    @cached_property
    def values(self) -> Array:
        """Near enough to judge the column by. NaN for a word."""
        amounts = {cell: amount_in(cell) for cell in self._counts if self.numeric}
        numbers = {
            cell: as_number(item.number, ".") or as_number(item.number, ",") for cell, item in amounts.items() if item
        }
        return np.array([numbers.get(cell) for cell in self._cells], float)

    def plain_reason(self) -> str | None:
        """Why it is no input, if its own name and cells show that."""
        heading, filled = self.heading, self._counts.total()
        if names.is_factor(heading):
            return None
        if names.is_design_record(heading) and not (self.name.lower() == "pattern" and self._is_wordy()):
            return "the design's bookkeeping"
        if names.is_label(heading) and not (self.recurs and self._is_wordy()):
            return LABEL
        if names.is_note(heading):
            return NOTES
        if self._is_dated():
            return DATE
        planned = self.is_even and (self.levels < 4 or self.rows >= 6 * self.levels)  # as a `cost` may be, in a grid
        if names.is_measured(heading) and self.numeric and (self.after or not planned):
            return MEASURED
        if 2 * filled <= self.rows and not (names.is_setting(heading) and filled):
            return _SPARSE
        if self.levels == 1:
            return _CONSTANT
        if self.levels == self.rows and self.rows > 3 and not names.is_setting(heading):
            return LABEL if names.ends_like_label(heading) or self._counts_off() else None
        return None

    def is_block(self) -> bool:
        """`block` is 1, 2, 3 or a name. Where it is 16, 32, 64 it is a size, and an input."""
        if not self.levels > 1 or self._counts.total() < self.rows:
            return False
        if self._is_dated():
            return 1 < len({day_of(cell) or as_text(cell).partition(".")[0] for cell in self._counts}) <= self.rows / 2
        if not names.is_block(self.heading) or not self.recurs:
            return False
        return not self.numeric or np.ptp(self.values) == self.levels - 1 or names.ends_like_label(self.heading)

    def is_prose(self) -> bool:
        return not self.numeric and sum(len(text.split()) for text in self._sample) >= 3 * len(self._sample)

    def is_serial(self) -> bool:
        """Such as JB-101 and JB-102, or 3117 and 8194."""
        shapes = {re.sub(r"\d", "0", text) for text in self._sample}
        stems = {re.sub(r"\d+[a-z]?", "0", text) for text in self._sample}
        if self.numeric:
            return len(shapes) == 1 and bool(re.fullmatch("0{4,}", min(shapes)))
        return len(stems) == 1 or all(re.fullmatch(r"[A-P]\d\d?", text) for text in self._sample)

    def _is_wordy(self) -> bool:
        return (
            self.levels > 1
            and all(len(text) > 2 and re.search(r"[^\W\d_aA]{2}", text) for text in self._sample)
            and (not self.is_serial())
        )

    def _counts_off(self) -> bool:
        """Whether its values are whole numbers in a row, in any order. A few may be missing from a long run."""
        values, count = self.values, self.rows
        if np.isnan(values).any() or (values % 1).any():
            return False
        return bool(np.ptp(values) < 1.2 * count and (values.min() in (0, 1) or count > 8))

    def _is_dated(self) -> bool:
        written = [text for text in self._sample if not is_missing(text)]
        if written and sum(day_of(text) is not None for text in written) > 0.8 * len(written):
            return True
        if not names.is_date(self.heading):
            return False
        return not self.numeric or bool(np.nanmin(self.values) >= _SERIAL_DAYS[0])


def _by_layout(columns: Sequence[_Column], kept: Sequence[_Column], result: Array) -> dict[str, str]:
    """Why some of the columns are no inputs, where only the other columns show that."""
    reasons = {}
    if kept or any(not column.after for column in columns):
        late = (column for column in columns if column.after and not column.recurs)
        reasons = {c.name: MEASURED if c.numeric else NOTES for c in late if not names.is_setting(c.heading)}
    reasons |= _beside_a_factorial([column for column in columns if column.name not in reasons], result)
    columns = [column for column in columns if column.name not in reasons]
    design = [*kept, *(column for column in columns if column.recurs or names.is_setting(column.heading))]
    loose = [column for column in columns if column not in design]
    if not design:
        numbers = [column for column in loose if column.numeric]
        labels = [c for c in loose if not c.numeric and numbers and (c.is_serial() or c.is_prose())]
        return reasons | {column.name: NOTES if column.is_prose() else LABEL for column in labels}
    setting = _settings_of(design)
    sizes = np.bincount(setting)
    planned = all(column.recurs for column in design) and len(sizes) >= 4 and np.median(sizes) * 3 >= sizes.max()
    planned &= len(design) > 1 or design[0].numeric or len(loose) == 1
    for column in loose:
        if column.is_prose() and not column.numeric:
            reasons[column.name] = NOTES
        elif not column.numeric:
            # A name such as XPhos is an option unless the other inputs already set the rows apart.
            if column.is_serial() and (sizes.max() == 1 or (len(sizes) >= 4 and _explains(setting, result))):
                reasons[column.name] = LABEL
        elif column.is_serial() and _explains(setting, result) and not _adds_to(setting, column.values, result):
            reasons[column.name] = LABEL
        elif planned and (sizes.max() == 1 or _is_outcome(setting, column.values, result)):
            reasons[column.name] = LABEL if column.is_serial() else MEASURED
    return reasons


def _beside_a_factorial(columns: Sequence[_Column], result: Array) -> dict[str, str]:
    """Where some columns are crossed in full, numbers that wander from run to run were observed, and not set."""
    if all(column.is_even or not column.numeric or column.levels < 4 for column in columns):
        return {}
    crossed: list[_Column] = []
    for column in sorted((column for column in columns if column.is_even), key=lambda column: column.levels):
        sizes = np.bincount(_settings_of([*crossed, column]))
        if len(sizes) == math.prod(own.levels for own in (*crossed, column)) and np.ptp(sizes) <= 1:
            crossed.append(column)
    if len(crossed) < 2:
        return {}
    setting = _settings_of(crossed)
    groups, repeated = setting.max() + 1, np.bincount(setting).min() > 1
    enough = _explains(setting, result)
    if not enough and (groups < 6 or len(setting) > 4 * groups):
        return {}  # a space-filling design balances its few options too

    def wanders(column: _Column) -> bool:
        if not column.recurs:
            return enough or not names.is_setting(column.heading)
        split = _settings_of([*crossed, column]).max() + 1
        return repeated and not column.is_even and not names.is_setting(column.heading) and split > 1.5 * groups

    odd = [column for column in columns if column.numeric and column.levels >= 4 and wanders(column)]
    if any(_adds_to(setting, column.values, result) and not _explains(setting, column.values) for column in odd):
        return {}
    return {column.name: LABEL if column.is_serial() else MEASURED for column in odd}


def _settings_of(columns: Sequence[_Column]) -> Array:
    """A number for each row, from 0, which is the same where all these columns are."""
    setting = np.zeros(columns[0].rows, int)
    for column in columns:
        setting = np.unique(setting * (column.levels + 1) + column.codes, return_inverse=True)[1]
    return setting


def _last_resort(table: Table, columns: Sequence[_Column], reasons: dict[str, str]) -> list[str]:
    """Where nothing else varies, the runs are told apart by a block or a label."""
    varying = [column for column in columns if column.levels > 1 and reasons.get(column.name) in (None, LABEL, DATE)]
    recurring = [column for column in varying if column.recurs and reasons.get(column.name) != DATE]
    chosen = recurring or [column for column in varying if not column.numeric] or varying
    chosen = chosen[:1] or [column for column in columns if reasons.get(column.name) in (_CONSTANT, MEASURED)]
    if not chosen:
        raise UsageError(f"{table.source} has no column of settings beside the results. Name them with --input.")
    return [column.name for column in chosen]


def _is_outcome(setting: Array, values: Array, result: Array) -> bool:
    """An input is set freely and moves the result. An outcome follows the setting, or says nothing more."""
    return _explains(setting, values) or (_explains(setting, result) and not _adds_to(setting, values, result))


def _within(setting: Array, values: Array) -> Array:
    means = np.bincount(setting, values) / np.maximum(np.bincount(setting), 1)
    return np.asarray(values - means[setting])


def _explains(setting: Array, values: Array) -> bool:
    """Whether the values agree within each setting: by an F test, and for most of their variance."""
    known = ~np.isnan(values)
    setting, values = setting[known], values[known]
    groups = len(np.unique(setting))
    if not 1 < groups < len(values):
        return False
    noise = (_within(setting, values) ** 2).sum() / (len(values) - groups)
    signal = (values.var() * len(values) - noise * (len(values) - groups)) / (groups - 1)
    chance = special.fdtrc(groups - 1, len(values) - groups, signal / noise) if noise else 0
    return bool(chance < 1e-3 and noise < 0.3 * values.var(ddof=1))


def _adds_to(setting: Array, values: Array, result: Array) -> bool:
    """Whether a parabola in the values accounts for part of the result, within the settings."""
    known = ~np.isnan(values) & ~np.isnan(result)
    setting, values, result = setting[known], values[known], result[known]
    freedom = len(values) - len(np.unique(setting)) - 2
    if freedom < 1 or not values.std():
        return False
    scaled = (values - values.mean()) / values.std()
    terms, misses = np.column_stack([_within(setting, scaled), _within(setting, scaled**2)]), _within(setting, result)
    left = ((misses - terms @ np.linalg.lstsq(terms, misses, rcond=None)[0]) ** 2).sum()
    return bool(left < (misses**2).sum() * 1e-3 ** (2 / freedom))  # the F test with 2 degrees of freedom, at 0.1%

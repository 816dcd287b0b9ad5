"""The root of a program, whose unknowns and outcomes have names."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from decimal import Decimal
from typing import Any

import numpy as np

from noisewise.arrays import Array
from noisewise.errors import UsageError
from noisewise.programs.program import Program
from noisewise.result import format_setting, to_plain
from noisewise.running.objective import SeededObjective
from noisewise.task.inputs import Integer, Real
from noisewise.verbs.find_root.ledger import Root


class Unknown:
    """An input as the search sees it: by its logarithm, by the number of its step, or as it is."""

    def __init__(self, name: str, given: object) -> None:
        if not isinstance(given, Real | Integer) or given.when or given.low == given.high:
            raise UsageError(f"The unknown {name} needs a range and no condition, such as {name}=0.0..5.0.")
        self._given, self.name = given, name
        self.whole = given.step is not None
        high = self.place(given.high)
        self.bounds = self.place(given.low), math.floor(high + 1e-9) if self.whole else high

    def place(self, value: float) -> float:
        given = self._given
        if given.step is None:
            return math.log(value) if given.log else value
        return value if given.step == 1 and isinstance(given, Integer) else (value - given.low) / given.step

    def value(self, place: float) -> float:
        given = self._given
        if math.isinf(place):
            return place
        if given.step is None:
            return min(max(math.exp(place) if given.log else place, given.low), given.high)
        if isinstance(given, Integer):
            return round(place) if given.step == 1 else given.low + round(place) * given.step
        return float(Decimal(str(given.low)) + round(place) * Decimal(str(given.step)))


def setting_at(unknowns: Sequence[Unknown], x: Array) -> dict[str, float]:
    return {unknown.name: unknown.value(place) for unknown, place in zip(unknowns, x.tolist(), strict=True)}


class Equations(SeededObjective):
    """Each of a program's outcomes less its target; or, with a `share`, whether it is at most that, less the share."""

    is_program = True

    def __init__(
        self, program: Program, unknowns: Sequence[Unknown], targets: Mapping[str, float], share: float | None
    ) -> None:
        self._program, self._unknowns, self._targets, self._share = program, unknowns, targets, share
        self.paired = program.paired

    def __call__(self, x: Array, seed: int) -> list[float]:
        outcomes = self._program(setting_at(self._unknowns, x), seed)
        values = [outcomes[name] for name in self._targets] if isinstance(outcomes, dict) else [outcomes]
        gaps = [value - target for value, target in zip(values, self._targets.values(), strict=True)]
        return gaps if self._share is None else [(gap <= 0) - self._share for gap in gaps]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class NamedRoot(Root):
    """A root in the user's units."""

    setting: dict[str, float]

    @classmethod
    def of(cls, root: Root, unknowns: Sequence[Unknown]) -> NamedRoot:
        setting = setting_at(unknowns, root.x)
        x, *ends = (list(setting_at(unknowns, places).values()) for places in (root.x, *root.ci.T))
        parts = {field.name: getattr(root, field.name) for field in fields(root)}
        for place, name in enumerate(setting):
            parts["message"] = parts["message"].replace(f"bounds of x[{place}]", f"bounds of {name}")
        return cls(**{**parts, "x": np.array(x, float), "ci": np.array(ends, float).T}, setting=setting)

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "x": self.setting, "ci": dict(zip(self.setting, to_plain(self.ci), strict=True))}

    def _rows(self, names: Sequence[str] = ()) -> list[tuple[str, str]]:
        rows = super()._rows(list(self.setting))
        return rows if self.found else [rows[0], ("ended at", format_setting(self.setting)), *rows[2:]]

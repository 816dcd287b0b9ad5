"""What is maximized: the discounted sum of the rewards, or their average."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from noisewise.approximation.qlearning.index import Index
from noisewise.errors import UsageError, number_between
from noisewise.search.gains import Schedule

Discount: TypeAlias = float | Literal["average"]

UNDISCOUNTED_HORIZON = 100.0  # a guess at the length of an episode
MIXING_HORIZON = 25.0  # a guess at the time in which the chain forgets its state


class Criterion(NamedTuple):
    discount: float
    relative: bool

    @classmethod
    def of(cls, discount: Discount) -> Criterion:
        if isinstance(discount, str):
            if discount != "average":
                raise UsageError(f'`discount` must be a number from 0 to 1 or "average", not {discount!r}.')
            return cls(1.0, True)
        number_between("discount", discount, 0, 1, at_low=True, at_high=True)
        return cls(float(discount), False)

    def default_step(self) -> Schedule:
        """h/(h + n), with h twice the horizon. The first values then fade as 1/n², and with 1/n only as n^(γ − 1)."""
        if self.discount < 1:
            horizon = 1 / (1 - self.discount)
        else:
            horizon = MIXING_HORIZON if self.relative else UNDISCOUNTED_HORIZON
        return Schedule(2 * horizon, offset=2 * horizon)

    def refuse_final_states(self, index: Index) -> None:
        if self.relative and index.has_final:
            raise UsageError("The problem can end, so it has no long-run average reward. Give `discount` a number.")

    def warning(self, index: Index) -> str:
        if self.discount == 1 and not self.relative and not index.has_final:
            return 'No final state was seen, so the values may grow for ever. Use a lower `discount`, or "average".'
        return ""

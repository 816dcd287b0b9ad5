"""What is maximized: the discounted sum of the rewards, or their average."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from noisewise.approximation.qlearning.index import Index
from noisewise.errors import UsageError, number_between

Discount: TypeAlias = float | Literal["average"]

UNDISCOUNTED_HORIZON = 100.0  # a policy that never ends must not keep the step from falling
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

    @property
    def episodic(self) -> bool:
        return self.discount == 1 and not self.relative

    @property
    def longest_horizon(self) -> float:
        """The most later steps, discounted, that the default step allows for."""
        if self.discount < 1:
            return self.discount / (1 - self.discount)
        return MIXING_HORIZON if self.relative else UNDISCOUNTED_HORIZON

    def refuse_final_states(self, index: Index) -> None:
        if self.relative and index.has_final:
            raise UsageError("The problem can end, so it has no long-run average reward. Give `discount` a number.")

    def warning(self, index: Index) -> str:
        if self.episodic and not index.has_final:
            return 'No final state was seen, so the values may grow for ever. Use a lower `discount`, or "average".'
        return ""

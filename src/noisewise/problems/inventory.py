"""Ordering stock under uncertain demand (Li's thesis, section 3.5.1)."""

from dataclasses import dataclass

from numpy.random import Generator

from noisewise.errors import UsageError, number_between, whole_number
from noisewise.planning.model import Transition


@dataclass(frozen=True, kw_only=True)
class Inventory:
    """The state is the stock, a move is the number of units to order, and the reward is minus the period's cost.

    An order arrives at once. Then demand is drawn evenly from 0 to `max_demand`, and what cannot be met is lost. The
    model never ends, so give a horizon or a discount. The thesis starts with a stock of 5 and a horizon of 3.
    """

    capacity: int = 20  # M
    max_demand: int = 9
    holding_cost: float = 1.0  # h, for each unit left over
    shortage_cost: float = 10.0  # p, for each unit of lost demand
    order_cost: float = 0.0  # K, for each order

    def __post_init__(self) -> None:
        for name in ("capacity", "max_demand"):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least=0))
        for name in ("holding_cost", "shortage_cost", "order_cost"):
            number_between(name, getattr(self, name), 0, at_low=True)

    def actions(self, stock: int) -> range:
        if stock not in range(self.capacity + 1):
            raise UsageError(f"The stock must be a whole number from 0 to {self.capacity}, not {stock!r}.")
        return range(self.capacity - int(stock) + 1)

    def step(self, stock: int, order: int, rng: Generator) -> tuple[int, float]:
        return self._sell(stock, order, int(rng.random() * (self.max_demand + 1)))

    def transitions(self, stock: int, order: int) -> list[Transition]:
        demands = range(self.max_demand + 1)
        return [(1 / len(demands), *self._sell(stock, order, demand)) for demand in demands]

    def _sell(self, stock: int, order: int, demand: int) -> tuple[int, float]:
        left, fee = stock + order - demand, self.order_cost if order else 0.0
        return (left, -self.holding_cost * left - fee) if left > 0 else (0, self.shortage_cost * left - fee)

"""A small shop orders milk each morning. Run it with: python examples/shop.py

Milk comes in crates of six and keeps for two days. Delivery costs the same for any order, and weekends are busier.
"""

from typing import NamedTuple

import numpy as np

from noisewise import Planner

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
CUSTOMERS = (5, 5, 6, 6, 9, 14, 11)  # on average
PRICE, COST, DELIVERY = 2.0, 1.0, 3.0


class Morning(NamedTuple):
    day: int
    bottles: int  # left from yesterday, and thrown away tonight


class Shop:
    def actions(self, state):
        return (0, 6, 12, 18, 24) if state.day < len(DAYS) else ()

    def step(self, state, order, rng):
        demand = int(rng.poisson(CUSTOMERS[state.day]))
        old = min(demand, state.bottles)
        fresh = min(demand - old, order)
        profit = PRICE * (old + fresh) - COST * order - (DELIVERY if order else 0.0)
        return Morning(state.day + 1, order - fresh), profit


def main():
    shop, world = Shop(), np.random.default_rng(1)
    planner = Planner(shop, seed=0)  # what it learns on Monday still serves on Friday
    state, total = Morning(day=0, bottles=0), 0.0
    while shop.actions(state):
        move = planner.plan(state, budget=1000)
        if state.day == 0:
            print(move, end="\n\n")
        after, profit = shop.step(state, move.action, world)
        print(f"{DAYS[state.day]}: {state.bottles:2} in stock, order {move.action:2}, profit {profit:6.2f}")
        state, total = after, total + profit
    print(f"Profit for the week: {total:.2f}")


if __name__ == "__main__":
    main()

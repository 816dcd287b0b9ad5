"""`plan` with continuous states and very many moves, against dynamic programming, and what a rollout costs there.

python benchmarks/planning/continuous.py [--runs 100] [--case TEXT]
"""

import argparse
import time

import numpy as np

import noisewise as nw


class House:
    """The state is the offer in hand. Waiting brings another, uniform on (0, 1)."""

    def actions(self, offer):
        return () if offer is None else ("sell", "wait")

    def step(self, offer, action, rng):
        return (None, offer) if action == "sell" else (rng.random(), 0.0)

    def regret(self, offer, action, horizon):
        waiting = 0.0
        for _ in range(horizon - 1):
            waiting = (1 + waiting**2) / 2
        return max(offer, waiting) - (offer if action == "sell" else waiting)


class Tank:
    """An inventory of a liquid. Demand is uniform on (0, 10), what is left costs 1 and what is short 4."""

    capacity = 20.0

    def __init__(self, orders, fee, demand=lambda share: 10 * share):
        """`demand` is its quantile function."""
        self.orders, self.fee, self.demand = orders, fee, demand

    def actions(self, stock):
        return self.orders

    def step(self, stock, order, rng):
        left = min(stock + order, self.capacity) - self.demand(rng.random())
        return max(left, 0.0), -(left if left > 0 else -4 * left) - (self.fee if order else 0.0)

    def regret(self, stock, order, horizon):
        """As a share of the least cost, by dynamic programming on a fine grid."""
        levels, demands = np.linspace(0, self.capacity, 401), self.demand((np.arange(400) + 0.5) / 400)
        orders = np.linspace(0, 15, 301) if isinstance(self.orders, nw.Real) else np.array(self.orders)
        left, ahead = levels[:, None] - demands, np.zeros(len(levels))
        for _ in range(horizon):
            stocked = (np.maximum(left, -4 * left) + np.interp(left, levels, ahead)).mean(axis=1)
            ahead = (np.interp(levels[:, None] + orders, levels, stocked) + self.fee * (orders > 0)).min(axis=1)
        return (np.interp(stock + order, levels, stocked) + self.fee * (order > 0)) / np.interp(
            stock, levels, ahead
        ) - 1


# The model, the state, the horizon, and the regret that still counts as right.
CASES = {
    "house, 0.7 against 0.85": (House(), 0.7, 10, 0),
    "house, 0.82 against 0.85": (House(), 0.82, 10, 0),
    "house, 0.88 against 0.85": (House(), 0.88, 10, 0),
    "tank, 6 orders": (Tank((0, 3, 6, 9, 12, 15), fee=0), 2.0, 4, 1e-4),
    "tank, 6 orders and a fee": (Tank((0, 3, 6, 9, 12, 15), fee=8), 1.0, 4, 1e-4),
    "tank, any order, within 1%": (Tank(nw.Real(0, 15), fee=0), 2.0, 3, 0.01),
    "tank, any order and a fee, within 1%": (Tank(nw.Real(0, 15), fee=8), 1.0, 3, 0.01),
    "held out: tank, exponential demand, any order, within 1%": (
        Tank(nw.Real(0, 15), fee=3, demand=lambda share: -4 * np.log1p(-share)),
        0.5,
        4,
        0.01,
    ),
}


def microseconds(model, state, horizon, budget):
    began = time.process_time()
    nw.plan(model, state, budget=budget, horizon=horizon, seed=0)
    return f"{(time.process_time() - began) / budget * 1e6:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=60)
    parser.add_argument("--case", default="", help="only the rows whose name holds this text")
    options = parser.parse_args()
    for name, (model, state, horizon, allowed) in CASES.items():
        if options.case not in name:
            continue
        moves = [nw.plan(model, state, budget=3000, horizon=horizon, seed=seed) for seed in range(options.runs)]
        regrets = np.array([model.regret(state, move.action, horizon) for move in moves])
        value = np.mean([move.value for move in moves])
        print(f"{name}: {np.sum(regrets <= allowed)} right, regret {regrets.mean():.4f}, value {value:.3f}", flush=True)
    if options.case:
        return
    print("House, µs a rollout at 3,000 and 30,000:", *(microseconds(House(), 0.7, 10, n) for n in (3000, 30_000)))
    tanks = (Tank(np.linspace(0, 15, count).tolist(), fee=0) for count in (30, 300, 3000, 30_000))
    print("Tank, µs a rollout with 30 to 30,000 moves:", *(microseconds(tank, 2.0, 3, 10_000) for tank in tanks))


if __name__ == "__main__":
    main()

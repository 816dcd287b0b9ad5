"""Hypervolume: how much a set of outcomes dominates, up to a reference point. Lower is better on every axis."""

from __future__ import annotations

import moocore
import numpy as np

from noisewise.arrays import Array

MARGIN = 0.1  # from the front's worst values to the reference point, as a share of the front's extent
STEEPEST = 50  # a trade-off that gives up this many times what it gains is none: it is only noise in the other goal
LEAST_EXTENT = 1e-3  # of the spread of all outcomes, for a front that is one point


class Gap:
    """What some outcomes leave undominated, as boxes, so that the gain from one more is quick to find for many."""

    def __init__(self, taken: Array, reference: Array) -> None:
        lows, highs = np.full((1, len(reference)), -np.inf), reference[None]
        for outcome in taken[np.argsort(taken[:, 0])]:
            hit = (highs > outcome).all(axis=1)
            parts, low = [(lows[~hit], highs[~hit])], lows[hit]
            for axis, edge in enumerate(outcome):
                high = highs[hit]
                high[:, axis] = edge
                parts.append((low[low[:, axis] < edge], high[low[:, axis] < edge]))
                low[:, axis] = np.maximum(low[:, axis], edge)
            lows, highs = map(np.vstack, zip(*parts, strict=True))
        self._lows, self._highs = lows, highs

    def gain(self, outcomes: Array) -> Array:
        """The hypervolume that each would add. The goals are the first axis."""
        total = np.zeros(outcomes.shape[1:], outcomes.dtype)
        for low, high in zip(self._lows.tolist(), self._highs.tolist(), strict=True):
            volume = high[0] - np.clip(outcomes[0], low[0], high[0])
            for axis in range(1, len(low)):
                volume *= high[axis] - np.clip(outcomes[axis], low[axis], high[axis])
            total += volume
        return total


def extent_of(outcomes: Array) -> tuple[Array, Array]:
    """The best value of each goal on the front of these outcomes, and how much worse its worst is."""
    front = moocore.filter_dominated(outcomes)
    spread = np.quantile(outcomes, 0.75, axis=0) - front.min(axis=0)
    least = LEAST_EXTENT * np.where(spread > 0, spread, np.where(np.ptp(outcomes, axis=0), np.ptp(outcomes, axis=0), 1))
    for _ in range(2):
        scaled = (front - front.min(axis=0)) / np.maximum(np.ptp(front, axis=0), least)
        front = front[moocore.is_nondominated(scaled + scaled.sum(axis=1, keepdims=True) / STEEPEST)]
    return front.min(axis=0), np.maximum(np.ptp(front, axis=0), least)


def handful(scaled: Array, size: int) -> list[int]:
    """Which few outcomes have the most hypervolume together, in the order of the first goal. The front spans 0 to 1."""
    places = np.flatnonzero(moocore.is_nondominated(scaled))
    front, reference = scaled[places], np.full(scaled.shape[1], 1 + MARGIN)
    chosen: list[int] = []
    unchanged = 0
    for _ in range(5 * size):  # greedily, and then each in turn gives way to a better one
        others = chosen if len(chosen) < size else chosen[1:]
        gains = Gap(front[others], reference).gain(front.T)
        if gains.max() <= 0 or unchanged == size:
            break
        best = int(np.argmax(gains))
        unchanged, chosen = (unchanged + 1) * (best in chosen), [*others, best]
    chosen = chosen or [int(np.argmin(front.max(axis=1)))]
    return sorted(places[chosen].tolist(), key=lambda place: scaled[place, 0])

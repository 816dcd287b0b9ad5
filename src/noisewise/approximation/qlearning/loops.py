"""The compiled loops of Q-learning.

States and (state, action) pairs are numbered. The pairs of state s are firsts[s] to firsts[s + 1], and a final state
has none.
"""

import math
from typing import NamedTuple

import numpy as np

from noisewise.arrays import Array
from noisewise.compiling import compiled

# The columns of `cells`, which has a row for each pair.
VALUE, VISITS, AREA, SINCE, BORN, SQUARED_ERROR, HORIZON = range(7)
COLUMNS = 7
# The entries of `totals`.
TIME, SUM, VISITED = range(3)

EXPLORATION = 0.1  # the share of moves made at random
OPTIMISM = 3.0  # standard deviations of a value's own noise
EPISODE = 1_000  # moves before a trajectory starts again, so that no trap holds it for ever
GOLDEN = (math.sqrt(5) - 1) / 2


class Rule(NamedTuple):
    """The step of a pair's n-th visit is scale / (offset + n)^power, or with a scale of 0 the default, h / (h + n).

    h is 1 + 2·HORIZON, where HORIZON is the discounted number of steps that follow the pair, and is learnt beside its
    value. The first values then fade as 1/n², and with the step 1/n only as n^(γ − 1). If nothing follows, it is 1/n.
    """

    discount: float
    relative: bool
    scale: float
    offset: float
    power: float
    longest_horizon: float


class Outcomes(NamedTuple):
    """Those of pair p are the entries firsts[p] to firsts[p + 1]."""

    firsts: Array
    cumulative: Array  # the probability of this outcome or an earlier one
    states: Array
    rewards: Array


@compiled(inline="always")
def _step_size(rule: Rule, visits: float, horizon: float) -> float:
    if not rule.scale:
        return (1 + 2 * horizon) / (1 + 2 * horizon + visits)
    count = rule.offset + visits
    return float(rule.scale / (count if rule.power == 1 else count**rule.power))


@compiled(inline="always")
def _ahead(cells: Array, first: int, end: int) -> tuple[float, float]:
    """The best value among a state's visited pairs, or 0 if there is none, and the steps that lie ahead with it."""
    best, steps = -math.inf, 1.0 if end > first else 0.0
    for pair in range(first, end):
        if cells[pair, VISITS] and cells[pair, VALUE] > best:
            best, steps = cells[pair, VALUE], 1 + cells[pair, HORIZON]
    return best if best > -math.inf else 0.0, steps


@compiled(inline="always")
def _update(cells: Array, totals: Array, rule: Rule, pair: int, target: float, steps: float) -> None:
    """Q ← Q + a·(target − Q). AREA is ∫Q d(t³), which makes an average over time that forgets the start."""
    visits, value = cells[pair, VISITS], cells[pair, VALUE]
    clock = totals[TIME] * totals[TIME] * totals[TIME]
    if not visits:
        cells[pair, BORN] = clock
        totals[VISITED] += 1
    error = target - value
    horizon = rule.longest_horizon if rule.relative else min(rule.discount * steps, rule.longest_horizon)
    # The step must not depend on this outcome, or it would favour the outcomes after which more follows.
    step = _step_size(rule, visits, cells[pair, HORIZON])
    cells[pair, HORIZON] += max(step, 4 / (visits + 4)) * (horizon - cells[pair, HORIZON])
    move = step * error
    cells[pair, AREA] += value * (clock - cells[pair, SINCE])
    cells[pair, SINCE], cells[pair, VALUE], cells[pair, VISITS] = clock, value + move, visits + 1
    cells[pair, SQUARED_ERROR] += (error * error - cells[pair, SQUARED_ERROR]) * (4 / (visits + 4))
    totals[SUM] += move
    totals[TIME] += 1


@compiled(inline="always")
def _reference(totals: Array, rule: Rule) -> float:
    """What relative Q-learning takes off each reward: the mean of Q, which tends to the best average reward."""
    return float(totals[SUM] / totals[VISITED]) if rule.relative and totals[VISITED] else 0.0


@compiled(inline="always")
def _draw(cumulative: Array, first: int, end: int, uniform: float) -> int:
    while first < end - 1 and cumulative[first] <= uniform:
        first += 1
    return first


@compiled()
def choose(cells: Array, rule: Rule, first: int, end: int, uniform: float) -> int:
    """An untried pair, else mostly the one that may be best, given its noise. Close rivals so get the most visits."""
    if uniform < EXPLORATION:
        return first + int(uniform / EXPLORATION * (end - first))
    chosen, best = first, -math.inf
    for pair in range(first, end):
        visits = cells[pair, VISITS]
        if not visits:
            return pair
        step = _step_size(rule, visits, cells[pair, HORIZON])
        hope = cells[pair, VALUE] + OPTIMISM * math.sqrt(cells[pair, SQUARED_ERROR] * step / 2)
        if hope > best or (hope == best and visits < cells[chosen, VISITS]):
            chosen, best = pair, hope
    return chosen


@compiled()
def learn(cells: Array, totals: Array, firsts: Array, rule: Rule, pairs: Array, rewards: Array, states: Array) -> None:
    """Takes in transitions, one after another."""
    for row in range(len(pairs)):
        future, steps = _ahead(cells, firsts[states[row]], firsts[states[row] + 1])
        _update(
            cells, totals, rule, pairs[row], rewards[row] + rule.discount * future - _reference(totals, rule), steps
        )


@compiled()
def sweep(cells: Array, totals: Array, firsts: Array, rule: Rule, outcomes: Outcomes, count: int, shift: float) -> None:
    """Synchronous steps: every pair draws an outcome, and all are updated from the same values.

    The pairs share one uniform number, so that their differences are precise, and successive ones are evenly spread.
    """
    ends, cumulative, states, rewards = outcomes
    values, steps = np.empty(len(firsts) - 1), np.empty(len(firsts) - 1)
    for _ in range(count):
        uniform, reference = (shift + GOLDEN * cells[0, VISITS]) % 1.0, _reference(totals, rule)
        for state in range(len(values)):
            values[state], steps[state] = _ahead(cells, firsts[state], firsts[state + 1])
        for pair in range(len(ends) - 1):
            drawn = _draw(cumulative, ends[pair], ends[pair + 1], uniform)
            target = rewards[drawn] + rule.discount * values[states[drawn]] - reference
            _update(cells, totals, rule, pair, target, steps[states[drawn]])


@compiled()
def walk(
    cells: Array, totals: Array, firsts: Array, rule: Rule, outcomes: Outcomes, starts: int, state: int, uniforms: Array
) -> int:
    """Moves along a trajectory, one for each row of two uniforms, and returns the state in which it ends.

    An episode begins in one of the first `starts` states.
    """
    ends, cumulative, states, rewards = outcomes
    for row in range(len(uniforms)):
        if firsts[state] == firsts[state + 1] or int(totals[TIME]) % EPISODE == 0:
            state = int((GOLDEN * totals[TIME]) % 1.0 * starts)
        pair = choose(cells, rule, firsts[state], firsts[state + 1], uniforms[row, 0])
        drawn = _draw(cumulative, ends[pair], ends[pair + 1], uniforms[row, 1])
        state = states[drawn]
        future, steps = _ahead(cells, firsts[state], firsts[state + 1])
        _update(cells, totals, rule, pair, rewards[drawn] + rule.discount * future - _reference(totals, rule), steps)
    return state

"""Q-learning from a log, replayed until the values settle."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from noisewise.approximation.qlearning.criterion import Criterion, Discount
from noisewise.approximation.qlearning.ending import soonest_ending
from noisewise.approximation.qlearning.index import Index, Log, distinct
from noisewise.approximation.qlearning.result import QValues
from noisewise.errors import UsageError

TOLERANCE = 1e-11  # as a share of the largest value
MOST_PASSES = 50_000
MOST_WORK = 2_000_000_000  # passes × different transitions


def q_learning_from_log(
    states: Any,
    actions: Any,
    rewards: Any,
    next_states: Any,
    *,
    discount: Discount,
    ended: Any = None,
    legal: Callable[[Any], Iterable[Any]] | Iterable[Any] | None = None,
) -> QValues:
    """Learn from recorded transitions, given as columns, in any order and under any policy.

    Each pass moves every pair to the mean of its recorded targets, so the answer is the one that endless replay of the
    log tends to. For a single pass in the order of the log, use `QLearner.run`.

    Args:
        states: Where each transition began.
        actions: What was done there.
        rewards: What it paid. A row whose reward is NaN is left out.
        next_states: Where it led. None is a final state.
        discount: From 0 to 1, or "average" for relative Q-learning.
        ended: True for each row that led to a final state, as Gymnasium's `terminated` is.
        legal: The actions of every state, or a function from a state to its actions. By default, all in the log.
    """
    criterion, index = Criterion.of(discount), Index(distinct(actions)[0] if legal is None else legal)
    return replay(index.log(states, actions, rewards, next_states, ended), index, criterion)


def replay(whole: Log, index: Index, criterion: Criterion) -> QValues:
    from scipy.sparse import csr_array

    criterion.refuse_final_states(index)
    log = _without_dead_ends(whole, index)
    if not len(log.pairs):
        raise UsageError("No row of the log leads to a state with a known value. Mark final states with `ended`.")
    size = len(index.pairs)
    visits = np.bincount(log.pairs, minlength=size)
    seen = np.flatnonzero(visits)
    shares = 1 / visits[log.pairs]
    mean_rewards = np.bincount(log.pairs, log.rewards * shares, size)[seen]
    moves = csr_array((shares, (log.pairs, log.states)), shape=(size, len(index.states)))[seen]
    owners, firsts = np.unique(index.owners()[seen], return_index=True)

    q, values, notes = np.zeros(len(seen)), np.zeros(len(index.states)), [criterion.warning(index)]
    for _ in range(min(MOST_PASSES, MOST_WORK // moves.nnz)):
        values[owners] = np.maximum.reduceat(q, firsts)
        error = mean_rewards + criterion.discount * (moves @ values) - q
        if criterion.relative:
            error = (error - q.mean()) / 2  # a whole step would cycle for ever on a periodic chain
        q += error
        if np.abs(error).max() <= TOLERANCE * np.abs(q).max():
            break
    else:
        notes.append("The values did not settle. Use a lower `discount`, or a log in which all states connect.")
    if dropped := len(whole.pairs) - len(log.pairs):
        notes.append(f"{dropped:,} rows lead to states that the log never leaves, and were left out. See `ended`.")
    table, ranks = np.zeros((2, size))
    table[seen], ranks[seen] = q, soonest_ending(index, q, seen, moves) if criterion.episodic else q
    average = float(q.mean()) if criterion.relative else None
    return QValues.of(index, table, visits, average, " ".join(filter(None, notes)), ranks)


def _without_dead_ends(log: Log, index: Index) -> Log:
    """A state that is not final and is never left has no value, and a guess at one would spread to the others."""
    origins = index.owners()[log.pairs]
    exits = np.bincount(origins, minlength=len(index.states))
    dead = np.flatnonzero((exits == 0) & (np.diff(index.firsts) > 0)).tolist()
    if not dead:
        return log
    order = np.argsort(log.states, kind="stable")
    edges = np.searchsorted(log.states[order], np.arange(len(exits) + 1))
    kept = np.ones(len(origins), bool)
    for state in dead:  # the list grows on the way
        for row in order[edges[state] : edges[state + 1]].tolist():
            kept[row] = False
            exits[origins[row]] -= 1
            if not exits[origins[row]]:
                dead.append(origins[row])
    return Log(*(column[kept] for column in log))

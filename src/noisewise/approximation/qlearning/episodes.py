"""Q-learning from interaction with an environment that can only be reset and stepped."""

from __future__ import annotations

from array import array

import numpy as np

from noisewise.approximation.qlearning.index import Index, Log, finite_reward
from noisewise.approximation.qlearning.loops import EPISODE
from noisewise.approximation.qlearning.table import Table
from noisewise.planning.toy_text import Episodes

LEAST_STEPS, STEPS_PER_PAIR, MOST_STEPS = 200_000, 150, 5_000_000  # the default budget grows as pairs turn up
ERRAND = 200  # steps for which a route to an untried pair is followed, in every twice as many


class _Frontier:
    """The way back to what is untried. Random moves would take for ever to get far down a narrow path."""

    def __init__(self, index: Index) -> None:
        self._index, self._tried = index, set[int]()
        self._ways_in: dict[int, int] = {}  # by state: the pair that first led to it
        self._untried: list[int] = []  # and some that have been tried since
        self._listed = 0

    def note(self, pair: int, after: int, is_new: bool) -> None:
        self._tried.add(pair)
        if is_new:
            self._ways_in[after] = pair

    def route(self, rng: np.random.Generator) -> dict[int, int]:
        """The pair to take in each state on the way to an untried one, which comes first."""
        untried, route = self._untried, dict[int, int]()
        untried += range(self._listed, len(self._index.pairs))
        self._listed, pair = len(self._index.pairs), None
        while untried and pair is None:
            place = int(rng.integers(len(untried)))
            untried[place], untried[-1] = untried[-1], untried[place]
            if untried[-1] in self._tried:
                untried.pop()
            else:
                pair = untried[-1]
        while pair is not None and len(route) < ERRAND:
            state = self._index.state(self._index.pairs[pair][0])
            route[state], pair = pair, self._ways_in.get(state)
        return route


def interact(episodes: Episodes, table: Table, budget: int | None, rng: np.random.Generator) -> Log:
    """Learns from each step as it is made, and returns them all. A time limit starts a new episode, but is no end."""
    index = table.index
    pairs, rewards, states = array("q"), array("d"), array("q")
    state, age = index.state(episodes.reset(int(rng.integers(2**31)))), 0
    longest = episodes.time_limit or EPISODE
    frontier, route = _Frontier(index), dict[int, int]()
    while len(pairs) < (budget or min(max(LEAST_STEPS, STEPS_PER_PAIR * len(index.pairs)), MOST_STEPS)):
        if len(pairs) % ERRAND == 0:
            route = frontier.route(rng) if len(pairs) // ERRAND % 2 else {}
        pair = route[state] if state in route else table.choose(state, rng.random())
        if state == next(iter(route), None):
            route = {}
        assert pair is not None  # no observation is a final state
        after, reward, over = episodes.step(index.pairs[pair][1])
        known, state, age = len(index.states), index.state(after), age + 1
        frontier.note(pair, state, is_new=state == known)
        pairs.append(pair)
        rewards.append(finite_reward(reward, index.pairs[pair]))
        states.append(state)
        table.learn(pairs[-1:], rewards[-1:], states[-1:])
        if over or age >= longest:
            state, age = index.state(episodes.reset()), 0
    return Log(np.array(pairs), np.array(rewards), np.array(states))

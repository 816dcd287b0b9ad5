"""Q-learning from interaction with an environment that can only be reset and stepped."""

from __future__ import annotations

from array import array

import numpy as np

from noisewise.approximation.qlearning.index import Log, finite_reward
from noisewise.approximation.qlearning.loops import EPISODE
from noisewise.approximation.qlearning.table import Table
from noisewise.planning.toy_text import Episodes

LEAST_STEPS, STEPS_PER_PAIR, MOST_STEPS = 200_000, 150, 5_000_000  # the default budget grows as pairs turn up


def interact(episodes: Episodes, table: Table, budget: int | None, rng: np.random.Generator) -> Log:
    """Learns from each step as it is made, and returns them all. A time limit starts a new episode, but is no end."""
    index = table.index
    pairs, rewards, states = array("q"), array("d"), array("q")
    state, age = index.state(episodes.reset(int(rng.integers(2**31)))), 0
    longest = episodes.time_limit or EPISODE
    while len(pairs) < (budget or min(max(LEAST_STEPS, STEPS_PER_PAIR * len(index.pairs)), MOST_STEPS)):
        pair = table.choose(state, rng.random())
        assert pair is not None  # no observation is a final state
        after, reward, over = episodes.step(index.pairs[pair][1])
        state, age = index.state(after), age + 1
        pairs.append(pair)
        rewards.append(finite_reward(reward, index.pairs[pair]))
        states.append(state)
        table.learn(pairs[-1:], rewards[-1:], states[-1:])
        if over or age >= longest:
            state, age = index.state(episodes.reset()), 0
    return Log(np.array(pairs), np.array(rewards), np.array(states))

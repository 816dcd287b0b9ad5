"""What Q-learning gives back."""

from __future__ import annotations

import math
import reprlib
from dataclasses import dataclass
from typing import Any

from noisewise.approximation.qlearning.index import Index
from noisewise.arrays import Array
from noisewise.result import html_rows, text_rows


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QValues:
    """Learnt values, as rewards: higher is better.

    Attributes:
        q: `q[state][action]`. It is NaN for a pair that was never visited.
        values: The best of each state's visited actions: 0 in a final state, and NaN if none was visited.
        policy: That action. Final states and those with no visited action have no entry.
        visits: `visits[state][action]`.
        unvisited: The (state, action) pairs about which nothing is known.
        average_reward: The best reward per step, for `discount="average"`. Only differences in `q` then mean anything.
        steps: The transitions that were learnt from.
    """

    q: dict[Any, dict[Any, float]]
    values: dict[Any, float]
    policy: dict[Any, Any]
    visits: dict[Any, dict[Any, int]]
    unvisited: list[tuple[Any, Any]]
    average_reward: float | None
    steps: int
    message: str

    @classmethod
    def of(
        cls, index: Index, values: Array, visits: Array, average_reward: float | None, note: str, ranks: Array
    ) -> QValues:
        """In each state, the policy takes the visited action that is highest in `ranks`."""
        highest: dict[Any, float] = {}
        q: dict[Any, dict[Any, float]] = {}
        counts: dict[Any, dict[Any, int]] = {}
        policy: dict[Any, Any] = {}
        unvisited = []
        for (state, action), value, count, rank in zip(
            index.pairs, values.tolist(), visits.tolist(), ranks.tolist(), strict=True
        ):
            q.setdefault(state, {})[action] = value if count else math.nan
            counts.setdefault(state, {})[action] = int(count)
            if not count:
                unvisited.append((state, action))
            elif state not in policy or rank > highest[state]:
                policy[state], highest[state] = action, rank
        best = {state: math.nan if state in q else 0.0 for state in index.states if state is not None}
        message = "Nothing is known."
        if len(visits):
            least = int(visits.min())
            message = f"Every pair was visited at least {'once' if least == 1 else f'{least:,} times'}."
        if unvisited:
            message = (
                f"{len(unvisited):,} of {len(visits):,} pairs were never visited, such as "
                f"{reprlib.repr(unvisited[0])}. The policy picks among the others."
            )
        return cls(
            q=q,
            values=best | {state: q[state][action] for state, action in policy.items()},
            policy=policy,
            visits=counts,
            unvisited=unvisited,
            average_reward=average_reward,
            steps=int(visits.sum()),
            message=f"{message} {note}".strip(),
        )

    def _rows(self) -> list[tuple[str, str]]:
        rows = [("policy", reprlib.repr(self.policy)), ("states", f"{len(self.q):,}"), ("steps", f"{self.steps:,}")]
        if self.average_reward is not None:
            rows.insert(1, ("average reward", f"{self.average_reward:.6g}"))
        return [*rows, ("note", self.message)]

    def __repr__(self) -> str:
        return text_rows(self._rows())

    def _repr_html_(self) -> str:
        return html_rows(self._rows())

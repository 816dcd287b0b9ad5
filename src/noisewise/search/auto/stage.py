"""What the stages of `auto` have in common, and the one way in which they hand over."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable

from noisewise.arrays import Array
from noisewise.search.base import Observation, Proposal, Search, SearchTask


def is_plain(task: SearchTask) -> bool:
    """It has no rules, limits or conditions, of which only a climb and a survey know."""
    return task.region is None and not task.limits and not task.space.conditions


class Stage(Search):
    """A search that knows when it has done its part. It goes on for as long as no other takes over."""

    @property
    @abstractmethod
    def done(self) -> bool: ...


class Relay(Search):
    """Runs one stage at a time. When that is done, `after` gives the next, or the same one if it is the last."""

    def __init__(self, first: Stage, after: Callable[[Stage], Stage]) -> None:
        self._stage, self._after = first, after
        self._first_block = self._blocks = 0  # so that no stage gets the random numbers of an earlier one

    def ask(self) -> Proposal:
        proposal = self._stage.ask()
        if proposal.block is None:
            return proposal
        block = self._first_block + proposal.block
        self._blocks = max(self._blocks, block + 1)
        return Proposal(proposal.point, block, proposal.tag)

    def tell(self, observation: Observation) -> None:
        self._stage.tell(observation)
        if self._stage.done and (following := self._after(self._stage)) is not self._stage:
            self._stage, self._first_block = following, self._blocks

    def recommend(self) -> Array:
        return self._stage.recommend()

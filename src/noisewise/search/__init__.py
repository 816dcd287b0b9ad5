"""The search methods of `minimize` and `maximize`, and the interface for adding one."""

from noisewise.search.auto import Auto
from noisewise.search.base import Method, Observation, Proposal, Search, Task
from noisewise.search.random import Random
from noisewise.search.registry import METHODS

__all__ = ["METHODS", "Auto", "Method", "Observation", "Proposal", "Random", "Search", "Task"]

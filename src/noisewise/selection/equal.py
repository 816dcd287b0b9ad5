"""The baseline: every option equally often."""

from dataclasses import dataclass

import numpy as np

from noisewise.selection.base import Method, Selector
from noisewise.selection.samples import Samples


@dataclass(frozen=True)
class Equal(Method):
    """Rounds of one evaluation of each option, in random order."""

    def start(self, samples: Samples, budget: int | None, rng: np.random.Generator) -> Selector:
        return _Rounds(samples, rng)


class _Rounds(Selector):
    def _plan(self) -> list[int]:
        return self._shuffled(self.samples.alive())

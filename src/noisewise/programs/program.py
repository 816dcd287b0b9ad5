"""An external program as an objective."""

from collections.abc import Mapping, Sequence
from typing import Any

from noisewise.programs.command import Command
from noisewise.programs.measurement import RESULT as RESULT
from noisewise.programs.measurement import Measurement as Measurement
from noisewise.running.objective import SeededObjective


class Program(SeededObjective):
    """The objective that fills in `command` with the values of `inputs`, and measures it."""

    ends_itself = True

    def __init__(
        self, command: Command, measure: Measurement, inputs: Sequence[str] = (), names: Sequence[str] = ()
    ) -> None:
        self._command, self._measure, self._inputs, self._names = command, measure, inputs, names
        self.paired = command.uses_seed

    def __call__(self, x: Mapping[str, Any], seed: int) -> float | dict[str, float]:
        outcomes = self._measure.outcomes(self._command.fill(x, seed, self._inputs), self._names)
        return outcomes if self._names else outcomes[RESULT]

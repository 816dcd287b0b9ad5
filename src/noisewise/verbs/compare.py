"""Commands raced against each other, in rounds."""

import time
from collections.abc import Mapping

from noisewise.errors import TrialError
from noisewise.programs.command import Command
from noisewise.programs.program import Measurement
from noisewise.result import Status, Trial
from noisewise.running.loop import Callback, Execution, run
from noisewise.running.objective import Objective, SeededObjective
from noisewise.verbs.select.contest import Contest


class Commands(SeededObjective):
    """Measures a command, given its label."""

    paired = True  # a round shares the machine's state as well as a seed

    def __init__(self, commands: Mapping[str, Command], measure: Measurement) -> None:
        self._commands, self._measure = commands, measure
        self._broken: dict[str, TrialError] = {}

    def warm_up(self, rounds: int) -> None:
        """Run each command unmeasured. A failure is kept, and becomes that command's first trial."""
        for _ in range(rounds):
            for label in self._commands:
                try:
                    self(label, 0)
                except TrialError as error:
                    self._broken[label] = error

    def __call__(self, x: str, seed: int) -> float:
        if x in self._broken:
            raise self._broken[x]
        return self._measure(self._commands[x].fill({}, seed))


def run_for(seconds: float, contest: Contest, commands: Commands, watch: Callback) -> Status:
    """Run the contest until it ends or the time is up. Every command gets one run, however long that takes."""
    deadline = time.monotonic() + seconds

    def time_is_up(trial: Trial) -> bool:
        watch(trial)
        return contest.nfev >= contest.samples.size and time.monotonic() >= deadline

    return run(contest, Objective(commands), Execution(callback=time_is_up))

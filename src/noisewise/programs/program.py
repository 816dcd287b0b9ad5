"""An external program as an objective."""

import math
import re
import shlex
import signal
from collections.abc import Mapping, Sequence
from typing import Any

from noisewise.errors import TrialError, UsageError
from noisewise.programs.command import Command
from noisewise.programs.output import NumberScanner, Tail, compile_metric
from noisewise.programs.process import Finished, run_process
from noisewise.running.objective import SeededObjective

RESULT = "the result"  # the name of the number to optimize; a limit's name has no space


class Measurement:
    """Runs a program once and gives one number for the run.

    That is the last number on stdout, or the one in the last match of `metric` (on stdout, or failing that on
    stderr). With `time` it is the wall time in seconds, plus `price` times the printed number if there is a price.
    """

    def __init__(
        self, *, metric: str | None = None, time: bool = False, price: float | None = None, timeout: float | None = None
    ) -> None:
        if price is not None and not time:
            raise UsageError("--price adds the printed number to the run's time. Add --time, or remove --price.")
        if price is not None and not math.isfinite(price):
            raise UsageError(f"--price must be a finite number, not {price}.")
        if time and metric is not None and price is None:
            raise UsageError("--time and --metric give two numbers. Keep one, or combine them with --price SECONDS.")
        if timeout is not None and not timeout > 0:
            raise UsageError(f"--timeout must be more than 0 seconds, not {timeout:g}. Leave it out for no limit.")
        self._pattern = None if metric is None else compile_metric(metric)
        self._time = time
        self._price = price
        self._timeout = timeout

    def __call__(self, arguments: Sequence[str]) -> float:
        return self.outcomes(arguments)[RESULT]

    def outcomes(self, arguments: Sequence[str], names: Sequence[str] = ()) -> dict[str, float]:
        """The run's number, and the number printed after each of the `names`.

        Raises `TrialError`, with the command and the end of its stderr, if one is missing.
        """
        named = {name: [NumberScanner(_after(name)) for _ in range(2)] for name in names}  # for stdout and stderr
        reads_number = not self._time or self._price is not None
        stdout, stderr, tail = NumberScanner(self._pattern), NumberScanner(self._pattern), Tail()

        def feed_stdout(piece: bytes) -> None:
            for scanner in [stdout] * reads_number + [pair[0] for pair in named.values()]:
                scanner.feed(piece)

        def feed_stderr(piece: bytes) -> None:
            for pair in named.values():
                pair[1].feed(piece)
            tail.feed(piece)
            if self._pattern:
                stderr.feed(piece)

        try:
            finished = run_process(
                arguments,
                stdout=feed_stdout if reads_number or names else None,
                stderr=feed_stderr,
                timeout=self._timeout,
            )
            self._check(finished)
            number = self._first_number(stdout, stderr) if reads_number else finished.seconds
            outcomes = {name: _named_number(name, pair) for name, pair in named.items()}
        except (OSError, TrialError) as error:
            reason = f"The program could not start: {error}." if isinstance(error, OSError) else str(error)
            lines = [reason, f"  command: {shlex.join(arguments)}", *(f"  stderr: {line}" for line in tail.lines())]
            raise TrialError("\n".join(lines)) from None
        return outcomes | {RESULT: number if self._price is None else finished.seconds + self._price * number}

    def _check(self, finished: Finished) -> None:
        if finished.timed_out:
            raise TrialError(f"The program was still running after the timeout of {self._timeout:g} s.")
        if finished.status < 0:
            number = -finished.status
            raise TrialError(f"The program was ended by signal {number} ({signal.strsignal(number)}).")
        if finished.status:
            raise TrialError(f"The program exited with status {finished.status}.")

    def _first_number(self, *streams: NumberScanner) -> float:
        for stream in streams:
            if (number := stream.number()) is not None:
                return number
        if self._pattern:
            raise TrialError(f"Nothing that the program printed matches --metric {shlex.quote(self._pattern.pattern)}.")
        raise TrialError("The program printed no number on stdout. Print one, or use --time, or --metric for stderr.")


def _after(name: str) -> Any:
    """Matches wait=1.5, wait: 1.5 and "wait": 1.5."""
    return compile_metric(
        rf"""(?<![\w-]){re.escape(name)}["']?[ \t]*[=:][ \t]*([-+]?[0-9.][^\s;}}]*?),?(?=[\s;}}]|$)"""
    )


def _named_number(name: str, streams: Sequence[NumberScanner]) -> float:
    for stream in streams:
        if (number := stream.number()) is not None:
            return number
    raise TrialError(f"The program printed no {name} for its --limit. Print it as {name}=NUMBER.")


class Program(SeededObjective):
    """The objective that fills in `command` with the values of `inputs`, and measures it."""

    ends_itself = True

    def __init__(
        self, command: Command, measure: Measurement, inputs: Sequence[str] = (), limited: Sequence[str] = ()
    ) -> None:
        self._command, self._measure, self._inputs, self._limited = command, measure, inputs, limited
        self.paired = command.uses_seed

    def __call__(self, x: Mapping[str, Any], seed: int) -> float | dict[str, float]:
        outcomes = self._measure.outcomes(self._command.fill(x, seed, self._inputs), self._limited)
        return outcomes if self._limited else outcomes[RESULT]

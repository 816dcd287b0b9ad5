"""A search's state, recovered from the record."""

from noisewise.search import Method
from noisewise.study.codec import from_row, to_row
from noisewise.study.record import Record, Restart
from noisewise.task.space import Space
from noisewise.verbs.minimize.optimization import Optimization, Past


class Replay:
    """Repeats the record's asks and tells in their order, which leads a search to the state that it had.

    If it then asks for something else, as a changed method will, a new search is told all the trials instead.
    """

    def __init__(self, space: Space, method: Method, record: Record) -> None:
        self._space, self._method, self._record = space, method, record
        self.restart, self.diverged = record.restart, False
        self._done = 0  # of the record's steps
        self.optimization = self._started_at(record.restart)

    def catch_up(self) -> None:
        record = self._record
        while self._done < len(record.steps):
            kind, number = record.steps[self._done]
            self._done += 1
            if kind != "ask":
                self._tell(self.optimization, number)
            elif not self._asks_alike(number):
                self.optimization = self._started_at(Restart(len(record.entries), frozenset(record.pending)))
                self._done, self.diverged = len(record.steps), True

    def skip_step(self) -> None:
        """The record's newest step is an ask that this search has just made."""
        self._done += 1

    def _asks_alike(self, number: int) -> bool:
        trial, entry = self.optimization.ask(), self._record.entries[number]
        if trial is None:
            return False
        return (to_row(self._space, trial.x), trial.seed, trial.purpose) == (entry.asked, entry.seed, entry.purpose)

    def _started_at(self, restart: Restart) -> Optimization:
        space, record = self._space, self._record
        settings, earlier = record.settings, record.entries[: restart.trials]
        optimization = Optimization(
            space,
            self._method,
            x0=None if settings["x0"] is None else from_row(space, settings["x0"]),
            past=Past(len(earlier), sum(entry.purpose != "added" for entry in earlier)),
            **{key: settings[key] for key in ("budget", "seed", "maximize", "paired", "gradients", "rounded")},
        )
        for number, entry in enumerate(earlier):
            if entry.purpose != "added":
                for_verdict = entry.purpose != "search" and number >= record.reopened
                optimization.adopt(from_row(space, entry.asked), entry.seed, entry.purpose, for_verdict=for_verdict)
            if number not in restart.pending:
                self._tell(optimization, number)
        return optimization

    def _tell(self, optimization: Optimization, number: int) -> None:
        entry = self._record.entries[number]
        outcome = entry.outcome(self._record.settings["target"])
        if entry.purpose == "added":
            optimization.add(from_row(self._space, entry.row), entry.seed, outcome)
            return
        trial = optimization.trials[number]
        if entry.row != entry.asked:
            optimization.move(trial, from_row(self._space, entry.row))
        optimization.tell(trial, outcome)

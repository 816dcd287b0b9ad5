"""The state of every trial, as the events in the file give it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisewise.result import Purpose
from noisewise.running.objective import Outcome
from noisewise.study.codec import Row


@dataclass(slots=True)
class Entry:
    """One trial. Its `worker` holds it until it dies or the lease `expires`; with neither, it is out until told."""

    asked: Row
    seed: int
    purpose: Purpose
    told: Mapping[str, Any] | None = None  # the data of its latest tell, add or correct event
    worker: str | None = None
    expires: float | None = None

    @property
    def row(self) -> Row:
        """The setting as it was really run."""
        return self.asked if self.told is None else self.told.get("x", self.asked)

    def outcome(self, target: str) -> Outcome:
        if self.told is None:
            return Outcome()
        if "error" in self.told:
            return Outcome(error=self.told["error"])
        gradient = self.told.get("gradients", {}).get(target)
        return Outcome(float(self.told["metrics"][target]), None if gradient is None else np.array(gradient, float))


@dataclass(frozen=True, eq=False)
class Restart:
    """The moment from which the present search dates."""

    trials: int = 0
    pending: frozenset[int] = frozenset()


class Record:
    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.settings = dict(settings)
        self.seq = 0
        self.entries: list[Entry] = []
        self.pending: dict[int, Entry] = {}
        self.added = self.nfail = 0
        self.restart = Restart()
        self.steps: list[tuple[str, int]] = []  # each ask, tell and add since the restart, with its trial
        self.reopened = 0  # trials before this one count as search, whatever their purpose

    @property
    def issued(self) -> int:
        return len(self.entries) - self.added

    @property
    def nfev(self) -> int:
        return len(self.entries) - len(self.pending)

    @property
    def all_issued(self) -> bool:
        return self.settings["budget"] is not None and self.issued >= self.settings["budget"]

    def apply(self, seq: int, kind: str, trial: Any, data: Mapping[str, Any]) -> None:
        """Kinds and keys that a later release adds are passed over, unless its `requires` forbids that."""
        if kind == "ask":
            self.entries.append(Entry(data["x"], data["seed"], data["purpose"]))
            self.pending[trial] = self.entries[trial]
        elif kind == "add":
            self.entries.append(Entry(data["x"], data["seed"], "added"))
            self.added += 1
        elif kind == "tell":
            del self.pending[trial]
        elif kind == "amend":
            self.settings.update(data["settings"])
            self.reopened = len(self.entries) if data["reopen"] else self.reopened

        if kind in ("ask", "lease"):
            self.entries[trial].worker, self.entries[trial].expires = data.get("worker"), data.get("expires")
        if kind in ("tell", "add", "correct"):
            entry = self.entries[trial]
            self.nfail += ("error" in data) - ("error" in (entry.told or ()))
            entry.told = data
        if kind in ("ask", "tell", "add"):
            self.steps.append((kind, trial))
        if kind in ("restart", "amend", "correct"):
            self.restart, self.steps = Restart(len(self.entries), frozenset(self.pending)), []
        self.seq = seq

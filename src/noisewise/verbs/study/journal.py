"""A study's file, its record and its search, kept in step."""

import json
import os
import threading
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from noisewise.errors import UsageError
from noisewise.result import Result, Status, Trial
from noisewise.running.seeds import Seeds, Stream
from noisewise.search import Auto
from noisewise.search.registry import resolve
from noisewise.study import codec, presence
from noisewise.study.database import Database, StorageError
from noisewise.study.record import Entry, Record
from noisewise.study.settings import amendable, checked_space, new_settings
from noisewise.task.space import Space
from noisewise.verbs.minimize.optimization import reserve_of
from noisewise.verbs.study.replay import Replay

_POLL_SECONDS = 0.05


class Journal:
    """The file is the truth. The record and the search are caches, dropped whenever they may have run ahead of it."""

    def __init__(self, path: str | os.PathLike[str] | None, space: Space | None, options: Mapping[str, Any]) -> None:
        options = {key: value for key, value in options.items() if value is not None}
        self._database = Database(None if path is None else Path(path).expanduser())
        self.path, self.name = self._database.path, self._database.name
        self._lock = self._database.lock
        self._heartbeat: tuple[str, threading.Event] | None = None
        self._announced: str | None = None
        self._asked: set[int] = set()
        self._replay: Replay | None = None
        self._method = resolve(options["method"]) if "method" in options else None
        self._has_method = True  # without it, the default method still gives a result
        weakref.finalize(self, self._database.close)
        try:
            self._first_settings = self._open(space, options)
            self.space = checked_space(self.name, self._first_settings, space, options)
            self.target: str = self._first_settings["target"]
            self._seeds, self._record = Seeds(self._first_settings["seed"]), Record(self._first_settings)
            self._amend(amendable(options))
        except BaseException as error:
            self.close()
            if isinstance(error, KeyError | json.JSONDecodeError):
                raise StorageError(f"{self.name} is damaged: its settings cannot be read. Use a copy of it.") from error
            raise

    def close(self) -> None:
        with self._lock:
            self._stop_heartbeat()
            self._database.close()

    @contextmanager
    def reading(self) -> Iterator[Record]:
        """The record, up to date."""
        with self._lock:
            try:
                for seq, kind, trial, data in self._database.events_after(self._record.seq):
                    self._record.apply(seq, kind, trial, json.loads(data))
            except BaseException as error:
                self._forget()
                if isinstance(error, LookupError | TypeError | ValueError):
                    raise StorageError(f"{self.name} is damaged: an event cannot be read. Use a copy of it.") from error
                raise
            yield self._record

    @contextmanager
    def writing(self) -> Iterator[Record]:
        """The record, which nobody else can change meanwhile. What is written is stored whole or not at all."""
        with self._lock:
            if self._database.writing:
                yield self._record
                return
            seq = None
            try:
                with self._database.transaction(), self.reading() as record:
                    seq = record.seq
                    yield record
            except BaseException as error:
                if not (isinstance(error, UsageError) and seq == self._record.seq):
                    self._forget()
                self._announced = None  # that may have been rolled back
                raise

    def ask(self, *, timeout: float | None = None, hold: bool = False) -> Trial | None:
        """A trial whose worker has gone, or else a new one."""
        with self._lock:
            with self.reading():
                self._search(asking=True)  # the long part of catching up, while others can still write
            with self.writing():
                lease: dict[str, Any] = {} if hold or self.path is None else {"worker": self._announce()}
                if timeout is not None:
                    lease["expires"] = time.time() + timeout
                if (number := self._first_abandoned()) is not None:
                    self._write("lease", number, lease)
                    return self.trial(number)
                if self._search(asking=True).diverged:
                    self._write("restart", None, {})
                replay = self._search(asking=True)
                if (trial := replay.optimization.ask()) is None:
                    return None
                row = codec.to_row(self.space, trial.x)
                self._write("ask", trial.id, {"x": row, "seed": trial.seed, "purpose": trial.purpose, **lease})
                replay.skip_step()
                return replace(trial, x=trial.x.copy())

    def wait_for_others(self) -> bool:
        """Wait until the record moves or a trial is abandoned. False if the pending trials are not all others'."""
        with self.reading() as record:
            seq, holders = record.seq, {entry.worker for entry in record.pending.values()}
            if not holders:
                return not record.all_issued
            if self._first_abandoned() is not None:
                return True
            if holders & {None, presence.this_worker()}:
                return False
        while True:
            time.sleep(_POLL_SECONDS)
            with self.reading() as record:
                if record.seq != seq or self._first_abandoned() is not None:
                    return True

    def release(self) -> None:
        """Let the next ask have the pending trials that were asked through this object."""
        if self._asked:
            with self.writing() as record:
                for number in sorted(self._asked & record.pending.keys()):
                    if record.pending[number].worker == presence.this_worker():
                        self._write("lease", number, {"expires": 0})

    def tell(self, number: int, told: dict[str, Any], *, correct: bool = False) -> bool:
        """Store a trial's result, and say whether that changed anything."""
        with self.writing() as record:
            if not 0 <= number < len(record.entries):
                raise UsageError(f"{self.name} has no trial {number}. Use `add` for a measurement from elsewhere.")
            entry = record.entries[number]
            told = {"x": entry.row, **told}
            if entry.told is not None:
                if _same_result(entry, told):
                    return False
                if not correct:
                    was = entry.outcome(self.target).value
                    raise ConflictError(
                        f"Trial {number} was told before, with another result or setting "
                        f"({'failed' if was is None else was}). To replace that, tell it with correct=True."
                    )
            if told["x"] == entry.asked:
                del told["x"]
            self._write("tell" if entry.told is None else "correct", number, told)
            return True

    def add(self, told: dict[str, Any]) -> int:
        with self.writing() as record:
            number = len(record.entries)
            self._write("add", number, {"seed": self._seeds.for_trial(Stream.OWN, number), **told})
            return number

    def trial(self, number: int) -> Trial:
        entry = self._record.entries[number]
        outcome, x = entry.outcome(self.target), codec.from_row(self.space, entry.row)
        others = {name: value for name, value in (entry.told or {}).get("metrics", {}).items() if name != self.target}
        return Trial(
            number, x, entry.seed, entry.purpose, outcome.value, outcome.error, outcome.gradient, others or None
        )

    def result(self, status: Status | None = None) -> Result:
        with self.reading() as record:
            status = status or (Status.BUDGET_SPENT if record.all_issued and not record.pending else Status.RUNNING)
            result = self._search(asking=False).optimization.result(status)
            return replace(result, trials=[self.trial(trial.id) for trial in result.trials], _target=self.target)

    def _open(self, space: Space | None, options: Mapping[str, Any]) -> dict[str, Any]:
        if self.path is not None and self.path.is_dir():
            raise UsageError(f"{self.name} is a folder. Name a file, such as study.db.")
        if self.path is not None and self.path.exists() and (stored := self._database.settings()) is not None:
            return stored
        if space is None:
            raise UsageError(f"{self.name} does not exist yet. Check the name, or make it first from its inputs.")
        settings = new_settings(space, options)
        Replay(space, self._method or Auto(), Record(settings))  # a method that refuses the task leaves no file
        with self._database.transaction():
            if self._database.settings() is None:  # another process may have been quicker
                self._database.create(settings)
        return self._database.settings() or settings

    def _amend(self, wanted: Mapping[str, Any]) -> None:
        with self.reading() as record:
            if all(record.settings[key] == value for key, value in wanted.items()):
                return
        with self.writing() as record:
            if changes := {key: value for key, value in wanted.items() if record.settings[key] != value}:
                budget, has_x0 = changes.get("budget", 0), record.settings["x0"] is not None
                reopen = budget - sum(reserve_of(self.space, budget, has_x0=has_x0)) > record.issued
                self._write("amend", None, {"settings": changes, "reopen": reopen})
                self._search(asking=False)  # a method that refuses the task leaves the file as it was

    def _search(self, *, asking: bool) -> Replay:
        record = self._record
        replay, self._replay = self._replay, None  # one that is interrupted half way is of no use
        if replay is None or replay.restart is not record.restart:
            method = self._method or codec.build_method(record.settings["method"])
            replay, self._has_method = Replay(self.space, method or Auto(), record), method is not None
        if asking and not self._has_method:
            name = record.settings["method"]["name"]
            raise UsageError(f"{self.name} cannot rebuild its method ({name}). Open it with `method=`.")
        replay.catch_up()
        self._replay = replay
        return replay

    def _write(self, kind: str, trial: int | None, data: Mapping[str, Any]) -> None:
        seq = self._record.seq + 1
        if trial is not None and "worker" in data:
            self._asked.add(trial)
        self._database.append(seq, kind, trial, data)
        self._record.apply(seq, kind, trial, data)

    def _forget(self) -> None:
        self._record, self._replay = Record(self._first_settings), None

    def _stop_heartbeat(self) -> None:
        if self._heartbeat is not None:
            self._heartbeat[1].set()
        self._heartbeat = self._announced = None

    def _announce(self) -> str:
        worker = presence.this_worker()
        if self._announced != worker:
            self._database.note_alive(worker)
            self._announced = worker
        if self._heartbeat is None or self._heartbeat[0] != worker:
            self._heartbeat = worker, threading.Event()
            presence.start_heartbeat(self._database, self._heartbeat[1])
            weakref.finalize(self, self._heartbeat[1].set)
        return worker

    def _first_abandoned(self) -> int | None:
        pending, now = self._record.pending, time.time()
        workers = {entry.worker for entry in pending.values() if entry.worker is not None}
        dead = {worker for worker in workers if not presence.is_alive(worker, self._database)}
        for number, entry in pending.items():
            if entry.worker in dead or (entry.expires is not None and entry.expires <= now):
                return number
        return None


class ConflictError(UsageError):
    """A trial that already has a result was told a different one."""


def _same_result(entry: Entry, told: Mapping[str, Any]) -> bool:
    """Two failures are the same, whatever their wording."""
    before = entry.told or {}
    if told["x"] != entry.row or ("error" in told) != ("error" in before):
        return False
    return bool(told.get("metrics", {}).items() <= before.get("metrics", {}).items())

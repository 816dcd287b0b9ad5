"""Whether the process that holds a trial is still alive.

On this machine the system knows. A process elsewhere shows it by a heartbeat in the file.
"""

import contextlib
import os
import secrets
import socket
import sys
import threading
import time
from functools import cache
from pathlib import Path

from noisewise.errors import NoisewiseError
from noisewise.study.database import Database

HEARTBEAT_SECONDS = 15.0
SILENCE_SECONDS = 120.0


def this_worker() -> str:
    """MACHINE/PID/START. The start tells a process from a later one with the same id."""
    return _name(os.getpid())


def is_alive(worker: str, database: Database) -> bool:
    if worker == this_worker():
        return True
    machine, pid, start = worker.rsplit("/", 2)
    if machine == _machine() and sys.platform != "win32":
        try:
            os.kill(int(pid), 0)
        except ProcessLookupError:
            return False
        except PermissionError:
            pass
        if (current := _start_of(int(pid))) is not None:
            return current == start
    return time.time() - database.last_seen(worker) < SILENCE_SECONDS


def start_heartbeat(database: Database, stop: threading.Event) -> None:
    def beat() -> None:
        while not stop.wait(HEARTBEAT_SECONDS):
            # If the file is in trouble, the next tell will say so.
            with database.lock, contextlib.suppress(NoisewiseError):
                if not stop.is_set():
                    database.note_alive(this_worker())

    threading.Thread(target=beat, name="noisewise heartbeat", daemon=True).start()


@cache
def _name(pid: int) -> str:
    return f"{_machine()}/{pid}/{_start_of(pid) or secrets.token_hex(4)}"


@cache
def _machine() -> str:
    """Containers may share a host name and still number their processes apart."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text()[:8]
        return f"{socket.gethostname()}:{boot}:{os.stat('/proc/self/ns/pid').st_ino}"
    except OSError:
        return socket.gethostname()


def _start_of(pid: int) -> str | None:
    """In ticks since boot; empty for a process that has ended but is not yet reaped; None where there is no telling."""
    try:
        fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except OSError:
        return None
    return "" if fields[0] == b"Z" else fields[19].decode()

"""Read-only installs, and what can be tried of Windows from elsewhere."""

import os
import shutil
import subprocess
import sys
from pathlib import PureWindowsPath

import pytest

import noisewise as nw
from noisewise.study.database import address_of


def test_compiled_code_runs_where_no_cache_can_be_written(monkeypatch):
    from numba.core import caching

    from noisewise.compiling import compiled

    def refuse(self):
        raise PermissionError

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)

    @compiled()
    def double(x):
        return 2 * x

    assert double(21) == 42


def test_a_terminal_with_a_legacy_code_page_gets_escapes(tmp_path):
    study = nw.Study(tmp_path / "s.db", {"α": nw.Choice(["水", "é"])})
    study.add({"α": "水"}, 1.0)
    command = [sys.executable, "-m", "noisewise", "best", tmp_path / "s.db"]
    printed = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True, check=True)
    assert rb"\u03b1=\u6c34" in printed.stdout


@pytest.mark.parametrize(
    ("path", "address"),
    [(r"C:\my lab\50%?.db", "file:///C:/my%20lab/50%25%3F.db"), (r"\\nas\lab\s.db", "file:////nas/lab/s.db")],
)
def test_windows_paths_become_the_addresses_that_sqlite_documents(path, address):
    assert address_of(PureWindowsPath(path)) == address


def test_the_main_file_alone_is_nearly_current_during_a_run(tmp_path):
    study = nw.Study(tmp_path / "s.db", [(0, 1)], method="random")
    for number in range(100):
        study.tell(study.ask(), number)
    shutil.copy(tmp_path / "s.db", tmp_path / "copy.db")
    assert nw.Study(tmp_path / "copy.db").result().nfev >= 92

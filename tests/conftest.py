import pytest
from typer.testing import CliRunner

from noisewise.cli.app import build_app


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `noisewise ARGUMENTS...` in this process and an empty folder. Gives `exit_code`, `stdout` and `stderr`."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments):
        return CliRunner().invoke(build_app(), list(map(str, arguments)), prog_name="noisewise", catch_exceptions=False)

    return invoke

import subprocess
import sys

SCRIPT = """
import sys
sys.modules.update(dict.fromkeys(["gest_api", "optuna", "pandas", "simopt"]))
import noisewise as nw
for name in ("GestGenerator", "OptunaSampler", "to_frame", "SimOptSolver"):
    try:
        getattr(nw.integrations, name)([])
    except ModuleNotFoundError as error:
        print(str(error).split()[-1])
"""


def test_a_missing_package_gives_the_install_command():
    printed = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True).stdout
    assert printed.split() == [f"'.[{extra}]'" for extra in ("gest", "optuna", "pandas", "simopt")]

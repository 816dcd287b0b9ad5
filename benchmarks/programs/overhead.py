"""What `noisewise tune` adds to a run, its timing of a 5 ms command beside hyperfine's, and its memory under a flood.

python benchmarks/programs/overhead.py
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from noisewise.programs.measurement import Measurement

TUNE = [sys.executable, "-m", "noisewise", "tune", "--json", "--method", "random", "-p", "n=1..1"]


def used(arguments):
    """Wall seconds and peak megabytes."""
    began = time.perf_counter()
    with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def hyperfine(command, runs):
    with tempfile.TemporaryDirectory() as folder:
        export = Path(folder, "times.json")
        subprocess.run(["hyperfine", "-N", "--runs", str(runs), "--export-json", export, command], capture_output=True)
        return json.loads(export.read_text())["results"][0]["times"]


def main():
    if not shutil.which("hyperfine"):
        sys.exit("Skipped: hyperfine is not installed. Debian and conda-forge both have it.")
    bare = np.median(hyperfine("echo loss=1.5ms", 500))
    for options in ([], ["--metric", "loss"], ["--time", "--timeout", "9"]):
        few, many = (
            used([*TUNE, *options, "--budget", str(n), "--", "echo", "{n}", "loss=1.5ms"])[0] for n in (20, 1020)
        )
        print(f"tune {' '.join(options):20} adds {1000 * ((many - few) / 1000 - bare):.2f} ms to a run")

    measure, ours, theirs = Measurement(time=True, timeout=9), [], []
    for _ in range(10):
        ours += [measure(["sleep", "0.004"]) for _ in range(30)]
        theirs += hyperfine("sleep 0.004", 30)
    print(f"sleep 0.004 takes {1000 * np.mean(ours):.2f} ms, and {1000 * np.mean(theirs):.2f} ms by hyperfine")

    for options in ([], ["--metric", "loss"]):
        for size in (100, 10**9):
            script = f"yes 'step 12 of 99 is done' | head -c {size}; echo; echo loss={{n}}"
            seconds, megabytes = used([*TUNE, *options, "--budget", "1", "--", "sh", "-c", script])
            print(f"tune {' '.join(options):20} on {size:13,} bytes: {megabytes:.0f} MB, {seconds:.1f} s")


if __name__ == "__main__":
    main()

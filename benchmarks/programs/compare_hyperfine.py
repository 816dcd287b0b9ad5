"""`noisewise compare` beside hyperfine: the time to a verdict, and winners named between equal commands.

The drifting load is built into the command, a sleep that lengthens by 10% of its first value each second, so that both
tools meet the same drift. hyperfine always names a fastest command; it is also scored on whether its "ratio ± spread"
excludes 1, and on Welch's test of its times at 5%.

    python benchmarks/programs/compare_hyperfine.py [--runs 8]
"""

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scipy import stats


def timed(arguments):
    start = time.perf_counter()
    output = subprocess.run(arguments, check=True, capture_output=True, text=True).stdout
    return time.perf_counter() - start, output


def noisewise(commands):
    seconds, output = timed([sys.executable, "-m", "noisewise", "compare", "--json", "--max-time", "5", *commands])
    result = json.loads(output)
    return seconds, {"winner": any(row["ruled_out"] for row in result["table"]), "tie": bool(result["tied"])}


def hyperfine(commands):
    with tempfile.TemporaryDirectory() as folder:
        export = Path(folder, "times.json")
        seconds, _ = timed(["hyperfine", "-N", "--warmup", "1", "--export-json", export, *commands])
        fast, slow = sorted(json.loads(export.read_text())["results"], key=lambda result: result["mean"])
    ratio = slow["mean"] / fast["mean"]
    spread = ratio * math.hypot(slow["stddev"] / slow["mean"], fast["stddev"] / fast["mean"])
    welch = stats.ttest_ind(fast["times"], slow["times"], equal_var=False).pvalue
    return seconds, {"winner by its ±": ratio - spread > 1, "winner by Welch's test": welch < 0.05}


def drifting():
    microseconds = f"$((30000 + ($(date +%s%N) - {time.time_ns()}) * 3 / 1000000))"
    return [f"sh -c 'sleep {microseconds}e-6'"] * 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=8)
    runs = parser.parse_args().runs
    cases = {
        "20 ms and 40 ms": (lambda: ["sleep 0.02", "sleep 0.04"], max(runs // 4, 1)),
        "50 ms and 55 ms": (lambda: ["sleep 0.05", "sleep 0.055"], max(runs // 4, 1)),
        "equal, drifting": (drifting, runs),
    }
    for name, (commands, count) in cases.items():
        for tool in (noisewise, hyperfine):
            seconds, calls = zip(*(tool(commands()) for _ in range(count)), strict=True)
            tally = ", ".join(f"{key}: {sum(call[key] for call in calls)} of {count}" for key in calls[0])
            print(f"{name}, {tool.__name__}: {statistics.median(seconds):.1f} s, {tally}", flush=True)


if __name__ == "__main__":
    main()

"""Tunes gcc's flags for a small C program by time, beside random search, and times the answers afresh against -O2.

The peer is plain random search: it builds and times one setting after another, and keeps the quickest. The seconds
include the builds. Answers are kept in the folder, so a run can be resumed.

    python benchmarks/programs/flags.py FOLDER [--seconds 12] [--seeds 5]
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from timing import answers_in, cpu_seconds, noisewise_tune, show_speedups

SOURCE = Path(__file__).with_name("kernels.c")
SWITCHES = (
    "-march=native -ffast-math -funroll-loops -fno-math-errno -fno-tree-vectorize -fno-inline -floop-interchange "
    "-ffloat-store -fno-tree-loop-optimize -fno-ivopts -fno-tree-pre -fschedule-insns -fno-strict-aliasing -fPIC"
)
FLAGS = {"level": ["-O2", "-O1", "-O3", "-Os"]} | {f"f{n}": ["", flag] for n, flag in enumerate(SWITCHES.split())}
DEFAULTS = {name: values[0] for name, values in FLAGS.items()}


def build(setting, program):
    return ["gcc", *filter(None, setting.values()), str(SOURCE), "-o", str(program), "-lm"]


def by_noisewise(program, seconds, seed):
    script = " ".join(["gcc", *(f"{{{name}}}" for name in FLAGS), shlex.join(build({}, program)[1:])])
    options = ["--setup", script, "--max-time", seconds]
    for name, values in FLAGS.items():
        options += ["-p", f"{name}={','.join(values)}", "--x0", f"{name}={values[0]}"]
    return noisewise_tune(options, [program], seed)


def at_random(program, seconds, seed):
    rng, deadline, setting, tried = np.random.default_rng(seed), time.monotonic() + seconds, DEFAULTS, []
    while time.monotonic() < deadline:
        subprocess.run(build(setting, program), check=True)
        tried.append((cpu_seconds([program]), setting))
        setting = {name: values[rng.integers(len(values))] for name, values in FLAGS.items()}
    return {"x": min(tried, key=lambda run: run[0])[1], "nfev": len(tried)}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=12)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--only", action="append", choices=["noisewise", "half", "random"])
    options = parser.parse_args()
    if not shutil.which("gcc"):
        sys.exit("Skipped: gcc is not installed.")

    (folder := options.folder.absolute()).mkdir(parents=True, exist_ok=True)
    tuners = {"noisewise": (by_noisewise, 1), "half": (by_noisewise, 0.5), "random": (at_random, 1)}
    names, seeds = options.only or list(tuners), range(options.first_seed, options.first_seed + options.seeds)

    def tuned(name, seed):
        tuner, share = tuners[name]
        return tuner(folder / "program", share * options.seconds, seed)

    answers = answers_in(folder, names, seeds, tuned)
    settings = {("defaults", 0): DEFAULTS} | {key: answer["x"] for key, answer in answers.items()}
    programs = [folder / f"{name}-{seed}" for name, seed in settings]
    for setting, program in zip(settings.values(), programs, strict=True):
        subprocess.run(build(setting, program), check=True)
    times = np.median([[cpu_seconds([program]) for program in programs] for _ in range(15)], axis=0)
    speedups = dict(zip(settings, times[0] / times, strict=True))
    print(f"With -O2 it takes {times[0]:.3f} s. Speed-ups:")
    show_speedups(answers, speedups)


if __name__ == "__main__":
    main()

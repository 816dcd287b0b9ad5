"""Tunes CaDiCaL by time on random 3-SAT formulas of mixed size, beside SMAC, and times the answers on fresh formulas.

SMAC gets the same space, formulas and seconds, with its adaptive capping and a model of log times. It needs a Python
that has it: `pip install smac` in an environment of its own. Answers are kept in the folder, so a run can be resumed.

    python benchmarks/programs/solver.py FOLDER [--seconds 60] [--seeds 5] [--smac-python PATH]
"""

import argparse
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
from timing import answers_in, cpu_seconds, noisewise_tune, show_speedups

# For each option, its default and then its values: a list of choices, or the ends of a log range.
OPTIONS = {
    **{name: (1, [0, 1]) for name in ("elim", "probe", "subsume", "vivify", "walk", "rephase", "restart")},
    **{name: (1, [0, 1]) for name in ("stabilize", "bumpreason", "eagersubsume")},
    "stabilizeonly": (0, [0, 1]),
    "target": (1, [0, 1, 2]),
    "chrono": (1, [0, 1, 2]),
    "shrink": (3, [0, 1, 2, 3]),
    "restartint": (2, (1, 1000)),
    "reduceint": (300, (10, 10_000)),
}
DEFAULTS = {name: default for name, (default, _) in OPTIONS.items()}
TIMEOUT = 10


def formulas(folder, count, seed, sizes=(100, 200)):
    """With 4.6 clauses for each variable, nearly all have no solution. The largest take some 100 times the smallest."""
    folder.mkdir(parents=True, exist_ok=True)
    rng, files = np.random.default_rng(seed), []
    for number, variables in enumerate(np.linspace(*sizes, count).astype(int)):
        clauses = [(rng.choice(variables, 3, False) + 1) * rng.choice([-1, 1], 3) for _ in range(int(4.6 * variables))]
        files.append(folder / f"{variables}-{number}.cnf")
        lines = [f"p cnf {variables} {len(clauses)}", *(f"{a} {b} {c} 0" for a, b, c in clauses)]
        files[-1].write_text("\n".join(lines) + "\n")
    return files


def cadical(setting, formula, seed):
    return ["cadical", "-q", "-n", f"--seed={seed}", *(f"--{name}={setting[name]}" for name in OPTIONS), str(formula)]


def by_noisewise(training, seconds, seed):
    options = ["--instances", training, "--ok-exit", "10,20", "--max-time", seconds, "--timeout", TIMEOUT]
    for name, (default, values) in OPTIONS.items():
        text = ",".join(map(str, values)) if isinstance(values, list) else "{}..{}:log".format(*values)
        options += ["-p", f"{name}={text}", "--x0", f"{name}={default}"]
    return noisewise_tune(options, cadical({name: f"{{{name}}}" for name in OPTIONS}, "{instance}", "{seed}"), seed)


def by_smac(python, training, seconds, seed):
    job = {"options": OPTIONS, "ranges": [name for name in OPTIONS if isinstance(OPTIONS[name][1], tuple)]}
    job |= {"files": sorted(map(str, training.iterdir())), "seconds": seconds, "seed": seed, "timeout": TIMEOUT}
    script = Path(__file__).with_name("solver_smac.py")
    return json.loads(subprocess.check_output([python, script, json.dumps(job)], text=True).splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--smac-python")
    parser.add_argument("--fresh", type=int, default=60, help="formulas to time the answers on; 0 only tunes")
    parser.add_argument("--only", action="append", choices=["noisewise", "half", "SMAC"])
    options = parser.parse_args()
    if not shutil.which("cadical"):
        sys.exit("Skipped: cadical is not installed. Debian and conda-forge both have it.")

    seconds, seeds = options.seconds, range(options.first_seed, options.first_seed + options.seeds)
    tuners = {
        "noisewise": lambda training, seed: by_noisewise(training, seconds, seed),
        "half": lambda training, seed: by_noisewise(training, seconds / 2, seed),
        "SMAC": lambda training, seed: by_smac(options.smac_python, training, seconds, seed),
    }
    names = options.only or [name for name in tuners if name != "SMAC" or options.smac_python]

    def tuned(name, seed):
        training = formulas(options.folder / f"training-{seed}", 30, seed)[0].parent
        return tuners[name](training, seed)

    answers = answers_in(options.folder, names, seeds, tuned)
    if not options.fresh:
        return
    settings = {("defaults", 0): DEFAULTS} | {key: answer["x"] for key, answer in answers.items()}
    fresh = formulas(options.folder / "fresh", options.fresh, 10**6)
    times = np.array([[cpu_seconds(cadical(x, file, 1)) for x in settings.values()] for file in fresh])
    speedups = dict(zip(settings, times[:, 0].sum() / times.sum(axis=0), strict=True))
    print(f"The defaults take {times[:, 0].min():.3f} to {times[:, 0].max():.3f} s. Speed-ups on the fresh formulas:")
    show_speedups(answers, speedups)


if __name__ == "__main__":
    main()

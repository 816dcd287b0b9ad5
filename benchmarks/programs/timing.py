"""What the studies of real programs share."""

import json
import os
import statistics
import subprocess
import sys


def noisewise_tune(options, command, seed):
    arguments = [
        sys.executable,
        "-m",
        "noisewise",
        "tune",
        "--time",
        "--json",
        "--seed",
        seed,
        *options,
        "--",
        *command,
    ]
    return json.loads(subprocess.check_output(list(map(str, arguments)), text=True))


def cpu_seconds(command):
    """Steadier than the wall time, for judging the answers."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        usage = os.wait4(process.pid, 0)[2]
    return usage.ru_utime + usage.ru_stime


def answers_in(folder, names, seeds, tuned):
    """By name and seed, from the folder if they are there."""
    answers = {}
    for seed in seeds:
        for name in names:
            if not (file := folder / f"{name}-{seed}.json").exists():
                answer = tuned(name, seed)
                file.write_text(json.dumps(answer))
            answers[name, seed] = json.loads(file.read_text())
    return answers


def show_speedups(answers, speedups):
    for name in dict.fromkeys(name for name, _ in answers):
        keys = [key for key in answers if key[0] == name]
        each, runs = [speedups[key] for key in keys], statistics.mean(answers[key]["nfev"] for key in keys)
        print(
            f"{name:10} {statistics.mean(each):.2f}  ({', '.join(f'{one:.2f}' for one in each)}), after {runs:.0f} runs"
        )

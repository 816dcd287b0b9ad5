"""SMAC's side of solver.py, which starts it in a Python that has SMAC."""

import json
import logging
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from ConfigSpace import Categorical, ConfigurationSpace, Integer
from smac import AlgorithmConfigurationFacade, Scenario
from smac.runhistory.encoder import RunHistoryLogEncoder


def main(job):
    space = ConfigurationSpace(seed=job["seed"])
    for name, (default, values) in job["options"].items():
        is_range = name in job["ranges"]
        space.add(
            Integer(name, values, default=default, log=True) if is_range else Categorical(name, values, default=default)
        )

    def seconds(config, instance, seed, cutoff):
        options = [f"--{name}={value}" for name, value in config.items()]
        began = time.perf_counter()
        with subprocess.Popen(
            ["cadical", "-q", "-n", f"--seed={seed}", *options, instance], stdout=subprocess.DEVNULL
        ) as run:
            timer = threading.Timer(min(max(cutoff, 0.01), job["timeout"]), run.kill)
            timer.start()
            status = run.wait()
            timer.cancel()
        return (time.perf_counter() - began) * (1 if status in (10, 20) else 2)

    with tempfile.TemporaryDirectory() as folder:
        scenario = Scenario(
            space,
            output_directory=Path(folder),
            instances=job["files"],
            instance_features={file: [float(Path(file).name.split("-")[0])] for file in job["files"]},
            walltime_limit=job["seconds"],
            n_trials=10**6,
            adaptive_capping=True,
            seed=job["seed"],
        )
        encoder = RunHistoryLogEncoder(scenario)
        smac = AlgorithmConfigurationFacade(scenario, seconds, runhistory_encoder=encoder, logging_level=logging.ERROR)
        answer = {name: int(value) for name, value in smac.optimize().items()}
    print(json.dumps({"x": answer, "nfev": len(smac.runhistory)}))


if __name__ == "__main__":
    main(json.loads(sys.argv[1]))

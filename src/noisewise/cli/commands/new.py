"""`noisewise new`: start a study."""

import shlex
from typing import Annotated

import typer

import noisewise as nw
from noisewise.cli import options
from noisewise.cli.output import note
from noisewise.cli.parameters import parse_setting, parse_space
from noisewise.errors import UsageError

ORDER = 40


def command(
    path: options.StudyFile,
    parameters: options.Parameters = None,
    target: Annotated[str, typer.Option("--target", metavar="NAME", help="What is measured.")] = "value",
    maximize: options.Maximize = False,
    budget: Annotated[
        int | None,
        typer.Option("--budget", metavar="RUNS", min=1, help="The most runs. The last few confirm the answer."),
    ] = None,
    current: options.CurrentSetting = None,
    seed: options.Seed = None,
    method: options.Method = "auto",
) -> None:
    """Start a study whose experiments you run yourself.

    \b
    Example:
      noisewise new lab.db -p temp=20.0..90.0 -p solvent=water,ethanol --target yield --maximize --budget 40
    """
    from noisewise.lab.sheet import check_names

    space = parse_space(parameters)
    x0 = parse_setting(current, space)
    check_names(list(space), target)
    if path.is_file() and path.stat().st_size:
        raise UsageError(f"{path} exists already, and was left as it is. Name a new file.")
    nw.Study(
        path, space, budget=budget, seed=seed, method=method, x0=x0, maximize=maximize, target=target, rounded=True
    ).close()
    goal = f"{'highest' if maximize else 'lowest'} mean {target}"
    note(f"Made {path}, to find the {goal}. Next: noisewise ask {shlex.quote(str(path))} -n 4 -o batch.xlsx")

"""`noisewise new`: start a study."""

import shlex
from typing import Annotated

import typer

import noisewise as nw
from noisewise.cli import options
from noisewise.cli.limits import parse_limits
from noisewise.cli.output import note
from noisewise.cli.parameters import parse_setting, parse_space
from noisewise.errors import UsageError

ORDER = 40


def command(
    path: options.StudyFile,
    parameters: options.Parameters = None,
    target: Annotated[str, typer.Option("--target", metavar="NAME", help="What is measured.")] = "value",
    maximize: options.Maximize = False,
    budget: options.StudyBudget = None,
    tolerance: options.Tolerance = None,
    rules: options.Rules = None,
    limit_texts: options.Limits = None,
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
    limits = parse_limits(limit_texts or ())
    check_names(list(space), list({target: None, **limits}))
    if path.is_file() and path.stat().st_size:
        raise UsageError(f"{path} exists already, and was left as it is. Name a new file.")
    nw.Study(
        path,
        space,
        budget=budget,
        tolerance=tolerance,
        constraints=rules,
        limits=limits,
        seed=seed,
        method=method,
        x0=x0,
        maximize=maximize,
        target=target,
        rounded=True,
    ).close()
    goal = f"{'highest' if maximize else 'lowest'} mean {target}"
    note(f"Made {path}, to find the {goal}. Next: noisewise ask {shlex.quote(str(path))} -n 4 -o batch.xlsx")

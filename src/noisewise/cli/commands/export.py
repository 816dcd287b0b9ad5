"""`noisewise export`: everything in a study."""

from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study
from noisewise.cli.output import note

ORDER = 66


def command(
    path: options.StudyFile,
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", help="A .csv or .xlsx sheet, or a .db file for a copy.")
    ],
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite the file if it exists.")] = False,
) -> None:
    """Write every trial to a sheet, or make a whole copy of a study. It may be running."""
    from noisewise.verbs.study.export import export

    with open_study(path) as session:
        export(session, output, replace=replace)
    note(f"Wrote {output}.")

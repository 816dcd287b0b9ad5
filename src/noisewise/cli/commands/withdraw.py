"""`noisewise withdraw`: take back results."""

from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study, standing
from noisewise.cli.output import note

ORDER = 64


def command(
    path: options.StudyFile,
    numbers: Annotated[list[int], typer.Argument(metavar="TRIAL...", help="Trial numbers, as `export` lists them.")],
) -> None:
    """Take back mistyped results: all of them, or none.

    A trial that was asked for is pending again. Tell it anew, or the next ask will issue it again. A measurement that
    was added is gone.
    """
    with open_study(path) as session:
        with session.writing():
            for number in dict.fromkeys(numbers):
                session.withdraw(number)
        note(f"Withdrawn. {standing(session)}")

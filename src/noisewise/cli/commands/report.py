"""`noisewise report`: a study as one web page."""

from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study
from noisewise.cli.output import note
from noisewise.errors import UsageError

ORDER = 60


def command(
    path: options.StudyFile,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", help="The page. Without this, the study's name with .html."),
    ] = None,
) -> None:
    """Write one self-contained page on a study: the answer, the progress, each input's effect and the trials."""
    from noisewise.report.page import write_page

    with open_study(path) as journal:
        output = output or path.with_suffix(".html")
        if output.exists() and (output.samefile(path) or output.suffix.lower() not in (".html", ".htm")):
            raise UsageError(f"{output} exists and is not a web page. Name a file that ends in .html.")
        write_page(journal, output)
    note(f"Wrote {output}.")

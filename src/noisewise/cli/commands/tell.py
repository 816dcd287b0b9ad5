"""`noisewise tell`: store the results in a sheet."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study, standing
from noisewise.cli.output import note, print_json, print_text
from noisewise.errors import UsageError

ORDER = 50

_WORDS = {
    "told": "told",
    "added": "added",
    "corrected": "corrected",
    "failed": "of those failed",
    "changed": "of those run at a changed setting",
    "known": "stored already",
    "blank": "without a result",
}


def command(
    path: options.StudyFile,
    file: Annotated[Path, typer.Argument(metavar="SHEET", help="A CSV or xlsx file with results.", show_default=False)],
    correct: Annotated[bool, typer.Option("--correct", help="Replace results that were told differently.")] = False,
    add: Annotated[
        bool, typer.Option("--add", help="These are measurements from elsewhere: ignore any trial column.")
    ] = False,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Add a row even if the same setting and result are stored already.")
    ] = False,
    errors: Annotated[
        str | None,
        typer.Option("--error", metavar="COLUMN", help="Each result's standard error. Without this, `TARGET error`."),
    ] = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Store the results in a sheet: all of them, or none.

    A blank result stays pending, and `failed` marks a failed run. Settings are stored as the sheet has them. A row
    without a trial number is added as an earlier measurement. Telling a sheet twice changes nothing.
    """
    from noisewise.lab.batches import tell_sheet
    from noisewise.lab.sheet import error_column, read_sheet

    with open_study(path) as journal:
        try:
            table = read_sheet(file, journal.space, journal.task.target, decimal=decimal, encoding=encoding)
            errors = errors or error_column(table, journal.task)
            counts = asdict(tell_sheet(journal, table, add=add, correct=correct, duplicates=duplicates, errors=errors))
        except UsageError as error:
            raise UsageError(f"{error}\nNothing was stored.") from None
        if errors:
            note(f"Standard errors are from the column `{errors}`.")
        if as_json:
            print_json(counts)
        else:
            rows = ", ".join(f"{counts[key]:,} {words}" for key, words in _WORDS.items() if counts[key])
            print_text(f"Rows: {rows or 'none'}.\n{standing(journal)}")

"""`noisewise tell`: store the results in a sheet."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options, reading
from noisewise.cli.commands._study import open_study, standing
from noisewise.cli.output import print_json, print_text
from noisewise.errors import UsageError
from noisewise.lab.flags import Flags

ORDER = 50

_WORDS = {
    "told": "told",
    "added": "added",
    "corrected": "corrected",
    "failed": "of those failed",
    "changed": "of those run at a changed setting",
    "known": "stored already",
    "annotated": "of those with new notes",
    "blank": "without a result",
}


@reading.with_flags("columns", *reading.RESULTS)
def command(
    path: options.StudyFile,
    file: Annotated[Path, typer.Argument(metavar="SHEET", help="A spreadsheet with results.", show_default=False)],
    correct: Annotated[bool, typer.Option("--correct", help="Replace results that were told differently.")] = False,
    add: Annotated[
        bool, typer.Option("--add", help="These are measurements from elsewhere: ignore any trial column.")
    ] = False,
    numbered: Annotated[
        bool, typer.Option("--numbered", help="The trial column has the study's numbers, whatever the settings.")
    ] = False,
    duplicates: Annotated[
        bool, typer.Option("--duplicates", help="Add a row even if the same setting and result are stored already.")
    ] = False,
    as_json: options.Json = False,
    *,
    flags: Flags,
) -> None:
    """Store the results in a sheet: all of them, or none.

    A blank result stays pending, and `failed` marks a failed run. Settings are stored as the sheet has them, and other
    columns are kept for `export`. A row without a trial number is added as an earlier measurement. Telling a sheet
    twice changes nothing.
    """
    from noisewise.lab.sheet import read_sheet
    from noisewise.lab.telling import tell_sheet

    if add and numbered:
        raise UsageError("--add and --numbered say opposite things about the trial column. Keep one of them.")
    with open_study(path) as journal:
        try:
            receipt, account = tell_sheet(
                journal,
                read_sheet(file, journal.space, journal.task.outcomes, flags),
                flags,
                numbering="theirs" if add else "ours" if numbered else "unknown",
                correct=correct,
                duplicates=duplicates,
            )
        except UsageError as error:
            raise UsageError(f"{error}\nNothing was stored.") from None
        reading.print_account(file, account)
        counts = asdict(receipt)
        if as_json:
            print_json(counts)
        else:
            rows = ", ".join(f"{counts[key]:,} {words}" for key, words in _WORDS.items() if counts[key])
            print_text(f"Rows: {rows or 'none'}.\n{standing(journal)}")

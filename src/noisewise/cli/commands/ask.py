"""`noisewise ask`: the next batch of a study."""

from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study, standing
from noisewise.cli.output import note, print_json, print_text
from noisewise.errors import NoisewiseError, UsageError

ORDER = 45


def command(
    path: options.StudyFile,
    count: Annotated[int, typer.Option("-n", "--count", metavar="N", min=1, max=10_000, help="How many trials.")] = 1,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="A .csv or .xlsx file. Without this, stdout.")
    ] = None,
    pending: Annotated[
        bool, typer.Option("--pending", help="Give the trials that are out already, and no new ones.")
    ] = False,
    budget: Annotated[
        int | None, typer.Option("--budget", metavar="RUNS", min=1, help="Change the study's budget.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Get the settings to try next, as a sheet to fill in."""
    from noisewise.lab.batches import ask_batch
    from noisewise.result import to_plain
    from noisewise.tables.writing import SUFFIXES, as_csv

    if output is not None and output.suffix.lower() not in SUFFIXES:
        raise UsageError(f"{output} is neither .csv nor .xlsx. Give it one of those endings.")
    with open_study(path, budget=budget) as journal:
        trials, rows = ask_batch(journal, None if pending else count, output)
        if not trials or (len(trials) < count and not pending):
            with journal.reading() as record:
                why = "The answer can be confirmed only once the pending trials are told; --pending lists them."
                if record.all_issued:
                    why = "The whole budget is issued; --budget raises it."
                    if record.ending is not None:
                        why = (
                            "The search has ended early; `noisewise change --tolerance` with a smaller one reopens it."
                        )
            if not trials:
                raise NoisewiseError(f"There is no trial to give. {'' if pending else why + ' '}{standing(journal)}")
            note(f"This batch has only {len(trials)}. {why}")
        if as_json:
            print_json({"trials": [{"id": t.id, "x": to_plain(t.x), "seed": t.seed} for t in trials]})
        elif output is None:
            print_text(as_csv(rows).rstrip("\n"))
        if output is not None:
            note(f"Wrote {len(trials)} to {output}. Fill in `{journal.task.target}`, or write `failed`, and tell it.")

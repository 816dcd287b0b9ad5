"""`noisewise best`: the answer of a study, or of a table of results."""

from pathlib import Path
from typing import Annotated

import typer

from noisewise.cli import options
from noisewise.cli.commands._study import open_study
from noisewise.cli.output import note, print_result
from noisewise.errors import UsageError

ORDER = 55


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A study, or a CSV or xlsx file of results.", show_default=False)
    ],
    target: Annotated[
        str | None,
        typer.Option("--target", metavar="COLUMN", help="The results. Without this, the last column of numbers."),
    ] = None,
    inputs: Annotated[
        list[str] | None,
        typer.Option("--input", metavar="COLUMN", help="An input; repeat for each. Without this, the other columns."),
    ] = None,
    maximize: options.Maximize = False,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    as_json: options.Json = False,
) -> None:
    """Show the best setting of a study, or of any table of results.

    For a table, this is the measured setting with the best mean, judged by its own runs and by its neighbours'. Those
    that cannot be told from it are listed too.
    """
    from noisewise.lab.ranking import rank
    from noisewise.lab.sheet import MAX_SHEET_ROWS
    from noisewise.study.database import is_database
    from noisewise.tables import read_table

    if is_database(path):
        if inputs:
            raise UsageError("A study knows its inputs. Leave out --input.")
        with open_study(path, target=target, maximize=maximize or None) as journal:
            print_result(journal.result(), as_json=as_json)
        return
    names = [name for name in (target, *(inputs or ())) if name]
    table = read_table(path, names=names, decimal=decimal, encoding=encoding, max_rows=MAX_SHEET_ROWS)
    ranking = rank(table, target=target, inputs=inputs or (), maximize=maximize)
    unused = [name for name in table.names if name and name != ranking.target and name not in ranking.best.x]
    note(
        f"The {'highest' if maximize else 'lowest'} mean {ranking.target}, by {', '.join(ranking.best.x)}."
        + (f" Left out: {', '.join(unused)}." if unused else "")
        + ("" if inputs else " --input names the inputs.")
    )
    print_result(ranking, as_json=as_json)

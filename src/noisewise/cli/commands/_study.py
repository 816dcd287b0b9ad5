"""What the commands on a study share."""

from __future__ import annotations

import shlex
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisewise.cli.output import note, print_json, print_text
from noisewise.errors import NoisewiseError

if TYPE_CHECKING:
    from noisewise.result import Trial
    from noisewise.verbs.study.session import Session


def open_study(path: Path, **stated: Any) -> closing[Session]:
    from noisewise.verbs.study.session import Session

    return closing(Session(path, stated))


def standing(journal: Session) -> str:
    """How far the study is, and what to do next."""
    with journal.reading() as record:
        budget, pending = record.last, len(record.pending)
        text = f"{record.issued - pending:,}{f' of {budget:,}' if budget else ''} trials are told"
        text = "1 trial is told" if text == "1 trials are told" else text
        if record.added:
            text += f", beside {record.added:,} added"
        if pending:
            return f"{text}, and {pending:,} {'is' if pending == 1 else 'are'} pending."
        return f"{text}. Next: noisewise {'best' if record.all_issued else 'ask'} {shlex.quote(journal.name)}"


def outline(journal: Session) -> list[str]:
    """The inputs and the rules, as -p and --require spell them."""
    from noisewise.task.inputs import show_input

    lines = [f"  {name}={show_input(item)}" for name, item in journal.task.space.by_name.items()]
    return lines + [f"  {rule}" for rule in journal.task.constraints]


def give_batch(journal: Session, count: int | None, output: Path | None, *, as_json: bool = False) -> None:
    """Write or print the next trials, or with None those that are out already."""
    from noisewise.lab.batches import ask_batch
    from noisewise.result import to_plain
    from noisewise.tables.writing import as_csv

    trials, rows = ask_batch(journal, count, output)
    if not trials:
        why = "" if count is None else f"{_why_short(journal, trials)} "
        raise NoisewiseError(f"There is no trial to give. {why}{standing(journal)}")
    if len(trials) < (count or 0):
        note(f"This batch has only {len(trials)}. {_why_short(journal, trials)}")
    if as_json:
        print_json({"trials": [{"id": t.id, "x": to_plain(t.x), "seed": t.seed} for t in trials]})
    elif output is None:
        print_text(as_csv(rows).rstrip("\n"))
    if output is not None:
        blanks = " and ".join(f"`{name}`" for name in journal.task.outcomes)
        note(f"Wrote {len(trials)} to {output}. Fill in {blanks}, or write `failed`, and tell it.")


def _why_short(journal: Session, trials: list[Trial]) -> str:
    from noisewise.lab.batches import goes_alone

    with journal.reading() as record:
        if record.all_issued and record.ending is not None:
            return "The search has ended early; `noisewise change --tolerance` with a smaller one reopens it."
        if record.all_issued:
            return "The whole budget is issued; --budget raises it."
        if trials and goes_alone(record, trials[-1]):
            return "Some runs have failed, so the answer is seen to work before more runs are spent on it."
        return "The answer can be confirmed only once the pending trials are told; --pending lists them."

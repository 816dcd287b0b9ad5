"""What the commands on a study share."""

from __future__ import annotations

import shlex
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noisewise.verbs.study.journal import Journal


def open_study(path: Path, **options: Any) -> closing[Journal]:
    from noisewise.verbs.study.journal import Journal

    return closing(Journal(path, None, options))


def standing(journal: Journal) -> str:
    """How far the study is, and what to do next."""
    with journal.reading() as record:
        budget, pending = record.settings["budget"], len(record.pending)
        text = f"{record.issued - pending:,}{f' of {budget:,}' if budget else ''} trials are told"
        if record.added:
            text += f", beside {record.added:,} added"
        if pending:
            return f"{text}, and {pending:,} {'is' if pending == 1 else 'are'} pending."
        return f"{text}. Next: noisewise {'best' if record.all_issued else 'ask'} {shlex.quote(journal.name)}"

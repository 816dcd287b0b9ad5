"""What the commands on a study share."""

from __future__ import annotations

import shlex
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from noisewise.verbs.study.session import Session


def open_study(path: Path, **stated: Any) -> closing[Session]:
    from noisewise.verbs.study.session import Session

    return closing(Session(path, stated))


def standing(journal: Session) -> str:
    """How far the study is, and what to do next."""
    with journal.reading() as record:
        budget, pending = record.last, len(record.pending)
        text = f"{record.issued - pending:,}{f' of {budget:,}' if budget else ''} trials are told"
        if record.added:
            text += f", beside {record.added:,} added"
        if pending:
            return f"{text}, and {pending:,} {'is' if pending == 1 else 'are'} pending."
        return f"{text}. Next: noisewise {'best' if record.all_issued else 'ask'} {shlex.quote(journal.name)}"

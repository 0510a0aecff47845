"""One recording on its way into a manifest."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from emgml.study.drafting.sketch import Sketch


class Row(NamedTuple):
    """A row of the manifest. Without `start` and `stop` it is the whole recording."""

    label: str
    role: str = ""
    start: float | None = None
    stop: float | None = None
    force_percent: float | None = None


@dataclass
class Trial:
    """A file, with what its path says, what was read from it, and the rows that it gives.

    `name` is its path from the folder. `label` is that of the whole file, if it has one.
    `channels` are those to read, and then those that were read. `unlabelled` are contractions
    that got no row. `problem` says why it has no rows, `doubts` what to check in them, and `remark`
    is only shown with its picture.
    """

    path: Path
    name: str
    fields: dict[str, str]
    label: str = ""
    channels: list[str] | None = None
    fs: float = 0.0
    duration: float = 0.0
    sketch: Sketch | None = None
    rows: list[Row] = field(default_factory=list)
    unlabelled: list[tuple[float, float]] = field(default_factory=list)
    problem: str = ""
    doubts: list[str] = field(default_factory=list)
    remark: str = ""

    @property
    def subject(self) -> str:
        """Whose recording it is."""
        return self.fields["subject"]

    @property
    def session(self) -> str:
        """Its session, or "" if the subject has only one."""
        return self.fields.get("session", "")

    @property
    def session_title(self) -> str:
        """What messages call its subject and session."""
        return f"{self.subject}, session {self.session}" if self.session else self.subject


def by_session(trials: Iterable[Trial]) -> list[list[Trial]]:
    """Group trials as a study does, to which letter case means nothing."""
    groups = defaultdict(list)
    for trial in trials:
        groups[trial.subject.casefold(), trial.session.casefold()].append(trial)
    return list(groups.values())


def some(items: Iterable[str], shown: int = 5) -> str:
    """Return the first few distinct items, and how many more there are."""
    distinct = list(dict.fromkeys(items))
    more = f" and {len(distinct) - shown} more" if len(distinct) > shown else ""
    return ("; " if any(", " in item for item in distinct) else ", ").join(distinct[:shown]) + more

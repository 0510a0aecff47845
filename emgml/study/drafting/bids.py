"""What the names and side tables of an EMG-BIDS folder say, and `events.tsv` in any folder."""

import re
from collections.abc import Callable
from functools import cache
from pathlib import Path

from emgml.errors import EmgmlError, warn
from emgml.io.recording import Event
from emgml.io.table import Table, read_table
from emgml.study.drafting.listing import without_suffix
from emgml.study.drafting.patterns import RESERVED
from emgml.study.drafting.trial import Trial, some

_ENTITIES = {"sub": "subject", "ses": "session"}
_LABEL_COLUMNS = ("trial_type", "label", "condition", "description", "value")


class SideTables:
    """Finds the tables that belong to each recording of a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tables_in: Callable[[Path], list[Path]] = cache(lambda p: sorted(p.glob("*.tsv")))

    def find(self, trial: Trial, kind: str) -> Path | None:
        """Return the nearest table of a kind whose name has no part that the recording's lacks.

        This is how BIDS inherits: `task-grip_events.tsv` serves every `..._task-grip_...` below it.
        """
        stem = without_suffix(trial.path.name)
        parts = set(stem.split("_"))
        for place in Path(trial.name).parents:
            fitting = {}
            for table in self._tables_in(self._folder / place):
                if found := re.fullmatch(rf"(?:(.*)[_.-])?{kind}", table.stem, re.IGNORECASE):
                    own = set(found[1].split("_")) if found[1] else set()
                    if own <= parts:
                        fitting[table] = found[1] == stem, len(own)
            if fitting:
                return max(fitting, key=fitting.__getitem__)
        return None

    def events(self, trial: Trial) -> list[Event] | None:
        """Return the events of a recording's `events.tsv`, or None if it has none."""
        path = self.find(trial, "events")
        if path is None:
            return None
        table = read_table(path, required=["onset"])
        columns = [name for name in _LABEL_COLUMNS if any(_cell(r, name) for _, r in table.rows)]
        if table.rows and not columns:
            raise EmgmlError(f"{path} has no labels. Put them in a column named trial_type.")
        return [
            Event(
                _seconds(table, row, "onset", f"{path}, row {number}"),
                _seconds(table, row, "duration", f"{path}, row {number}"),
                _cell(row, columns[0]),
            )
            for number, row in table.rows
            if _cell(row, "onset")
        ]


def _cell(row: dict[str, str], column: str) -> str:
    return "" if row.get(column, "").lower() == "n/a" else row.get(column, "")


def _seconds(table: Table, row: dict[str, str], column: str, where: str) -> float:
    try:
        return table.number(_cell(row, column) or "0")
    except EmgmlError as error:
        raise EmgmlError(f"{where}: {error}") from None


def bids_trials(folder: Path, names: list[str]) -> list[Trial]:
    """Make a trial of each recording, with its entities and the facts of its participant."""

    @cache
    def facts(path: Path, key: str) -> dict[str, dict[str, str]]:
        rows = read_table(path, required=[key]).rows if path.is_file() else []
        ours = (key, "subject", "session", "label", *RESERVED)
        return {
            row[key].partition("-")[2]: {c: row[c] for c in row if c not in ours and _cell(row, c)}
            for _, row in rows
        }

    trials = []
    for name in names:
        pairs = (part.split("-", 1) for part in Path(name).stem.split("_") if "-" in part)
        fields = {_ENTITIES.get(key, key): value for key, value in pairs}
        person = f"sub-{fields['subject']}"
        people = facts(folder / "participants.tsv", "participant_id")
        sessions = facts(folder / person / f"{person}_sessions.tsv", "session_id")
        more = people.get(fields["subject"], {}) | sessions.get(fields.get("session", ""), {})
        trials.append(Trial(folder / name, name, fields | more | fields, fields.get("task", "")))
    return trials


def choose_channels(trials: list[Trial], tables: SideTables) -> None:
    """Take the EMG channels of each `channels.tsv`.

    A study needs the same channels throughout, so one that is bad anywhere is left out everywhere.
    """
    bad: dict[str, str] = {}
    for trial in trials:
        if path := tables.find(trial, "channels"):
            rows = [row for _, row in read_table(path, required=["name", "type"]).rows]
            rows = [row for row in rows if row["type"].upper() == "EMG"]
            trial.channels = [row["name"] for row in rows] or None
            bad |= {r["name"]: trial.name for r in rows if r.get("status", "").lower() == "bad"}
    if not bad:
        return
    marked = some(f"{channel} (in {name})" for channel, name in bad.items())
    if any(trial.channels and set(trial.channels) <= set(bad) for trial in trials):
        warn(f"Channels that are marked bad were kept, or none would be left: {marked}.")
        return
    warn(
        f"Channels that are marked bad were left out of every recording: {marked}. "
        "Choose with --channels to keep them."
    )
    for trial in trials:
        trial.channels = [name for name in trial.channels or () if name not in bad] or None

"""What a user is told about a study: each kind of thing once, however many files share it."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from emgml.errors import counted, grouped, warn

QUALITY_COLUMNS = ["path", "channel", "kind", "serious", "message"]
_WARNINGS = {
    "copy": "Some files hold identical samples, which makes the score optimistic if they fall on "
    "both sides of a fold. Remove the copies",
    "order": "Rows list the same channels in different orders. They were matched by name, not by "
    "position; to swap leads, rename them in the file",
    "rest": "Some labelled files seem to hold much rest, which is scored under their label. Use "
    "--active (active=True), or give start and stop",
    "empty": "Some segments gave no window. Choose a shorter window, or check start and stop",
    "inactive": "Some segments hold no contraction, so --active left them out. If their class is "
    "rest, declare that with --rest LABEL (rest=), or with the role 'rest' in the manifest",
}


class Note(NamedTuple):
    """A sentence for the user. Of those of one `kind`, the first is shown and the rest counted."""

    kind: str
    text: str
    is_warning: bool


def warning_at(kind: str, place: str) -> Note:
    """Return one of the standard warnings, for one place."""
    return Note(kind, f"{_WARNINGS[kind]}: {place}.", True)


def about_file(path: Path, text: str, *, is_warning: bool) -> Note:
    """Return a note on one file. Those that differ only in file and numbers are of one kind."""
    bare = text.replace(f"{path}: ", "").replace(str(path), "").replace(path.name, "")
    return Note(bare, text if path.name in text else f"{path}: {text}", is_warning)


def about_left_out(left_out: Counter[str], n_kept: int) -> list[Note]:
    """Count the windows that were left out. Unless that is to be expected, it is a warning."""
    # Imported here, since a draft needs no filters.
    from emgml.segments.reference import EXPECTED
    from emgml.segments.windows import left_out_for

    return [
        Note(
            why, f"{left_out_for(why, count)}; {n_kept} labelled ones remain.", why not in EXPECTED
        )
        for why, count in left_out.items()
    ]


def tell(notes: Iterable[Note]) -> list[str]:
    """Issue each kind of warning once, and return them together with the other notes."""
    told = []
    for alike in grouped(notes, lambda note: note.kind):
        others = len({note.text for note in alike}) - 1
        told.append(alike[0].text + (f" (And {others} more like it.)" if others else ""))
        if any(note.is_warning for note in alike):
            warn(told[-1])
    return told


def quality_summary(quality: pd.DataFrame) -> list[tuple[str, bool]]:
    """Return one sentence for each kind of finding, and whether it is serious; those first."""
    summary = []
    for (serious, _), found in quality.groupby(["serious", "kind"]):
        first, others = found.iloc[0], found["path"].nunique() - 1
        more = f" The same in {counted(others, 'more recording')}." if others else ""
        text = f"{first['path']}, channel {first['channel']}: {first['message']}{more}"
        summary.append((text, bool(serious)))
    return sorted(summary, key=lambda item: not item[1])

"""What a user is told about a study: each kind of thing once, however many files share it."""

import re
import warnings
from collections import Counter, defaultdict
from pathlib import Path

import pandas as pd

from emgml.errors import EmgmlWarning, warn
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.study.manifest import Stretch

QUALITY_COLUMNS = ["path", "channel", "kind", "serious", "message"]
_WARNINGS = {
    "copy": "Some files hold identical samples, which flatters the score if they fall on both "
    "sides of a fold. Remove the copies",
    "names": "Channel names differ between files, so channels were matched by position. Check "
    "that they are the same muscles, or list them in order under `channels`",
    "order": "Rows list the same channels in different orders. They were matched by name, not by "
    "position; to swap leads, rename them in the file",
    "rest": "Some labelled files seem to hold much rest, which is scored under their label. Use "
    "--active (active=True), or give start and stop",
    "units": "Units differ between files and cannot be converted. Check that all are on one scale",
    "empty": "Some stretches gave no window. Choose a shorter window, or check start and stop",
}


def _and_others(places: list[str]) -> str:
    return places[0] + (f" (and {len(places) - 1} more like it)" if len(places) > 1 else "")


class Remarks:
    """Gathers notes and warnings while a study is read."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = defaultdict(list)
        self._alike: dict[str, list[str]] = defaultdict(list)
        self._warned: set[str] = set()
        self._left_out: Counter[tuple[str, bool]] = Counter()
        self._notes: dict[str, None] = {}

    def add(self, kind: str, place: str) -> None:
        """Record one more place that calls for one of the standard warnings."""
        self._places[kind].append(place)

    def note(self, text: str) -> None:
        """Record a decision."""
        self._notes[text] = None

    def left_out(self, reason: str, count: int, *, expected: bool = False) -> None:
        """Count windows that were left out. Unless that was asked for, it is a warning."""
        if count > 0:
            self._left_out[reason, expected] += count

    def read(self, stretch: Stretch) -> Recording:
        """Read a stretch's recording, holding back the reader's warnings and notes."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EmgmlWarning)
            recording = read_recording(stretch.path, fs=stretch.fs, channels=stretch.channels)
        for warning in caught:
            if issubclass(warning.category, EmgmlWarning):
                self._warned.add(self._file_remark(str(warning.message), stretch.path))
            else:
                warnings.warn(warning.message, stacklevel=2)
        for note in recording.notes:
            self._file_remark(note, stretch.path)
        return recording

    def _file_remark(self, text: str, path: Path) -> str:
        bare = text.replace(f"{path}: ", "").replace(str(path), "").replace(path.name, "")
        kind = re.sub(r"\d+([.,]\d+)*", "0", bare)
        text = text if path.name in text else f"{path}: {text}"
        if text not in self._alike[kind][-2:]:
            self._alike[kind].append(text)
        return kind

    def finish(self, n_kept: int) -> list[str]:
        """Issue the warnings, and return them together with the notes."""
        said = [(_and_others(texts), kind in self._warned) for kind, texts in self._alike.items()]
        said += [(text, False) for text in self._notes]
        for kind, places in self._places.items():
            said.append((f"{_WARNINGS[kind]}: {_and_others(places)}.", True))
        for (reason, expected), count in self._left_out.items():
            text = f"{count} window(s) were left out for {reason}; {n_kept} labelled ones remain."
            said.append((text, not expected))
        for text, is_warning in said:
            if is_warning:
                warn(text)
        return [text for text, _ in said]


def quality_summary(quality: pd.DataFrame) -> list[tuple[str, bool]]:
    """Return one sentence for each kind of finding, and whether it is serious; those first."""
    summary = []
    for (serious, _), found in quality.groupby(["serious", "kind"]):
        first, others = found.iloc[0], found["path"].nunique() - 1
        more = f" The same in {others} more recording(s)." if others else ""
        text = f"{first['path']}, channel {first['channel']}: {first['message']}{more}"
        summary.append((text, bool(serious)))
    return sorted(summary, key=lambda item: not item[1])

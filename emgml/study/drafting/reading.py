"""Reading the recordings of a draft, with one warning for each kind of doubt."""

import re
import warnings
from collections import defaultdict
from dataclasses import replace

from emgml.errors import EmgmlError, EmgmlWarning, counted, warn
from emgml.io.read import read_recording
from emgml.io.recording import Recording, Signal
from emgml.io.units import split_unit
from emgml.study.drafting.settings import Settings
from emgml.study.drafting.sketch import sketch
from emgml.study.drafting.trial import Trial, some


class Reader:
    """Reads one trial after another, and holds back the warnings."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._doubts: dict[str, list[str]] = defaultdict(list)

    def read(self, trial: Trial) -> tuple[Recording, str]:
        """Fill in what a trial's file holds. Return it, and the name of its force or labels."""
        settings, channels = self._settings, self._settings.channels or trial.channels
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EmgmlWarning)
            recording = read_recording(trial.path, settings.fs, channels, sheet=settings.sheet)
        signal = _find_signal(recording, settings.signal)
        if signal in recording.channels:
            recording = _set_apart(recording, signal)
        for text in (str(warning.message) for warning in caught):
            bare = text.removeprefix(f"{trial.path}: ")
            if not bare.startswith(f"Left out {signal}:"):
                self._doubts[re.sub(r"[\d.]+", "0", bare)].append(text)
        trial.channels, trial.fs = recording.channels, recording.fs
        trial.duration, trial.sketch = recording.duration, sketch(recording, signal)
        return recording, signal or ""

    def finish(self) -> None:
        """Issue the warnings."""
        for first, *others in self._doubts.values():
            warn(first + (f" The same in {counted(len(others), 'more file')}." if others else ""))


def _find_signal(recording: Recording, wanted: str) -> str | None:
    """Find a column by its name, or in a file with no header by its index or as "last"."""
    names = [*recording.signals, *recording.channels]
    numbered = sorted((n for n in names if re.fullmatch(r"ch\d+", n)), key=lambda n: int(n[2:]))
    if wanted in names:
        return wanted
    spellings = [wanted, split_unit(wanted)[0], f"ch{wanted}"]
    if wanted.lower() in ("last", "-1") and len(numbered) == len(names):
        spellings.append(numbered[-1])
    return next((n for s in spellings for n in names if n.casefold() == s.casefold()), None)


def _set_apart(recording: Recording, name: str) -> Recording:
    """Move a force or label column that was taken for EMG, so that no model can see it."""
    at = recording.channels.index(name)
    others = [i for i in range(len(recording.channels)) if i != at]
    if not others:
        raise EmgmlError(
            f"{name} is its only channel, and labels never come from the EMG's own amplitude. "
            "Name the EMG with --channels, and another column in --labels."
        )
    signal = Signal(recording.data[at], recording.fs, recording.units[at])
    return replace(
        recording,
        data=recording.data[others],
        channels=[recording.channels[i] for i in others],
        units=[recording.units[i] for i in others],
        signals={**recording.signals, name: signal},
    )


def missing_signal(recording: Recording, wanted: str) -> EmgmlError:
    """Return the error for a recording that lacks the column named in `--labels`."""
    names = some([*recording.signals, *recording.channels], shown=30)
    return EmgmlError(f"It has no column {wanted!r}. Name one of these in --labels: {names}.")

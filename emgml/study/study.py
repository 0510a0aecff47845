"""A study in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError, counted
from emgml.segments.windowing import Windowing
from emgml.study.labels import order_labels
from emgml.study.montage import Montage
from emgml.study.referenced import ReferencedWindows

# From a batch of windows to a row for each, such as its features.
Describer = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Origin:
    """Where a study's windows came from, and how they were made.

    `files` are those that no output may replace, and `recordings` the (subject, file) of those
    with labelled rows. `rest` holds the classes that the user has declared to be rest.
    """

    name: str
    montage: Montage
    windowing: Windowing
    files: Sequence[Path] = ()
    recordings: Sequence[tuple[str, Path]] = ()
    rest: Sequence[str] = ()


@dataclass(eq=False, repr=False)
class Study:
    """The labelled windows of a study, as `load_study` returns them.

    Attributes
    ----------
    X : ndarray of shape (n_windows, n_channels, n_times)
        Filtered windows. Reference windows are not among them.
    y, groups : ndarray of str, of shape (n_windows,)
        Each window's label and subject.
    metadata : DataFrame
        One row for each window: subject, session, path, stretch (a number for each segment),
        start and stop in seconds, label, and the manifest's other columns.
    quality : DataFrame
        What the quality checks found: path, channel, kind, serious, message.
    notes : list of str
        What was decided or left out in reading the study.
    origin
        For emgml's own use. What it holds may change.

    See Also
    --------
    load_study : Read one from files.
    evaluate : Score a method on it.
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    metadata: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    origin: Origin
    _references: dict[tuple[str, str], np.ndarray]

    @property
    def fs(self) -> float:
        """The sampling rate in hertz."""
        return self.origin.montage.fs

    @property
    def channels(self) -> list[str]:
        """The names of the channels."""
        return list(self.origin.montage.channels)

    @property
    def units(self) -> list[str | None]:
        """The unit of each channel."""
        return list(self.origin.montage.units)

    @property
    def classes(self) -> list[str]:
        """The labels, from weak to strong if their names say so, else in alphabetical order."""
        return order_labels(np.unique(self.y))[0]

    @property
    def has_reference(self) -> bool:
        """Whether every session has a reference."""
        return bool(self._references)

    @property
    def referenced(self) -> ReferencedWindows:
        """`X` together with each session's reference windows, for `ReferenceCalibrator`."""
        if not self._references:
            raise EmgmlError(
                f"{self.origin.name} was loaded without reference rows. Add a row with the role "
                "'reference' for each session, or use study.X without ReferenceCalibrator."
            )
        sessions = list(zip(self.metadata["subject"], self.metadata["session"], strict=True))
        return ReferencedWindows(self.X, self._references, sessions=sessions)

    def __repr__(self) -> str:
        return (
            f"Study({len(self.y)} windows, {counted(len(set(self.groups)), 'subject')}, "
            f"{counted(len(self.channels), 'channel')} at {self.fs:g} Hz, classes {self.classes})"
        )


def described(study: Study, describe: Describer) -> Study:
    """Return a study that holds what `describe` makes of its windows and of its references."""
    references = {}
    if parts := list(study._references.values()):
        rows = np.split(describe(np.concatenate(parts)), np.cumsum([len(p) for p in parts[:-1]]))
        references = dict(zip(study._references, rows, strict=True))
    return replace(study, X=describe(study.X), _references=references)


def without_references(study: Study) -> Study:
    """Return a study as it is without its reference rows."""
    return replace(study, _references={})

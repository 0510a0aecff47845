"""A study in memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.segments.windowing import Windowing
from emgml.study.labels import order_labels
from emgml.study.montage import Montage
from emgml.study.referenced import ReferencedWindows


@dataclass(eq=False, repr=False)
class Study:
    """The labelled windows of a study, as `load_study` returns them.

    Attributes
    ----------
    X : ndarray of shape (n_windows, n_channels, n_times)
        Filtered windows. Reference windows are not among them.
    y, groups : ndarray of str, of shape (n_windows,)
        Each window's label and subject.
    fs, channels, units
        The sampling rate in hertz, and each channel's name and unit.
    referenced : ReferencedWindows
        `X` together with the references, for a Pipeline that starts with `ReferenceCalibrator`.
    metadata : DataFrame
        One row for each window: subject, session, path, stretch (a number for each manifest row),
        start and stop in seconds, label, and the manifest's other columns.
    quality : DataFrame
        What the quality checks found: path, channel, kind, serious, message.
    notes : list of str
        What was decided or left out in reading the study.
    """

    X: np.ndarray
    y: np.ndarray
    groups: np.ndarray
    metadata: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    _montage: Montage
    _windowing: Windowing
    _references: dict[tuple[str, str], np.ndarray]
    _files: list[Path]
    _signature: str
    # Root mean square of each channel in each window, which the baseline and rest are judged by.
    _rms: "np.ndarray | ReferencedWindows"

    @property
    def fs(self) -> float:
        """The sampling rate in hertz."""
        return self._montage.fs

    @property
    def channels(self) -> list[str]:
        """The names of the channels."""
        return list(self._montage.channels)

    @property
    def units(self) -> list[str | None]:
        """The unit of each channel."""
        return list(self._montage.units)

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
        """`X` together with each session's reference windows."""
        if not self._references:
            raise EmgmlError(
                f"{self._files[0]} was loaded without reference rows. Add a row with the role "
                "'reference' for each session, or use study.X without ReferenceCalibrator."
            )
        return ReferencedWindows(self.X, self._references, sessions=session_keys(self.metadata))

    def __repr__(self) -> str:
        return (
            f"Study({len(self.y)} windows, {len(set(self.groups))} subjects, "
            f"{len(self.channels)} channel(s) at {self.fs:g} Hz, classes {self.classes})"
        )


def session_keys(metadata: pd.DataFrame) -> list[tuple[str, str]]:
    """Return (subject, session) for each window: a session's name only counts within a subject."""
    return list(zip(metadata["subject"], metadata["session"], strict=True))

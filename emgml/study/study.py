"""A study in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from emgml.display import SIMULATED, html_view, number_text
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.options import sampling_rate
from emgml.segments.montage import Montage
from emgml.segments.windows import Windowing
from emgml.study import arrays
from emgml.study.labels import order_labels
from emgml.study.notes import QUALITY_COLUMNS, quality_summary, tell
from emgml.study.referenced import ReferencedWindows, Trimmed

# From a batch of windows to a row for each, such as its features.
Extractor = Callable[[np.ndarray], np.ndarray]
_RAW = (
    "The windows were raw, so the recipe's filters were applied to each on its own. It is better "
    "to filter whole signals, with band and mains in cut_windows."
)


class Target(NamedTuple):
    """The number that is predicted: a signal of the recordings, or else a given value."""

    name: str
    unit: str = ""
    is_signal: bool = False


@dataclass(frozen=True)
class Origin:
    """Where a study's windows came from, and how they were made.

    `files` are those that no output may replace, and `recordings` the (subject, file) of those
    with labelled rows. `rest` holds the classes that the user has declared to be rest. A study
    of classes has no `target`. `was_raw` says that windows given as arrays were filtered here.
    `simulated` says that some of the recordings come from `simulate_study`.
    """

    name: str
    montage: Montage
    windowing: Windowing
    files: Sequence[Path] = ()
    recordings: Sequence[tuple[str, Path]] = ()
    rest: Sequence[str] = ()
    target: Target | None = None
    was_raw: bool = False
    simulated: bool = False


@dataclass(eq=False, repr=False)
class Study:
    """The labelled windows of a study, as `load_study` returns them.

    Attributes
    ----------
    X : ndarray of shape (n_windows, n_channels, n_times)
        Filtered windows. Reference windows are not among them.
    y, groups : ndarray of shape (n_windows,)
        Each window's label, or the value of its target; and its subject.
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
    Study.from_arrays : Make one from arrays.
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

    @classmethod
    def from_arrays(
        cls,
        X: Any,
        y: Any,
        groups: Any,
        fs: float,
        references: Any = None,
        sessions: Any = None,
        *,
        channels: Sequence[str] | None = None,
    ) -> "Study":
        """Make a study of windows that are in memory, for `evaluate`, `search` and `train`.

        Filter the signals before cutting them, with `band` and `mains` in `cut_windows`. If a
        recipe finds that windows are still raw, it filters each on its own, and says so. A trained
        model applies its recipe's filters to new recordings.

        Parameters
        ----------
        X : array of shape (n_windows, n_channels, n_times), or MNE Epochs
            The windows, in order of time. A run of one label counts as one segment.
        y : array of shape (n_windows,)
            Labels; or numbers, for the task "force". Numbers that are not whole imply that task.
        groups : array of shape (n_windows,)
            Each window's subject.
        fs : float
            Sampling rate in hertz.
        references : dict, optional
            Reference windows, shaped like `X`, by group, by session or by (group, session). Rest
            in them is left out, as in a study's files.
        sessions : array of shape (n_windows,), optional
            Each window's placement of the electrodes, within its subject.
        channels : sequence of str, optional
            Names; Epochs have their own.
            Without them, a model takes a new recording's channels by position.

        Returns
        -------
        Study

        See Also
        --------
        cut_windows : Cut a signal into windows.

        Examples
        --------
        >>> X = np.random.default_rng(0).normal(size=(8, 2, 500))
        >>> Study.from_arrays(X, ["low", "high"] * 4, np.repeat(["S1", "S2"], 4), fs=1000)
        Study(8 windows, 2 subjects, 2 channels at 1000 Hz, classes ['low', 'high'])
        """
        given, X = X, arrays.checked_windows(X, "X")
        montage = arrays.montage_of(given, sampling_rate(fs), channels, X.shape[1])
        sessions = [""] * len(X) if sessions is None else sessions
        y, groups, sessions = (
            arrays.checked_column(values, what, len(X))
            for what, values in (("y", y), ("groups", groups), ("sessions", sessions))
        )
        target = Target("y") if y.dtype.kind == "f" and (y % 1).any() else None
        y = y if target else arrays.as_text(y)
        seconds = X.shape[2] / montage.fs
        table = arrays.table_of(np.full(len(y), "") if target else y, groups, sessions, seconds)
        by_session = arrays.references_by_session(references, groups, sessions, given)
        by_session, notes = arrays.trimmed_references(by_session, X, table, montage)
        return cls(
            X=X,
            y=y,
            groups=table["subject"].to_numpy(dtype=str),
            metadata=table,
            quality=pd.DataFrame(columns=QUALITY_COLUMNS),
            notes=tell(notes),
            origin=Origin("The study", montage, Windowing(seconds, band=None), target=target),
            _references=by_session,
        )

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
        return [] if self.origin.target else order_labels(np.unique(self.y))[0]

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
        sessions = list(
            zip(*(self.metadata[key].tolist() for key in ("subject", "session")), strict=True)
        )
        return ReferencedWindows(self.X, Trimmed(self._references), sessions=sessions)

    def __repr__(self) -> str:
        target = self.origin.target
        return (
            f"Study({len(self.y)} windows, {counted(len(set(self.groups)), 'subject')}, "
            f"{counted(len(self.channels), 'channel')} at {self.fs:g} Hz, "
            + (f"target {target.name!r})" if target else f"classes {self.classes})")
        )

    def _repr_html_(self) -> str:
        origin, n_sessions = self.origin, self.metadata.groupby(["subject", "session"]).ngroups
        windows = self.metadata[["subject", "stretch"]].assign(y=self.y)
        if origin.target:
            unit = f" ({origin.target.unit})" * bool(origin.target.unit)
            rows = windows.groupby("subject")["y"].agg(["size", "min", "max"])
            header = ["Subject", "Windows", f"Lowest {origin.target.name}{unit}", "Highest"]
        else:
            counts = {"y": "size", "stretch": "nunique", "subject": "nunique"}
            rows = windows.groupby("y").agg(counts).loc[self.classes]
            header = ["Class", "Windows", "Segments", "Subjects"]
        return html_view(
            f"Study: {origin.name}" if origin.recordings else "Study of arrays",
            SIMULATED * origin.simulated,
            f"{counted(len(self.y), 'window')} of {number_text(origin.windowing.window)} s, from "
            f"{counted(len(set(self.groups)), 'subject')} in {counted(n_sessions, 'session')}, "
            f"{'with' if self.has_reference else 'without'} references. The EMG has "
            f"{counted(len(self.channels), 'channel')} at {self.fs:g} Hz: "
            f"{listing(self.channels)}.",
            [header, *rows.itertuples()],
            *(text for text, serious in quality_summary(self.quality) if serious),
            notes=self.notes,
        )


def with_features(study: Study, extract: Extractor) -> Study:
    """Return a study that holds what `extract` makes of its windows and of its references."""
    references = {}
    if parts := list(study._references.values()):
        rows = np.split(extract(np.concatenate(parts)), np.cumsum([len(p) for p in parts[:-1]]))
        references = dict(zip(study._references, rows, strict=True))
    return replace(study, X=extract(study.X), _references=references)


def without_references(study: Study) -> Study:
    """Return a study as it is without its reference rows."""
    return replace(study, _references={})


def with_filters(study: Study, windowing: Windowing) -> Study:
    """Return a study that has had the filters of `windowing`.

    Windows are raw if the filters would remove most of a channel's power in any subject, as they
    do with an offset or hum. A study that was read from files is returned as it is.
    """
    if study.origin.files:
        return study
    own = replace(windowing, window=study.origin.windowing.window, step=None, active=False)
    if own.heartbeat:
        own = replace(own, heartbeat=False)
        warn(
            "A heartbeat cannot be removed from windows that are already cut. Use "
            "remove_heartbeat on each whole recording, before cut_windows."
        )
    study = replace(study, origin=replace(study.origin, windowing=own))
    subjects = np.unique(study.groups)
    if not any(own.finds_raw(study.X[study.groups == one], study.fs) for one in subjects):
        return study
    if own.causal:
        raise EmgmlError(
            "These windows are raw, and a causal filter needs the signal before each. Cut them "
            'with cut_windows(..., band="auto", mains=(50, 60), causal=True).'
        )
    study = with_features(study, lambda windows: own.filter_windows(windows, study.fs))
    # Hum and drift may have hidden rest in the references.
    origin = replace(study.origin, was_raw=True)
    kept, notes = arrays.trimmed_references(
        study._references, study.X, study.metadata, origin.montage
    )
    told = tell(note for note in notes if note.text not in study.notes)
    return replace(study, notes=[*study.notes, *told, _RAW], origin=origin, _references=kept)

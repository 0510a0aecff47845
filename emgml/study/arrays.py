"""The parts of a study that is given as arrays, with no files."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError, counted
from emgml.preprocessing.base import as_windows
from emgml.segments.montage import RATE_TOLERANCE, Montage
from emgml.segments.reference import Reference, ReferenceTrial
from emgml.segments.rest import channel_levels, held_level
from emgml.study.notes import Note, about_left_out
from emgml.study.referenced import in_order_of

Session = tuple[str, str]


def checked_windows(X: Any, what: str) -> np.ndarray:
    """Return finite windows of shape (n_windows, n_channels, n_times)."""
    try:
        windows = np.asarray(as_windows(X), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise EmgmlError(f"{what} must be an array of numbers: {error}") from None
    windows = windows[:, None] if windows.ndim == 2 else windows
    if windows.ndim != 3 or not windows.size or windows.shape[2] < max(8, windows.shape[1]):
        raise EmgmlError(
            f"{what} has shape {np.shape(X)}. Give (n_windows, n_channels, n_times), with time "
            "last. cut_windows makes that from a signal."
        )
    if len(faulty := np.flatnonzero(~np.isfinite(windows).all(axis=(1, 2)))):
        raise EmgmlError(f"Window {faulty[0]} of {what} holds NaN or infinity. Leave it out.")
    return windows


def checked_column(values: Any, what: str, n_windows: int) -> np.ndarray:
    """Return one value for each window, none of them missing."""
    column = np.asarray(values)
    if column.shape != (n_windows,):
        raise EmgmlError(
            f"There are {n_windows} windows, but {what} has shape {column.shape}. Give one value "
            "for each window."
        )
    if len(missing := np.flatnonzero(pd.isna(column))):
        raise EmgmlError(
            f"{what} is missing for window {missing[0]}. Fill it in, or drop the window."
        )
    return column


def as_text(values: np.ndarray) -> np.ndarray:
    """Return labels as text, with 2.0 written as 2."""
    return np.array([f"{v:.15g}" if isinstance(v, float) else str(v) for v in values.tolist()])


def table_of(
    labels: np.ndarray, groups: np.ndarray, sessions: np.ndarray, seconds: float
) -> pd.DataFrame:
    """Return `Study.metadata`. A session is one recording, and a run of a label one segment."""
    table = pd.DataFrame({"subject": as_text(groups), "session": as_text(sessions)})
    keys = table.assign(label=labels)
    start = table.groupby(["subject", "session"]).cumcount() * seconds
    return table.assign(
        path=(table["subject"] + " " + table["session"]).str.strip(),
        stretch=(keys != keys.shift()).any(axis=1).cumsum() - 1,
        start=start,
        stop=start + seconds,
        label=labels,
    )


def montage_of(X: Any, fs: float, channels: Sequence[str] | None, count: int) -> Montage:
    """Return the rate, names and units of windows. MNE's Epochs state their own."""
    info = getattr(X, "info", None) if hasattr(X, "get_channel_types") else None
    if info and not np.isclose(info["sfreq"], fs, rtol=RATE_TOLERANCE):
        raise EmgmlError(f"fs is {fs:g}, but the Epochs are at {info['sfreq']:g} Hz. Give that.")
    names = [f"ch{i}" for i in range(count)] if channels is None else list(channels)
    names = list(info["ch_names"]) if info and channels is None else names
    if len(set(names)) != count or len(names) != count:
        raise EmgmlError(f"X has {counted(count, 'channel')}. Give each its own name.")
    return Montage(fs, names, [None] * count)


def references_by_session(
    references: Any, groups: np.ndarray, sessions: np.ndarray, X: Any
) -> dict[Session, np.ndarray]:
    """Find each session's reference windows, by (group, session), by group or by session.

    Named channels are put in the order of those of `X`.
    """
    if references is None:
        return {}
    given = list(dict.fromkeys(zip(groups.tolist(), sessions.tolist(), strict=True)))
    if not isinstance(references, Mapping):
        if len(set(groups.tolist())) > 1:
            raise EmgmlError("Give references as a dict from each group to its reference windows.")
        references = {given[0][0]: references}
    found: dict[Session, np.ndarray] = {}
    owners: dict[Hashable, Hashable] = {}
    # Numbered people and numbered sessions share keys, so all are looked up in the same way.
    by_group = all(group in references or (group, one) in references for group, one in given)
    if by_group and all(session in references for _, session in given):
        by_group = set(references) <= {*given, *(group for group, _ in given)}
    for group, session in given:
        keys = (group, session), *((group, session) if by_group else (session, group))
        key = next((k for k in keys if k in references), None)
        if key is None:
            raise EmgmlError(
                f"references has nothing for group {group!r}, session {session!r}. Its keys may be "
                "groups, sessions, or (group, session)."
            )
        if owners.setdefault(key, group) != group:
            raise EmgmlError(
                f"The reference {key!r} would serve both {owners[key]!r} and {group!r}. Each "
                "person needs their own: use (group, session) as the keys."
            )
        names = as_text(np.array([group, session], dtype=object)).tolist()
        windows = in_order_of(X, references[key])
        found[names[0], names[1]] = checked_windows(windows, f"references[{key!r}]")
    return found


def trimmed_references(
    references: dict[Session, np.ndarray], X: np.ndarray, table: pd.DataFrame, montage: Montage
) -> tuple[dict[Session, np.ndarray], list[Note]]:
    """Return the windows that count in each reference, and what to say of them, as for files."""
    if not references:
        return {}, []
    seconds, kept, notes, left_out = X.shape[2] / montage.fs, {}, [], Counter[str]()
    segments = table.groupby(["subject", "session", "stretch"]).indices
    levels = channel_levels(X)
    for key, windows in references.items():
        name = f"the windows of {' '.join(key).strip()}"
        if windows.shape[1:] != X.shape[1:]:
            raise EmgmlError(
                f"The reference in {name} has shape {windows.shape}, but X has {X.shape}. Cut it "
                "into windows of the same shape."
            )
        trial = ReferenceTrial.of_windows(windows, seconds, name)
        if not len(trial.starts) or not trial.levels.any(axis=0).all():
            raise EmgmlError(f"A channel is flat in the reference in {name}. Leave it out.")
        kept[key], left_out = windows[trial.starts], left_out + trial.left_out
        held = [held_level(levels[rows], seconds) for at, rows in segments.items() if at[:2] == key]
        doubts = Reference(montage.channels, [trial]).doubts(np.max(held, axis=0))
        notes += [Note(kind, text, True) for kind, text in doubts]
    return kept, [*notes, *about_left_out(left_out, len(X))]

"""The parts of a study that is given as arrays, with no files."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.preprocessing.base import as_windows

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


def references_by_session(
    references: Any, groups: np.ndarray, sessions: np.ndarray
) -> dict[Session, np.ndarray]:
    """Find each session's reference windows, by (group, session), by session or by group."""
    if references is None:
        return {}
    given = list(dict.fromkeys(zip(groups.tolist(), sessions.tolist(), strict=True)))
    if not isinstance(references, Mapping):
        if len(set(groups.tolist())) > 1:
            raise EmgmlError("Give references as a dict from each group to its reference windows.")
        references = {given[0][0]: references}
    found: dict[Session, np.ndarray] = {}
    owners: dict[Hashable, Hashable] = {}
    for group, session in given:
        key = next((k for k in ((group, session), session, group) if k in references), None)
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
        found[names[0], names[1]] = checked_windows(references[key], f"references[{key!r}]")
    return found

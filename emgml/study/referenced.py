"""Windows that carry their sessions' references with them through scikit-learn."""

import copy
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.preprocessing.base import as_windows
from emgml.segments.reference import ReferenceTrial


class Trimmed(dict[Any, np.ndarray]):
    """References from which rest has been left out already, trial by trial."""


def _without_rest(windows: np.ndarray, session: Hashable) -> np.ndarray:
    """Leave rest out of windows that swing about zero. Others may be features or envelopes."""
    if windows.ndim != 3 or not windows.size or windows.shape[2] < 32 or windows.dtype.kind != "f":
        return windows
    if not np.median(abs(windows.mean(axis=2)) - 0.5 * windows.std(axis=2)) < 0:
        return windows
    trial = ReferenceTrial.of_windows(windows, 1.0, f"Session {session}")
    trial.warn_of_left_out()
    return windows[trial.starts]


class ReferencedWindows:
    """Windows, each tied to the reference windows of its session.

    scikit-learn splits this as it splits an array, and every part keeps the references. Pass it
    as `X` to a Pipeline that starts with `ReferenceCalibrator`. The references are never scored,
    and a fitted Pipeline does not depend on them: a new person brings their own.

    Parameters
    ----------
    X : array of shape (n_windows, ...), DataFrame or MNE Epochs
        Windows, or features that were computed from them.
    references : array, or mapping of session to array
        The reference windows of each session, shaped like `X`. One array serves every window.
        The columns of DataFrames are matched by name, and so are the channels of Epochs. Among
        windows of filtered EMG, those of rest are left out, as in a study.
    sessions : sequence of length n_windows, optional
        Each window's key in `references`. It must differ between people.

    Attributes
    ----------
    X, references : array or DataFrame
        The windows, and the reference windows of all sessions, one session after another.
    sessions, reference_sessions : ndarray of int
        The number of the session of each row of `X`, and of each row of `references`.

    See Also
    --------
    ReferenceCalibrator : The transformer that takes this as its input.

    Examples
    --------
    >>> X, mvc = np.ones((4, 2, 500)), np.ones((3, 2, 500))
    >>> windows = ReferencedWindows(X, {"S1": mvc, "S2": mvc}, sessions=["S1", "S1", "S2", "S2"])
    >>> windows[[0, 3]].shape
    (2, 2, 500)
    """

    def __init__(
        self, X: Any, references: Any, *, sessions: Sequence[Hashable] | np.ndarray | None = None
    ) -> None:
        self.X = X if isinstance(X, pd.DataFrame) else in_order_of(X, X)
        if isinstance(references, Mapping) == (sessions is None):
            raise EmgmlError(
                "Give either one array of reference windows, or a dict of them together with "
                "sessions, which holds each window's key."
            )
        if sessions is None:
            references, sessions = {0: references}, [0] * len(self.X)
        if len(sessions) != len(self.X):
            raise EmgmlError(
                f"There are {len(self.X)} windows but {len(sessions)} sessions. Give one "
                "session for each window."
            )
        codes = {session: code for code, session in enumerate(dict.fromkeys(sessions))}
        parts = [in_order_of(X, references.get(session, ())) for session in codes]
        if not isinstance(references, Trimmed):
            parts = [_without_rest(part, key) for key, part in zip(codes, parts, strict=True)]
        for session, part in zip(codes, parts, strict=True):
            if not part.size:
                raise EmgmlError(f"Session {session} has no reference windows. Add some.")
            if part.shape[1:] != self.shape[1:]:
                raise EmgmlError(
                    f"The reference of session {session} has shape {part.shape}, but X has "
                    f"{self.shape}. Cut it into windows of the same shape."
                )
        self.references: Any = np.concatenate(parts) if parts else np.asarray(self.X)
        if isinstance(X, pd.DataFrame):
            self.references = pd.DataFrame(self.references, columns=X.columns)
        self.sessions = np.array([codes[session] for session in sessions], dtype=np.intp)
        self.reference_sessions = np.repeat(np.arange(len(parts)), [len(part) for part in parts])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `X`."""
        return self.X.shape

    def __len__(self) -> int:
        return len(self.X)

    def __getitem__(self, key: Any) -> "ReferencedWindows":
        if isinstance(key, tuple):
            if key[1:] != (Ellipsis,):
                raise EmgmlError("ReferencedWindows can only be indexed by window.")
            key = key[0]
        if isinstance(key, int | np.integer):
            key = [key]
        needed = np.isin(self.reference_sessions, self.sessions[key])
        part = with_values(self, take_rows(self.X, key), take_rows(self.references, needed))
        part.sessions, part.reference_sessions = self.sessions[key], self.reference_sessions[needed]
        return part

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.X, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"ReferencedWindows(shape={self.shape}, {len(self.references)} reference windows)"


def with_values(windows: ReferencedWindows, X: Any, references: Any) -> ReferencedWindows:
    """Return the same sessions with other values in each row, such as their features."""
    result = copy.copy(windows)
    result.X, result.references = X, references
    return result


def take_rows(values: Any, rows: Any) -> Any:
    """Return some rows of an array, a table or `ReferencedWindows`."""
    return getattr(values, "iloc", values)[rows]


def _names(values: Any) -> list[Any] | None:
    names = getattr(values, "columns", getattr(values, "ch_names", None))
    return None if names is None else list(names)


def in_order_of(X: Any, values: Any) -> np.ndarray:
    """Return `values` as an array whose columns or channels are in the order of those of `X`."""
    wanted, found = _names(X), _names(values)
    array = np.asarray(as_windows(values))
    if wanted is None or found is None or wanted == found:
        return array
    if missing := [name for name in wanted if name not in found]:
        raise EmgmlError(
            f"A reference lacks {missing[0]!r}, which X has. Give both the same names."
        )
    return array[:, [found.index(name) for name in wanted]]

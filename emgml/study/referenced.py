"""Windows that carry their sessions' references with them through scikit-learn."""

import copy
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from emgml.errors import EmgmlError


class ReferencedWindows:
    """Windows, each tied to the reference windows of its session.

    scikit-learn splits this as it splits an array, and every part keeps the references. Pass it
    as `X` to a Pipeline that starts with `ReferenceCalibrator`. The references are never scored,
    and a fitted Pipeline does not depend on them: a new person brings their own.

    Parameters
    ----------
    X : array of shape (n_windows, ...)
        Windows, or features that were computed from them.
    references : array, or mapping of session to array
        The reference windows of each session, shaped like `X`. One array serves every window.
    sessions : sequence of length n_windows, optional
        Each window's key in `references`. It must differ between people.

    Examples
    --------
    >>> X, mvc = np.ones((4, 2, 500)), np.ones((3, 2, 500))
    >>> windows = ReferencedWindows(X, {"ann": mvc, "bo": mvc}, sessions=["ann", "ann", "bo", "bo"])
    >>> windows[[0, 3]].shape
    (2, 2, 500)
    """

    def __init__(
        self, X: Any, references: Any, *, sessions: Sequence[Hashable] | np.ndarray | None = None
    ) -> None:
        self._windows = np.asarray(X)
        if isinstance(references, Mapping) == (sessions is None):
            raise EmgmlError(
                "Give either one array of reference windows, or a dict of them together with "
                "sessions, which holds each window's key."
            )
        if sessions is None:
            references, sessions = {0: references}, [0] * len(self._windows)
        if len(sessions) != len(self._windows):
            raise EmgmlError(
                f"There are {len(self._windows)} windows but {len(sessions)} sessions. Give one "
                "session for each window."
            )
        codes = {session: code for code, session in enumerate(dict.fromkeys(sessions))}
        parts = [np.asarray(references.get(session, ())) for session in codes]
        for session, part in zip(codes, parts, strict=True):
            if not part.size:
                raise EmgmlError(f"Session {session} has no reference windows. Add some.")
            if part.shape[1:] != self._windows.shape[1:]:
                raise EmgmlError(
                    f"The reference of session {session} has shape {part.shape}, but X has "
                    f"{self._windows.shape}. Cut it into windows of the same shape."
                )
        self._session = np.array([codes[session] for session in sessions], dtype=np.intp)
        self._references = np.concatenate(parts) if parts else self._windows[:0]
        self._reference_session = np.repeat(np.arange(len(parts)), [len(part) for part in parts])

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `X`."""
        return self._windows.shape

    def __len__(self) -> int:
        return len(self._windows)

    def __getitem__(self, key: Any) -> "ReferencedWindows":
        if isinstance(key, tuple):
            if key[1:] != (Ellipsis,):
                raise EmgmlError("ReferencedWindows can only be indexed by window.")
            key = key[0]
        if isinstance(key, int | np.integer):
            key = [key]
        part = copy.copy(self)
        part._windows, part._session = self._windows[key], self._session[key]
        needed = np.isin(self._reference_session, part._session)
        part._references = self._references[needed]
        part._reference_session = self._reference_session[needed]
        return part

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self._windows, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        return f"ReferencedWindows(shape={self.shape}, {len(self._references)} reference windows)"

    def _map(self, function: Callable[[Any], Any], windows: Any = None) -> "ReferencedWindows":
        """Apply a function of single windows to both kinds; `windows` is its result, if known."""
        result = copy.copy(self)
        result._windows = np.asarray(function(self._windows) if windows is None else windows)
        result._references = np.asarray(function(self._references))
        return result

"""Filtering a study that was given as arrays, if its windows turn out to be raw."""

from dataclasses import replace

import numpy as np

from emgml.errors import EmgmlError
from emgml.segments.windowing import Windowing
from emgml.study.study import Study, described

_TRIED = 5


def with_filters(study: Study, windowing: Windowing) -> tuple[Study, bool]:
    """Return a study that has had the filters of `windowing`, and whether they were run here.

    Windows are raw if the filters would remove most of a channel's power in any subject, as they
    do with an offset or hum. A study that was read from files is returned as it is.
    """
    if study.origin.files:
        return study, False
    own = replace(windowing, window=study.origin.windowing.window, step=None, active=False)

    def filtered(windows: np.ndarray) -> np.ndarray:
        rows = np.array(windows, dtype=np.float64).reshape(-1, windows.shape[-1])
        replace(own, causal=False).filter_in_place(rows, study.fs)
        return rows.reshape(windows.shape)

    def is_raw(windows: np.ndarray) -> bool:
        tried = windows[:: 1 + len(windows) // _TRIED]
        before, after = (np.square(x).sum(axis=(0, 2)) for x in (tried, filtered(tried)))
        return bool((after < 0.5 * before).any())

    study = replace(study, origin=replace(study.origin, windowing=own))
    subjects = np.unique(study.groups)
    if not any(is_raw(study.X[study.groups == subject]) for subject in subjects):
        return study, False
    if own.causal:
        raise EmgmlError(
            "These windows are raw, and a causal filter needs the signal before each. Cut them "
            'with cut_windows(..., band="auto", mains=(50, 60), causal=True).'
        )
    return described(study, filtered), True

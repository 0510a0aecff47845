"""Which windows are held out together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from emgml.dsp.types import Flags, Indices
from emgml.errors import EmgmlError, counted
from emgml.study.study import Study

PROTOCOLS = ("subject", "session", "recording")
_MOST_FOLDS = 10
_INNER_FOLDS = 5


class Split(NamedTuple):
    """The windows that are trained on, those given for adapting, and those scored."""

    train: Indices
    given: Indices
    scored: Indices


@dataclass(frozen=True)
class Folds:
    """The fold of each window. Whole subjects, sessions or recordings share a fold.

    `given` flags the windows that adapt their session when it is held out, and are never scored.
    """

    protocol: str
    of_window: Indices
    given: Flags

    @property
    def count(self) -> int:
        """The number of folds."""
        return int(self.of_window.max()) + 1

    def split(self, held_out: list[int]) -> Split:
        """Return the split that holds out these folds."""
        held = np.isin(self.of_window, held_out)
        return Split(*map(np.flatnonzero, (~held, held & self.given, held & ~self.given)))

    def inner(self, outer: int) -> list[list[int]]:
        """Return the folds that are held out together in each inner split of one outer fold."""
        others = [fold for fold in range(self.count) if fold != outer]
        n_splits = len(others) if self.count <= _MOST_FOLDS else _INNER_FOLDS
        return [others[i::n_splits] for i in range(n_splits)]


def make_folds(study: Study, protocol: str, *, at_least: int = 2, adapt: int = 0) -> Folds:
    """Leave one subject out; or hold out sessions or recordings, in at most ten folds."""
    units = _units(study, protocol)
    count = int(units.max()) + 1
    if count < at_least:
        finer = {
            "subject": "more subjects, or use --cv session or --cv recording, which score people "
            "that the model has seen",
            "session": "more sessions, or use --cv recording",
            "recording": "more recordings",
        }[protocol]
        raise EmgmlError(
            f"{study.origin.name} has {counted(count, protocol)} in its rows (subject "
            f"{', '.join(np.unique(study.groups))}), and these folds need at least {at_least} "
            f"{protocol}s. Add rows for {finer}."
        )
    if protocol != "subject" and count > _MOST_FOLDS:
        units = _deal(units, study) % _MOST_FOLDS
    if adapt and protocol == "recording":
        raise EmgmlError("Adapting is to a session that is new. Use --cv subject or --cv session.")
    folds = Folds(protocol, units, _first_segments(study.metadata, adapt))
    if study.classes:
        _check_classes(study, folds)
    return folds


def _first_segments(table: pd.DataFrame, count: int) -> Flags:
    """Flag the first `count` segments of each class in each session, if it has more than that.

    Segments are in the order of their files' names, with r2 before r10, and then of their times.
    """
    if not count:
        return np.zeros(len(table), dtype=bool)
    segments = table.drop_duplicates("stretch")
    names = (
        segments["path"].str.casefold().str.replace(r"\d+", lambda m: m[0].zfill(20), regex=True)
    )
    ordered = segments.assign(path=names).sort_values(["path", "start"], kind="stable")
    alike = ordered.groupby(["subject", "session", "label"])["stretch"]
    first = ordered[(alike.cumcount() < count) & (alike.transform("size") > count)]
    return table["stretch"].isin(first["stretch"]).to_numpy()


def _units(study: Study, protocol: str) -> Indices:
    """Number the things that are held out whole. Those that share a recording are one."""
    table = study.metadata.assign(subject=study.groups)
    columns = {"subject": ["subject"], "session": ["subject", "session"], "recording": ["path"]}
    unit = table.groupby(columns[protocol]).ngroup().to_numpy()
    recording = pd.factorize(table["path"])[0] + unit.max() + 1
    size = recording.max() + 1
    links = coo_array((np.ones(len(unit)), (unit, recording)), shape=(size, size))
    joined = connected_components(links, directed=False)[1][unit]
    return np.unique(joined, return_inverse=True)[1]


def _deal(units: Indices, study: Study) -> Indices:
    """Renumber units by subject and class, so that dealing them out balances the folds."""
    _, first = np.unique(units, return_index=True)
    order = np.lexsort((study.y[first], study.groups[first]))
    return np.argsort(order)[units]


def _check_classes(study: Study, folds: Folds) -> None:
    for fold in range(folds.count):
        left = np.unique(study.y[folds.of_window != fold])
        if len(left) < 2:
            held = study.metadata[folds.of_window == fold].iloc[0]
            raise EmgmlError(
                f"{study.origin.name}: without the {folds.protocol} of {held['path']}, only the "
                f"class {str(left[0])!r} is left to train on. Add rows so that at least two "
                f"classes each occur in two {folds.protocol}s."
            )

"""Which windows are held out together."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from emgml.dsp.types import Flags, Indices
from emgml.errors import EmgmlError, counted, listing
from emgml.study.study import Study
from emgml.tasks.task import Task

WITHIN = "within"
PROTOCOLS = ("subject", "session", "recording", WITHIN)
ONE_PLACEMENT = "If a person's electrodes stayed on between sessions, give those one session."
_SESSION = ["subject", "session"]
_MOST_FOLDS = 10
_INNER_FOLDS = 5
_MAY_BE_SHUFFLED = (
    "Most runs of one label are only a window or two long. If windows of one contraction were "
    "shuffled, they fall on both sides of a fold, and the score is optimistic. Give them in order "
    "of time."
)


class Split(NamedTuple):
    """The windows that are trained on, those given for adapting, and those scored."""

    train: Indices
    given: Indices
    scored: Indices


@dataclass(frozen=True)
class Folds:
    """The fold of each window: whole subjects, sessions or recordings, or a session's repetition.

    `given` flags the windows that adapt their session when it is held out, and are never scored.
    A window of fold -1 is never held out. A model trains only on windows that share their number
    in `pools` with those held out: all have the same, unless each session trains its own.
    `nestable` flags the windows whose pool has enough folds for inner ones.
    """

    protocol: str
    of_window: Indices
    given: Flags
    pools: Indices
    nestable: Flags

    @property
    def is_within(self) -> bool:
        """Whether each session trains its own model."""
        return self.protocol == WITHIN

    @property
    def count(self) -> int:
        """The number of folds."""
        return int(self.of_window.max()) + 1

    @property
    def scored(self) -> Flags:
        """Flags the windows that are scored."""
        return (self.of_window >= 0) & ~self.given

    def split(self, held_out: list[int]) -> Split:
        """Return the split that holds out these folds, which are of one pool."""
        held = np.isin(self.of_window, held_out)
        train = ~held & (self.pools == self.pools[held.argmax()])
        return Split(*map(np.flatnonzero, (train, held & self.given, held & ~self.given)))

    def inner(self, outer: int) -> list[frozenset[int]]:
        """Return the folds that each inner split holds out. None of them trains on `outer`.

        The folds of other pools are among them as they are, since their models never see it.
        """
        window = (self.of_window == outer).argmax()
        own = set(self.of_window[self.pools == self.pools[window]].tolist()) - {-1}
        others = sorted(own - {outer})
        n_splits = (len(others) if len(own) <= _MOST_FOLDS else _INNER_FOLDS) * self.nestable[
            window
        ]
        return [
            *(frozenset([outer, *others[i::n_splits]]) for i in range(n_splits)),
            *(frozenset([fold]) for fold in range(self.count) if fold not in own),
        ]


def make_folds(
    study: Study, task: Task, protocol: str, *, at_least: int = 2, adapt: int = 0
) -> Folds:
    """Leave out one subject or repetition; or sessions or recordings, in at most ten folds."""
    if adapt and protocol in ("recording", WITHIN):
        raise EmgmlError("Adapting is to a session that is new. Use --cv subject or --cv session.")
    if protocol == WITHIN:
        return _within_sessions(study, task, at_least)
    units = _units(study, protocol)
    count = int(units.max()) + 1
    if count < at_least:
        raise EmgmlError(
            f"{study.origin.name} has {counted(count, protocol)} in its rows (subject "
            f"{', '.join(np.unique(study.groups))}), and these folds need at least {at_least} "
            f"{protocol}s. {_remedies(study, task, protocol, at_least)}"
        )
    if protocol != "subject" and count > _MOST_FOLDS:
        units = _deal(units, study) % _MOST_FOLDS
    given = _first_segments(study.metadata, adapt) & ~constant_sessions(study)
    folds = Folds(protocol, units, given, np.zeros_like(units), np.ones_like(given))
    if study.classes:
        _check_classes(study, folds)
    return folds


def _leaves_two_classes(study: Study, units: Indices) -> bool:
    """Whether two classes are left to train on, whichever unit is held out."""
    left = (np.unique(study.y[units != unit]) for unit in np.unique(units))
    return not study.classes or all(len(classes) > 1 for classes in left)


def _remedies(study: Study, task: Task, protocol: str, at_least: int) -> str:
    """Say what to do about too few folds, naming only the protocols that this study allows."""
    finer = PROTOCOLS[PROTOCOLS.index(protocol) + 1 : -1]
    usable = [name for name in finer if _units(study, name).max() + 1 >= at_least]
    usable = [name for name in usable if _leaves_two_classes(study, _units(study, name))]
    usable += [WITHIN] * bool((_repetitions(study, task, at_least) >= 0).any())
    ways = [f"Add more {protocol}s."]
    if usable:
        flags = " or ".join(f'--cv {name} (cv="{name}")' for name in reversed(usable))
        ways.append(f"Or score a model of these same people, with {flags}.")
    if not study.origin.recordings and "session" not in usable:
        ways.append(
            "If the windows come from several trials, number them in sessions=, and use "
            'cv="session".'
        )
    return " ".join(ways)


def session_numbers(table: pd.DataFrame) -> Indices:
    """Number the session of each window in `Study.metadata`."""
    return table.groupby(_SESSION).ngroup().to_numpy()


def session_names(table: pd.DataFrame) -> list[str]:
    """Return the sessions in `Study.metadata`, as a message names them."""
    return [" ".join(key).strip() for key in table[_SESSION].drop_duplicates().to_numpy()]


def _within_sessions(study: Study, task: Task, at_least: int) -> Folds:
    """Make each repetition of each session a fold, which the rest of that session predicts."""
    sessions, repetitions = session_numbers(study.metadata), _repetitions(study, task, 2)
    held = repetitions >= 0
    nestable = ~np.isin(sessions, sessions[_repetitions(study, task, 3) != repetitions])
    # A search can also choose its candidate on the other sessions.
    can_nest = len(np.unique(sessions[held])) > 1 or nestable[held].all()
    if not held.any() or (at_least > 2 and not can_nest):
        remedy = (
            "Record more contractions, and give each its own row of the manifest."
            if study.origin.recordings
            else "Give the windows in order of time, since a run of one label counts as one "
            'segment. Or number the trials in sessions=, and use cv="session".'
        )
        remedy += f" {ONE_PLACEMENT}" * bool(sessions.max() >= len(np.unique(study.groups)))
        raise EmgmlError(
            f"{study.origin.name}: --cv within holds out one repetition at a time, and needs a "
            f"session with {task.repeated.format(at_least if held.any() else 2)}. {remedy}"
        )
    folds = np.full(len(held), -1)
    keys = sessions * (repetitions.max() + 1) + repetitions
    folds[held] = np.unique(keys[held], return_inverse=True)[1]
    return Folds(WITHIN, folds, np.zeros_like(held), sessions, nestable)


def _repetitions(study: Study, task: Task, at_least: int) -> Indices:
    """Return each window's repetition in its session; -1 where there are not `at_least` of them."""
    table = study.metadata
    if not study.origin.recordings:
        table = task.with_segments(table, study.y)
    numbers: dict[int, int] = {}
    for _, own in _segments(table).groupby(_SESSION):
        numbers |= zip(own["stretch"], task.repetitions(own, at_least), strict=True)
    return table["stretch"].map(numbers).to_numpy(dtype=np.intp)


def about_repetitions(study: Study, task: Task, folds: Folds) -> tuple[str, list[str]]:
    """Say what a score within sessions leaves out. Also return the cautions on its folds."""
    table, never = study.metadata, folds.of_window < 0
    whole = ~np.isin(folds.pools, folds.pools[~never])
    left_out, cautions = [], []
    if names := session_names(table[whole]):
        left_out.append(f"{counted(len(names), 'session')} with too few repetitions")
        cautions.append(
            f"Not scored, since a session's own model needs {task.repeated.format(2)}: "
            f"{listing(names, 5)}."
        )
    if len(partly := table[never & ~whole]):
        classes = listing(map(repr, partly["label"].unique()))
        where = (
            f"{len(session_names(partly))} of {counted(len(set(folds.pools[~whole])), 'session')}"
        )
        left_out.append(f"{classes} in {where}, where it was trained on but could not be held out")
        cautions.append(
            f"In {where}, too little of {classes} would be left to train on if a segment were held "
            "out. There it is trained on but not scored. Record more contractions of it."
        )
    if not study.origin.recordings:
        sizes = task.with_segments(table, study.y)["stretch"].value_counts()
        cautions += [_MAY_BE_SHUFFLED] * bool(sizes.min() == 1 and sizes.median() <= 2)
    elif paths := _with_touching_segments(table[~never], study.origin.windowing.window):
        cautions.append(
            f"In {listing(paths, 3)}, segments of one label follow each other without a pause. If "
            "they are parts of one contraction, it falls on both sides of a fold, and the score is "
            "optimistic. Give each contraction one row."
        )
    return f"The score leaves out {', and '.join(left_out)}." if left_out else "", cautions


def _with_touching_segments(table: pd.DataFrame, window: float) -> list[str]:
    """Return the recordings in which one label's segments are less than a window apart."""
    how = {"start": "min", "stop": "max"}
    spans = table.groupby(["path", "label", "stretch"]).agg(how).sort_values("start")
    pauses = spans["start"] - spans.groupby(["path", "label"])["stop"].shift()
    return spans[pauses < window].index.unique("path").tolist()


def _segments(table: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each segment, with its number of `windows`.

    Segments are in the order of their files' names, with r2 before r10, and then of their times.
    """
    segments = table.drop_duplicates("stretch")
    names = (
        segments["path"].str.casefold().str.replace(r"\d+", lambda m: m[0].zfill(20), regex=True)
    )
    windows = segments["stretch"].map(table["stretch"].value_counts())
    return segments.assign(path=names, windows=windows).sort_values(
        ["path", "start"], kind="stable"
    )


def _first_segments(table: pd.DataFrame, count: int) -> Flags:
    """Flag the first `count` segments of each class in each session, if it has more than that."""
    if not count:
        return np.zeros(len(table), dtype=bool)
    ordered = _segments(table)
    alike = ordered.groupby([*_SESSION, "label"])["stretch"]
    is_first = (alike.cumcount() < count) & (alike.transform("size") > count)
    return table["stretch"].isin(ordered["stretch"][is_first]).to_numpy()


def constant_sessions(study: Study) -> Flags:
    """Flag the windows of sessions with one class or value, which any given segment gives away."""
    sessions = session_numbers(study.metadata)
    table = pd.DataFrame({"y": study.y, "label": study.metadata["label"].to_numpy()})
    is_constant = table.groupby(sessions).transform("nunique") == 1
    return (is_constant & (table.nunique() > 1)).any(axis=1).to_numpy()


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

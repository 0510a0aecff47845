"""Fitting the steps that learn on some folds, and predicting the others."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from emgml.dsp.types import Floats, Indices
from emgml.errors import warnings_once
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import PreparedStudy, RemainingSteps
from emgml.evaluation.splits import Folds, Split, make_folds
from emgml.models.calibration import Calibration
from emgml.models.offsets import codes
from emgml.models.steps import Groups, Stage, predict, transform
from emgml.study.study import Study
from emgml.tasks.statistics import SamplingError, sampling_error
from emgml.tasks.task import Task


@dataclass(frozen=True)
class Protocol:
    """The task; and each window's target as given and as encoded, its subject and its fold."""

    task: Task
    y: np.ndarray
    truth: np.ndarray
    subjects: Indices
    folds: Folds
    groups: Groups

    @classmethod
    def of(
        cls, prepared: PreparedStudy, cv: str, *, at_least: int = 2, adapt: int = 0
    ) -> "Protocol":
        """Divide a study into `at_least` folds, with `adapt` segments of each class given."""
        study, task, table = prepared.study, prepared.task, prepared.study.metadata
        folds = make_folds(study, task, cv, at_least=at_least, adapt=adapt)
        subjects = np.unique(study.groups, return_inverse=True)[1]
        groups = Groups(folds.of_window, codes(subjects, table["session"]), codes(table["stretch"]))
        return cls(task, study.y, task.encode(study.y), subjects, folds, groups)

    def scores(self, predicted: np.ndarray, rows: Any = True) -> Floats:
        """Return each subject's score on the flagged `rows`, from a prediction of every window."""
        rows = rows & self.folds.scored
        return self.task.scores(self.truth[rows], predicted[rows], self.subjects[rows])

    def constant_scores(self) -> Floats:
        """Return each subject's score for the best answer that needs no EMG.

        It may differ between pools, and between sessions that gave different classes for adapting.
        """
        folds, sessions, pools = self.folds, self.groups.sessions, self.folds.pools
        if self.task.classes and folds.given.any():
            gave = np.zeros((sessions.max() + 1, len(self.task.classes)), dtype=bool)
            gave[sessions[folds.given], self.truth[folds.given]] = True
            pools = np.unique(gave, axis=0, return_inverse=True)[1].ravel()[sessions]
        rows = folds.scored
        return self.task.constant_scores(self.truth[rows], self.subjects[rows], pools[rows])

    def sampling_error(
        self, predicted: np.ndarray, other: np.ndarray | None = None
    ) -> SamplingError:
        """Return the least standard error of a prediction's score, or of its lead over another."""
        rows, task = self.folds.scored, self.task
        values = task.window_scores(self.truth, predicted)
        values = values if other is None else values - task.window_scores(self.truth, other)
        places = self.subjects, task.strata(self.truth), self.groups.segments
        return sampling_error(values[rows], *(one[rows] for one in places), step=task.step)

    def names(self, study: Study) -> list[str]:
        """Return the subjects that are scored, in the order of `scores`."""
        return np.unique(study.groups[self.folds.scored]).tolist()


class Fit(NamedTuple):
    """The steps as fitted on one split, and their encoded predictions for its scored windows.

    These are `adapted` to each session's given windows; with none, they equal `predicted`.
    `noisy` holds the adapted ones in each condition of added noise.
    """

    split: Split
    steps: Sequence[Any]
    predicted: np.ndarray
    adapted: np.ndarray
    noisy: Sequence[np.ndarray] = ()


def fit_split(shared: tuple[RemainingSteps, Protocol], held_out: list[int]) -> Fit:
    """Fit on the windows outside the `held_out` folds, and predict those inside."""
    (stage, steps, _), protocol = shared
    split, y, groups = protocol.folds.split(held_out), protocol.y, protocol.groups
    fitted = stage.rows(split.train).fit(
        steps, y[split.train], groups.rows(split.train), adaptable=bool(len(split.given))
    )
    noisy = [_predict(fitted, Stage(values), split, protocol)[1] for values in stage.noisy]
    return Fit(split, fitted, *_predict(fitted, stage, split, protocol), noisy)


def _predict(
    fitted: Sequence[Any], stage: Stage, split: Split, protocol: Protocol
) -> tuple[np.ndarray, np.ndarray]:
    """Return the predictions for the scored windows: as they are, and adapted to each session."""
    y, groups = protocol.y, protocol.groups
    predicted = protocol.task.encode(predict(fitted, stage.rows(split.scored).values))
    adapted = predicted.copy()
    # A class that no one in training has can say nothing of an offset.
    usable = split.given
    if len(usable) and protocol.task.classes:
        usable = usable[np.isin(protocol.truth[usable], protocol.truth[split.train])]
    for session in np.unique(groups.sessions[usable]):
        given = usable[groups.sessions[usable] == session]
        own = groups.sessions[split.scored] == session
        features = transform(fitted[:-1], stage.rows(given).values)
        last = fitted[-1].adapt(features, y[given], segments=groups.segments[given])
        values = stage.rows(split.scored[own]).values
        adapted[own] = protocol.task.encode(predict([*fitted[:-1], last], values))
    return predicted, adapted


def fit_folds(
    method: RemainingSteps, protocol: Protocol, options: StudyOptions | None = None
) -> list[Fit]:
    """Hold out each fold in turn. With `options`, use their workers and report progress."""
    options, done = options or StudyOptions(), count(1)
    tasks = [[fold] for fold in range(protocol.folds.count)]
    with warnings_once():
        ahead, remaining = _run_ahead(method)
        fits = options.workers(own_code=method.is_recipe).map(
            fit_split,
            (remaining, protocol),
            tasks,
            lambda _: options.report("Cross-validating", next(done), len(tasks)),
        )
    return [fit._replace(steps=[*ahead, *fit.steps]) for fit in fits]


def _run_ahead(method: RemainingSteps) -> tuple[list[Any], RemainingSteps]:
    """Calibrate once for all folds, if that learns nothing. Return that step, and what remains."""
    stage, (first, *others), _ = method
    if not isinstance(first, Calibration) or first.learns(stage.columns):
        return [], method
    stage = stage.after(first)
    return [stage.done[-1]], method._replace(stage=stage, steps=others)


def joined(fits: Sequence[Fit], protocol: Protocol, *, adapted: bool = False) -> np.ndarray:
    """Return the predictions of several splits, each in its window's place."""
    predicted = np.zeros_like(protocol.truth)
    for fit in fits:
        predicted[fit.split.scored] = fit.adapted if adapted else fit.predicted
    return predicted


def joined_noisy(fits: Sequence[Fit], protocol: Protocol) -> np.ndarray:
    """Return the same for each condition of added noise: (n_conditions, n_windows)."""
    predicted = np.zeros((len(fits[0].noisy), len(protocol.truth)), protocol.truth.dtype)
    for fit in fits:
        for row, own in zip(predicted, fit.noisy, strict=True):
            row[fit.split.scored] = own
    return predicted


def inner_scores(method: RemainingSteps, protocol: Protocol) -> Floats:
    """Cross-validate within the training part of each outer fold; return one score for each.

    Training without folds a and b serves both a's inner split b and b's inner split a, which
    halves the number of fits. Under noise, a score is the mean over all conditions and none.
    """
    folds = protocol.folds
    done: dict[frozenset[int], Fit] = {}
    scores = np.empty(folds.count)
    for outer in range(folds.count):
        keys = folds.inner(outer)
        for key in set(keys) - set(done):
            done[key] = fit_split((method, protocol), sorted(key))._replace(steps=())
        fits = [done[key] for key in keys]
        predictions = joined(fits, protocol), *joined_noisy(fits, protocol)
        rows = np.isin(folds.of_window, list(frozenset().union(*keys) - {outer}))
        scores[outer] = np.mean([protocol.scores(one, rows) for one in predictions])
    return scores

"""Fitting the steps that learn on some folds, and predicting the others."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.evaluation.folds import Folds
from emgml.evaluation.metrics import subject_means
from emgml.evaluation.stages import Data, bind
from emgml.study.study import Study


@dataclass(frozen=True)
class Targets:
    """Each window's label, class number, subject number and fold."""

    labels: np.ndarray
    classes: list[str]
    truth: Indices
    subjects: Indices
    folds: Folds

    @classmethod
    def of(cls, study: Study, folds: Folds) -> "Targets":
        """Number a study's classes and subjects."""
        truth = pd.Index(study.classes).get_indexer(study.y.astype(str))
        subjects = np.unique(study.groups, return_inverse=True)[1]
        return cls(study.y, study.classes, truth, subjects, folds)

    def encode(self, labels: Any) -> Indices:
        """Return the class numbers of predicted labels."""
        distinct, inverse = np.unique(labels, return_inverse=True)
        numbers = pd.Index(self.classes).get_indexer(distinct.astype(str))
        if (numbers < 0).any():
            raise EmgmlError("The estimator predicts values that are no class. Use a classifier.")
        return numbers[inverse]

    def scores(self, predicted: Indices, rows: Any = slice(None)) -> Floats:
        """Return each subject's balanced accuracy, given the predictions for `rows`."""
        return subject_means(predicted == self.truth[rows], self.truth[rows], self.subjects[rows])


def seeded(estimator: Any, seed: int) -> Any:
    """Return a copy in which every random state that was left open is `seed`."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unset, seed))


def fit_without(steps: list[Any], data: Data, targets: Targets, held_out: list[int]) -> Pipeline:
    """Fit fresh copies of `steps` on the windows outside the `held_out` folds."""
    train = np.flatnonzero(~np.isin(targets.folds.of_window, held_out))
    model = Pipeline([(f"step{i}", bind(step, data)) for i, step in enumerate(steps)])
    name, last = model.steps[-1]
    extra = {}
    if hasattr(last, "param_grid") or hasattr(last, "param_distributions"):
        if "Group" not in type(last.cv).__name__:
            raise EmgmlError(
                f"The inner folds of {type(last).__name__} would split recordings. Give it "
                "cv=GroupKFold() or cv=LeaveOneGroupOut(), or use emgml.search."
            )
        key = "groups" if get_config()["enable_metadata_routing"] else f"{name}__groups"
        extra[key] = targets.folds.of_window[train]
    return model.fit(data.rows(train), targets.labels[train], **extra)


def predict_held_out(
    steps: list[Any], data: Data, targets: Targets, held_out: list[int]
) -> tuple[Indices, Indices]:
    """Return the rows of the `held_out` folds, and their classes as the other folds see them."""
    rows = np.flatnonzero(np.isin(targets.folds.of_window, held_out))
    model = fit_without(steps, data, targets, held_out)
    return rows, targets.encode(model.predict(data.rows(rows)))


def cross_predict(steps: list[Any], data: Data, targets: Targets) -> Indices:
    """Predict every window from the folds that it is not in."""
    predicted = np.empty(len(targets.truth), dtype=np.intp)
    for fold in range(targets.folds.count):
        rows, classes = predict_held_out(steps, data, targets, [fold])
        predicted[rows] = classes
    return predicted


def inner_scores(steps: list[Any], data: Data, targets: Targets) -> Floats:
    """Cross-validate within the training part of each outer fold; return one score for each.

    Training without folds a and b serves both a's inner split b and b's inner split a, which
    halves the number of fits.
    """
    folds = targets.folds
    done: dict[frozenset[int], tuple[Indices, Indices]] = {}
    scores = np.empty(folds.count)
    for outer in range(folds.count):
        predicted = np.empty(len(targets.truth), dtype=np.intp)
        for inner in folds.inner(outer):
            key = frozenset([outer, *inner])
            if key not in done:
                done[key] = predict_held_out(steps, data, targets, sorted(key))
            rows, classes = done[key]
            predicted[rows] = classes
        training = folds.of_window != outer
        scores[outer] = targets.scores(predicted[training], training).mean()
    return scores

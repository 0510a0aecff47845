"""Predicting classes: their scores, chance, and the columns of a prediction."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.metrics import confusion_matrix

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.study.labels import order_labels
from emgml.tasks.statistics import HeldOut

REST, UNCERTAIN = "rest", "uncertain"
_MUCH_LOST = 0.1
_TIRED = re.compile("fatig|tired|exhaust", re.IGNORECASE)
_FRESH = re.compile(
    r"fresh|(no|non|not|un|pre)[\W_]*(fatig|tired)|(pre|before|start|early|first)\b", re.IGNORECASE
)


@dataclass(frozen=True)
class Classification:
    """The task of telling `classes` apart. `fresh` is one of them, if the others are fatigue.

    Scores are taken within each subject, on labels that `encode` has turned into numbers.
    """

    classes: list[str]
    fresh: str | None = None

    metric: ClassVar[str] = "balanced_accuracy"
    sign: ClassVar[int] = 1
    # The least by which a window's score can change.
    step: ClassVar[float] = 1.0
    bounds: ClassVar[tuple[float, float]] = (0.0, 1.0)
    constant_name: ClassVar[str] = "chance"
    baseline: ClassVar[str] = "lda"
    # For sentences: the score, and how it stands to the constant answer and to the baseline.
    words: ClassVar[tuple[str, ...]] = ("score", "above", "below", "chance")
    repetition: ClassVar[str] = "the n-th segment of each class"
    # What a session needs in order to have some number of repetitions.
    repeated: ClassVar[str] = "at least {} segments of each of two classes, of two windows or more"

    def encode(self, labels: Any) -> Indices:
        """Return the number of each label's class."""
        distinct, inverse = np.unique(labels, return_inverse=True)
        numbers = {name: number for number, name in enumerate(self.classes)}
        if not all(str(label) in numbers for label in distinct):
            raise EmgmlError("The estimator predicts values that are no class. Use a classifier.")
        return np.array([numbers[str(label)] for label in distinct], dtype=np.intp)[inverse]

    def table(self, y: np.ndarray, predicted: Indices) -> dict[str, np.ndarray]:
        """Return the columns of `Evaluation.predictions`."""
        return {"label": y, "predicted": np.array(self.classes)[predicted]}

    def kinds(self, truth: Indices) -> Indices:
        """Sort windows into a few kinds of effort: here, their classes."""
        return truth

    def scores(self, truth: Indices, predicted: Indices, subjects: Indices) -> Floats:
        """Return each subject's balanced accuracy."""
        return class_means(predicted == truth, truth, subjects)

    def window_scores(self, truth: Indices, predicted: Indices) -> Floats:
        """Return 1 for each window that is right, and 0 for the others."""
        return (predicted == truth).astype(np.float64)

    def strata(self, truth: Indices) -> Indices:
        """Sort windows into the groups that weigh the same in a score: their classes."""
        return truth

    def is_much_worse(self, scores: Floats, others: Floats) -> Flags:
        """Flag the scores that are ten points or more below the others."""
        return (others - scores).round(12) >= _MUCH_LOST

    def constant_scores(self, truth: Indices, subjects: Indices, pools: Indices) -> Floats:
        """Return each subject's score for the one answer that is best in each pool of windows.

        That is 1 / n_classes, or more if some people lack a class, or if a person's pools differ
        in how much of each class they hold.
        """
        counts = np.zeros((subjects.max() + 1, truth.max() + 1))
        np.add.at(counts, (subjects, truth), 1)
        weights = 1 / (counts[subjects, truth] * (counts > 0).sum(axis=1)[subjects])
        earned = np.zeros((pools.max() + 1, truth.max() + 1))
        np.add.at(earned, (pools, truth), weights)
        return self.scores(truth, earned.round(9).argmax(axis=1)[pools], subjects)

    def with_segments(self, table: pd.DataFrame, y: np.ndarray) -> pd.DataFrame:
        """Return the metadata of arrays as it is: each run of a label is a segment."""
        return table

    def repetitions(self, segments: pd.DataFrame, at_least: int) -> Indices:
        """Number the segments of each class in one session; -1 for those that cannot be held out.

        With `at_least` less one of its segments held out, a class must keep two windows to learn
        from. One class alone is not held out: always answering it would score perfectly.
        """
        alike = segments.groupby("label")["windows"]
        left = alike.transform(lambda sizes: np.sort(sizes)[: 1 - at_least].sum())
        is_held = (left >= 2).to_numpy()
        return np.where(is_held & (segments["label"][is_held].nunique() > 1), alike.cumcount(), -1)

    def details(
        self, truth: Indices, predicted: Indices, held: HeldOut, *, is_within: bool
    ) -> tuple[dict[str, Any], list[str]]:
        """Return the fields of `Evaluation` that only this task has, and any notes on them."""
        subjects, segments = held.subjects, held.segments
        counts = confusion_matrix(truth, predicted, labels=range(len(self.classes)))
        axes = [pd.Index(self.classes, name=name) for name in ("true", "predicted")]
        distance = class_means(np.abs(predicted - truth), truth, subjects)
        has_levels = len(self.classes) > 2 and order_labels(self.classes)[1]
        return {
            "vote_accuracy": float(vote_scores(truth, predicted, subjects, segments).mean()),
            "level_error": float(distance.mean()) if has_levels else None,
            "classes": self.classes,
            "confusion": pd.DataFrame(counts, *axes),
        }, []

    def knowing_errors(self, truth: Indices, predicted: Indices) -> Self:
        """Return the task as it is: probabilities need nothing from held-out predictions."""
        return self

    def from_one_feature(self, known: Floats, truth: Indices, new: Floats) -> Indices:
        """Predict from one feature alone, by the nearest class mean."""
        classes = np.unique(truth)
        means = np.array([known[truth == number].mean() for number in classes])
        return classes[np.abs(new[:, None] - means).argmin(axis=1)]

    def output(self, predictor: Any, features: Floats) -> Floats:
        """Return a fitted predictor's probabilities, in the order of `classes`."""
        known = predictor.classes_.tolist()
        return predictor.predict_proba(features)[:, [known.index(name) for name in self.classes]]

    def columns(self, output: Floats, rest: Flags, least: float | None) -> dict[str, np.ndarray]:
        """Return a prediction's `label`, and `p_<class>` for each class; NaN at rest.

        A label whose probability is under `least` is "uncertain".
        """
        labels = np.array(self.classes, dtype=object)[output.argmax(axis=1)]
        labels[output.max(axis=1) < (least or 0)] = UNCERTAIN
        labels[rest] = REST
        shares = np.where(rest[:, None], np.nan, output)
        return {"label": labels} | {f"p_{c}": shares[:, i] for i, c in enumerate(self.classes)}


def speaks_of_fatigue(labels: Sequence[str]) -> bool:
    """Whether any label names fatigue."""
    return any(map(_TIRED.search, labels))


def fresh_class(classes: Sequence[str], task: str) -> str | None:
    """Return the fresh class of a study on fatigue, if the names say which it is.

    This only serves the checks of fatigue against effort. It chooses no windows to score.
    """
    if task != "fatigue" and not speaks_of_fatigue(classes):
        return None
    named = [name for name in classes if _FRESH.match(name)]
    untired = [name for name in classes if not _TIRED.search(name)]
    if named or len(untired) == 1:
        return (named or untired)[0]
    ordered, has_order = order_labels(classes)
    return ordered[0] if has_order else None


def class_means(values: np.ndarray, classes: Indices, subjects: Indices) -> Floats:
    """Average `values` within each class of each subject, then over that subject's classes.

    The result has one value for each subject that occurs, in the order of their numbers.
    """
    n_classes = classes.max() + 1
    cells, size = subjects * n_classes + classes, (subjects.max() + 1) * n_classes
    counts = np.bincount(cells, minlength=size).reshape(-1, n_classes)
    sums = np.bincount(cells, weights=values, minlength=size).reshape(-1, n_classes)
    present = counts.any(axis=1)
    return (sums / np.maximum(counts, 1))[present].sum(axis=1) / (counts[present] > 0).sum(axis=1)


def vote_scores(
    truth: Indices, predicted: Indices, subjects: Indices, segments: np.ndarray
) -> Floats:
    """Return each subject's balanced accuracy when the windows of a segment vote.

    A tie among k classes that includes the true one counts 1 / k.
    """
    _, first, segment = np.unique(segments, return_index=True, return_inverse=True)
    votes = np.zeros((len(first), max(truth.max(), predicted.max()) + 1))
    np.add.at(votes, (segment, predicted), 1)
    winners = votes == votes.max(axis=1, keepdims=True)
    credit = winners[np.arange(len(first)), truth[first]] / winners.sum(axis=1)
    return class_means(credit, truth[first], subjects[first])


def control_remarks(control: Mapping[str, float] | None) -> Iterator[str]:
    """Say how a fatigue model treats fresh windows of another size, if that was tried."""
    if not control:
        return
    yield (
        "Fresh windows called fatigued: {same:.0%}; at half their size {half:.0%}; at twice "
        "their size {twice:.0%}.".format(**control)
    )
    if max(control.values()) > control["same"] + 0.1:
        yield "So a change of force can pass for fatigue. --recipe fatigue-spectral avoids that."

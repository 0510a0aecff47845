"""Predicting a number, such as force: its errors, the best constant, and its intervals."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.study.study import Target

COVERAGE = 0.9
_N_KINDS = 4
_MOST_BANDS = 3
_BAND_WINDOWS = 60


@dataclass(frozen=True)
class Regression:
    """The task of estimating a `target`. Scores are mean absolute errors, within each subject.

    `errors` has the rows: some predicted values, and at each the low and the high quantile of the
    errors on held-out people.
    """

    target: Target
    errors: Floats | None = None

    classes: ClassVar[tuple[str, ...]] = ()
    fresh: ClassVar[None] = None
    metric: ClassVar[str] = "mae"
    sign: ClassVar[int] = -1
    bounds: ClassVar[tuple[float, float]] = (0.0, np.inf)
    constant_name: ClassVar[str] = "constant"
    baseline: ClassVar[str] = "line"
    # For sentences: the score, and how it stands to the constant answer and to the baseline.
    words: ClassVar[tuple[str, ...]] = ("error", "below", "above", "that of a constant answer")

    def encode(self, values: Any) -> Floats:
        """Return predicted or true values as an array of finite numbers."""
        try:
            numbers = np.asarray(values, dtype=np.float64).reshape(len(values))
        except (TypeError, ValueError):
            numbers = np.array([np.nan])
        if not np.isfinite(numbers).all():
            raise EmgmlError("The estimator must predict one finite number for each window.")
        return numbers

    def table(self, y: Floats, predicted: Floats) -> dict[str, Floats]:
        """Return the columns of `Evaluation.predictions`."""
        return {"value": y, "predicted": predicted}

    def kinds(self, truth: Floats) -> Indices:
        """Sort windows into a few kinds of effort: here, the quarters of the target."""
        return np.searchsorted(np.quantile(truth, np.arange(1, _N_KINDS) / _N_KINDS), truth)

    def scores(self, truth: Floats, predicted: Floats, subjects: Indices) -> Floats:
        """Return each subject's mean absolute error."""
        return _subject_means(np.abs(predicted - truth), subjects)

    def constant_scores(self, truth: Floats, subjects: Indices) -> Floats:
        """Return each subject's error for the one value that is best over all subjects."""
        weights = 1 / np.bincount(subjects)[subjects]
        best = np.quantile(truth, 0.5, weights=weights, method="inverted_cdf")
        return self.scores(truth, np.full_like(truth, best), subjects)

    def details(
        self, truth: Floats, predicted: Floats, subjects: Indices, segments: np.ndarray
    ) -> dict[str, Any]:
        """Return the fields of `Evaluation` that only this task has."""
        squares = _subject_means((predicted - truth) ** 2, subjects)
        variance = _subject_means((truth - _subject_means(truth, subjects).mean()) ** 2, subjects)
        return {
            "rmse": float(np.sqrt(squares).mean()),
            "r2": float(1 - squares.mean() / variance.mean()),
            "coverage": self._coverage(truth, predicted, subjects),
            "target": self.target.name,
            "unit": self.target.unit,
        }

    def _coverage(self, truth: Floats, predicted: Floats, subjects: Indices) -> float | None:
        """Return how often the intervals from the other people's errors hold a person's values."""
        if len(np.unique(subjects)) < 2:
            return None
        inside = np.empty(len(truth))
        for own in (subjects == subject for subject in np.unique(subjects)):
            low, high = self.knowing_errors(truth[~own], predicted[~own]).interval(predicted[own])
            inside[own] = (low <= truth[own]) & (truth[own] <= high)
        return float(_subject_means(inside, subjects).mean())

    def knowing_errors(self, truth: Floats, predicted: Floats) -> Self:
        """Return the task with the errors of held-out predictions, which grow with the value."""
        n_bands = int(np.clip(len(truth) // _BAND_WINDOWS, 1, _MOST_BANDS))
        ends = [(1 - COVERAGE) / 2, (1 + COVERAGE) / 2]
        bands = [
            [np.median(predicted[rows]), *np.quantile((truth - predicted)[rows], ends)]
            for rows in np.array_split(np.argsort(predicted, kind="stable"), n_bands)
        ]
        return replace(self, errors=np.transpose(bands))

    def interval(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the ends of the interval around each predicted value."""
        assert self.errors is not None
        at, low, high = self.errors
        return values + np.interp(values, at, low.clip(max=0)), values + np.interp(
            values, at, high.clip(0)
        )

    def from_one_feature(self, known: Floats, truth: Floats, new: Floats) -> Floats:
        """Predict from one feature alone, by a straight line."""
        line = np.linalg.lstsq(np.column_stack([known, np.ones(len(known))]), truth)[0]
        return line[0] * new + line[1]

    def output(self, predictor: Any, features: Floats) -> Floats:
        """Return a fitted predictor's values, as one column."""
        return predictor.predict(features)[:, None]

    def columns(self, output: Floats, rest: Flags, least: float | None) -> dict[str, np.ndarray]:
        """Return a prediction's `value`, its interval `low` to `high`, and whether it is `rest`.

        At rest a force is 0. A rating or a load has no value there.
        """
        low, high = self.interval(output[:, 0])
        return {
            "value": np.where(rest, 0.0 if self.target.is_signal else np.nan, output[:, 0]),
            "low": np.where(rest, np.nan, low),
            "high": np.where(rest, np.nan, high),
            "rest": rest,
        }


def _subject_means(values: Floats, subjects: Indices) -> Floats:
    counts = np.bincount(subjects)
    return np.bincount(subjects, values)[counts > 0] / counts[counts > 0]

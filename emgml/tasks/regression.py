"""Predicting a number, such as force: its errors, the best constant, and its intervals."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.study.study import Target
from emgml.tasks.statistics import HeldOut

COVERAGE = 0.9
_N_KINDS = 4
_MOST_BANDS = 3
_BAND_WINDOWS = 60
_MUCH_WORSE = 1.25
_TRACE_PARTS = 5
_FEWEST_FOR_COVERAGE = 3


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
    step: ClassVar[float] = 0.0
    bounds: ClassVar[tuple[float, float]] = (0.0, np.inf)
    constant_name: ClassVar[str] = "constant"
    baseline: ClassVar[str] = "line"
    # For sentences: the score, and how it stands to the constant answer and to the baseline.
    words: ClassVar[tuple[str, ...]] = ("error", "below", "above", "that of a constant answer")
    repetition: ClassVar[str] = "the n-th segment of each repeated label, or else a single segment"
    # What a session needs in order to have some number of repetitions.
    repeated: ClassVar[str] = "at least {} segments"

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
        return _subject_means(self.window_scores(truth, predicted), subjects)

    def window_scores(self, truth: Floats, predicted: Floats) -> Floats:
        """Return each window's absolute error."""
        return np.abs(predicted - truth)

    def strata(self, truth: Floats) -> Indices:
        """Sort windows into the groups that weigh the same in a score: all into one."""
        return np.zeros(len(truth), np.intp)

    def is_much_worse(self, scores: Floats, others: Floats) -> Flags:
        """Flag the errors that are over a quarter greater than the others."""
        return scores > _MUCH_WORSE * others

    def constant_scores(self, truth: Floats, subjects: Indices, pools: Indices) -> Floats:
        """Return each subject's error for the one value that is best in each pool of windows."""
        weights, best = 1 / np.bincount(subjects)[subjects], np.empty_like(truth)
        for own in (pools == pool for pool in np.unique(pools)):
            best[own] = np.quantile(truth[own], 0.5, weights=weights[own], method="inverted_cdf")
        return self.scores(truth, best, subjects)

    def with_segments(self, table: pd.DataFrame, y: Floats) -> pd.DataFrame:
        """Return the metadata of arrays, with the segments that their values show.

        A run of one value is a segment. A value that changes in most windows is a trace, which
        is cut into about equal parts, where it changes most.
        """
        segments, labels = np.zeros(len(y), np.intp), y.astype(str)
        for rows in table.groupby(["subject", "session"]).indices.values():
            changes = np.abs(np.diff(y[rows], prepend=y[rows[0]]))
            cuts = np.flatnonzero(changes)
            if len(cuts) > len(rows) / 2:
                tenths = np.array_split(np.arange(len(rows)), 2 * _TRACE_PARTS)
                around = map(np.concatenate, zip(tenths[1:-1:2], tenths[2::2], strict=True))
                cuts = np.array([near[changes[near].argmax()] for near in around if len(near)])
                labels[rows] = ""
            segments[rows] = segments.max() + 1 + np.searchsorted(cuts, range(len(rows)), "right")
        return table.assign(stretch=segments, label=labels)

    def repetitions(self, segments: pd.DataFrame, at_least: int) -> Indices:
        """Number the segments of each label in one session; all -1 if under `at_least` numbers.

        A segment whose label occurs only once is a repetition by itself.
        """
        alike = segments.groupby("label")["windows"]
        numbers, is_alone = alike.cumcount().to_numpy(), (alike.transform("size") == 1).to_numpy()
        numbers = np.where(is_alone, numbers.max() + is_alone.cumsum(), numbers)
        return numbers if len(set(numbers)) >= at_least else np.full_like(numbers, -1)

    def details(
        self, truth: Floats, predicted: Floats, held: HeldOut, *, is_within: bool
    ) -> tuple[dict[str, Any], list[str]]:
        """Return the fields of `Evaluation` that only this task has, and any notes on them."""
        subjects = held.subjects
        units, name = (held.folds, "repetitions") if is_within else (subjects, "subjects")
        inside, means = np.empty((2, len(truth)))
        for own in (held.pools == pool for pool in np.unique(held.pools)):
            inside[own] = self._inside(truth[own], predicted[own], units[own])
            # A session's own model gets no credit for knowing how strong that session is.
            means[own] = _subject_means(truth[own], subjects[own]).mean()
        known = ~np.isnan(inside)
        coverage = (
            float(_subject_means(inside[known], subjects[known]).mean()) if known.any() else None
        )
        too_few = (
            f"With fewer than {_FEWEST_FOR_COVERAGE} {name}, the evidence is too thin to say how "
            f"often the {COVERAGE:.0%} intervals hold."
        )
        squares = _subject_means((predicted - truth) ** 2, subjects)
        variance = _subject_means((truth - means) ** 2, subjects)
        return {
            "rmse": float(np.sqrt(squares).mean()),
            "r2": float(1 - squares.mean() / variance.mean()) if variance.any() else 0.0,
            "coverage": coverage,
            "target": self.target.name,
            "unit": self.target.unit,
        }, [too_few] * (coverage is None)

    def _inside(self, truth: Floats, predicted: Floats, units: Indices) -> Floats:
        """Return 1 where the interval from the other units' errors holds a value; NaN if too few.

        A unit is a subject or a repetition. The others were predicted by models that trained on
        it, so their errors mirror its own: with two units, exactly. That share is taken out.
        """
        distinct, inside = np.unique(units), np.full(len(truth), np.nan)
        for unit in distinct if len(distinct) >= _FEWEST_FOR_COVERAGE else ():
            own = units == unit
            share = (truth - predicted)[own].mean() / (len(distinct) - 1)
            without = self.knowing_errors(truth[~own], predicted[~own] - share)
            low, high = without.interval(predicted[own])
            inside[own] = (low <= truth[own]) & (truth[own] <= high)
        return inside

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

"""Running a method's steps in order, with the references carried along until calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline

from emgml.dsp.types import Indices
from emgml.features.base import Column
from emgml.models.adaptation import SessionAdapter
from emgml.models.calibration import fit_and_transform, uses_reference
from emgml.models.columns import columns_of, flatten
from emgml.models.inner_folds import with_grouped_folds
from emgml.models.relative import Calibration
from emgml.preprocessing.base import WindowTransformer, learns
from emgml.study.referenced import ReferencedWindows, take_rows, with_values


def is_fixed(step: Any, columns: list[Column] | None = None) -> bool:
    """Whether a step is emgml's own and learns nothing, so that it can run outside the folds.

    `columns` describes its input. Nothing is assumed of anyone else's step.
    """
    if isinstance(step, Calibration):
        return not step.learns(columns)
    if type(step) is FeatureUnion:
        return all(is_fixed(inner) for _, part in step.transformer_list for inner in flatten(part))
    if type(step) is Pipeline:
        return all(map(is_fixed, flatten(step)))
    is_ours = isinstance(step, WindowTransformer) and type(step).__module__.startswith("emgml.")
    return is_ours and not learns(step)


def _precedes_calibration(step: Any, values: Any) -> bool:
    if not isinstance(values, ReferencedWindows) or isinstance(step, Calibration):
        return False
    return not uses_reference(step)


def transform(steps: Sequence[Any], values: Any) -> Any:
    """Run fitted steps. Those before calibration are applied to the references too."""
    for step in steps:
        if _precedes_calibration(step, values):
            values = with_values(values, *map(step.transform, (values.X, values.references)))
        else:
            values = step.transform(values)
    return values


def predict(steps: Sequence[Any], values: Any) -> np.ndarray:
    """Run fitted steps, of which the last is the predictor."""
    return steps[-1].predict(transform(steps[:-1], values))


def names_after(steps: Sequence[Any], channels: list[str]) -> list[str] | None:
    """Return the names of the columns that fitted steps give, or None if they cannot say."""
    names: Any = channels
    for step in steps:
        try:
            names = list(step.get_feature_names_out(names))
        except (AttributeError, ValueError):
            names = None
    return names


class Groups(NamedTuple):
    """The fold, session and segment of each window. Inner folds keep the `folds` whole."""

    folds: Indices
    sessions: Indices
    segments: Indices

    def rows(self, rows: Any) -> "Groups":
        """Return those of some windows."""
        return Groups(*(numbers[rows] for numbers in self))


@dataclass(frozen=True)
class Stage:
    """A study's windows on their way through a method.

    `values` is what the fitted steps `done` have made of them, and `columns` describes that.
    """

    values: Any
    done: Sequence[Any] = ()
    columns: list[Column] | None = None

    def rows(self, rows: Any) -> "Stage":
        """Return the same for some of the windows."""
        return Stage(take_rows(self.values, rows), self.done, self.columns)

    def after(self, step: Any, y: Any = None, groups: Any = None) -> "Stage":
        """Fit a copy of a transformer to these windows, and apply it."""
        step, values = with_grouped_folds(clone(step), y, groups), self.values
        if isinstance(step, Calibration):
            values = step.fit(values, self.columns).transform(values)
        elif _precedes_calibration(step, values):
            described = fit_and_transform(step, values.X, y)
            values = with_values(values, described, step.transform(values.references))
        else:
            values = fit_and_transform(step, values, y)
        return Stage(values, [*self.done, step], columns_of(step))

    def fit(
        self, steps: Sequence[Any], y: Any, groups: Groups, *, adaptable: bool = False
    ) -> list[Any]:
        """Return fitted copies of the remaining `steps`, the last one `adaptable` if asked."""
        stage = Stage(self.values, (), self.columns)
        for step in steps[:-1]:
            stage = stage.after(step, y, groups.folds)
        predictor = with_grouped_folds(clone(steps[-1]), y, groups.folds)
        if adaptable and not isinstance(predictor, SessionAdapter):
            predictor = SessionAdapter(predictor)
        if isinstance(predictor, SessionAdapter):
            predictor.fit(stage.values, y, sessions=groups.sessions, segments=groups.segments)
        else:
            predictor.fit(stage.values, y)
        return [*stage.done, predictor]

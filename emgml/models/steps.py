"""A method as a row of steps, and running them with the references carried along."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline

from emgml.dsp.types import Indices
from emgml.features.base import FeatureColumn
from emgml.models.adaptation import SessionAdapter
from emgml.models.calibration import (
    Calibration,
    ReferenceCalibrator,
    fit_and_transform,
    open_calibrator,
    require_references,
    uses_reference,
)
from emgml.models.introspection import columns_of, flatten, is_search, with_grouped_folds
from emgml.models.recipe import Recipe
from emgml.preprocessing.base import SignalTransformer, WindowTransformer, learns
from emgml.preprocessing.channels import PickChannels
from emgml.study.referenced import ReferencedWindows, take_rows, with_values


def is_fixed(step: Any, columns: list[FeatureColumn] | None = None) -> bool:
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
    `noisy` holds the same for each condition of added noise. No step is ever fitted to those.
    """

    values: Any
    done: Sequence[Any] = ()
    columns: list[FeatureColumn] | None = None
    noisy: Sequence[Any] = ()

    def rows(self, rows: Any) -> "Stage":
        """Return the same for some of the windows, without their noisy copies."""
        return Stage(take_rows(self.values, rows), self.done, self.columns)

    def after(self, step: Any, y: Any = None, groups: Any = None) -> "Stage":
        """Fit a copy of a transformer to these windows, and apply it."""
        step, values = with_grouped_folds(clone(step), y, groups), self.values
        if isinstance(step, Calibration):
            values = step.fit(values, self.columns).transform(values)
        elif _precedes_calibration(step, values):
            own = fit_and_transform(step, values.X, y)
            values = with_values(values, own, step.transform(values.references))
        else:
            values = fit_and_transform(step, values, y)
        noisy = [transform([step], copy) for copy in self.noisy]
        return Stage(values, [*self.done, step], columns_of(step), noisy)

    def fit(
        self, steps: Sequence[Any], y: Any, groups: Groups, *, adaptable: bool = False
    ) -> list[Any]:
        """Return fitted copies of the remaining `steps`, the last one `adaptable` if asked."""
        stage = Stage(self.values, (), self.columns)
        for step in steps[:-1]:
            stage = stage.after(step, y, groups.folds)
        predictor = clone(steps[-1])
        is_adapter = isinstance(predictor, SessionAdapter)
        with_grouped_folds(predictor.estimator if is_adapter else predictor, y, groups.folds)
        if adaptable and not is_adapter:
            predictor = SessionAdapter(predictor)
        if isinstance(predictor, SessionAdapter):
            predictor.fit(stage.values, y, sessions=groups.sessions, segments=groups.segments)
        else:
            predictor.fit(stage.values, y)
        return [*stage.done, predictor]


@dataclass(frozen=True)
class Method:
    """A way from windows to predictions, not yet fitted.

    `estimator` is the method as scikit-learn would run it. In `steps`, a calibrator's features
    and its calibration stand side by side, and the predictor is last.
    """

    estimator: Any
    steps: Sequence[Any]
    recipe: Recipe | None = None
    channels: list[str] | None = None

    @classmethod
    def of(cls, source: Any, fs: float, seed: int, channels: list[str] | None = None) -> "Method":
        """Take a recipe or an estimator, for windows of these `channels` at `fs` hertz."""
        recipe = source if isinstance(source, Recipe) else None
        estimator = recipe.build(fs, seed=seed) if recipe else _seeded(source, seed)
        for pick in _first_picks(estimator):
            pick.channel_names = channels if pick.channel_names is None else pick.channel_names
        first, *others = flatten(estimator)
        if not uses_reference(first) and any(map(uses_reference, others)):
            require_references(None)
        if type(first) is ReferenceCalibrator and (recipe or not _makes_tables(first)):
            features, calibration = open_calibrator(first)
            return cls(estimator, [*flatten(features), calibration, *others], recipe, channels)
        return cls(estimator, [first, *others], recipe, channels)

    @property
    def uses_reference(self) -> bool:
        """Whether its input is `ReferencedWindows`."""
        return uses_reference(self.estimator)


def fit_front(steps: Sequence[Any], window_shape: tuple[int, ...]) -> Stage:
    """Fit the leading steps that take each window on its own, up to the features.

    They learn nothing but the shape, so noise will do. They can then run on a study while it
    is read, a batch of windows at a time.
    """
    stage = Stage(np.random.default_rng(0).normal(size=(1, *window_shape)))
    for step in steps[:-1]:
        if isinstance(step, Calibration) or stage.columns or not is_fixed(step):
            break
        if _makes_tables(step) and not any(isinstance(later, Calibration) for later in steps):
            break
        stage = stage.after(step)
    return stage


def _makes_tables(step: Any) -> bool:
    """Whether later steps may rely on a step's output being a DataFrame."""
    chosen = getattr(step, "_sklearn_output_config", {}).get("transform")
    return (chosen or get_config()["transform_output"]) != "default"


def _first_picks(estimator: Any) -> list[PickChannels]:
    """Return each `PickChannels` that is sure to get the study's channels in the study's order."""
    for step in flatten(estimator):
        if isinstance(step, PickChannels):
            return [step]
        if isinstance(step, ReferenceCalibrator):
            return _first_picks(step.features)
        if isinstance(step, FeatureUnion):
            return [pick for _, part in step.transformer_list for pick in _first_picks(part)]
        if is_search(step) or isinstance(step, SessionAdapter):
            return _first_picks(step.estimator)
        if not isinstance(step, SignalTransformer):
            break
    return []


def _seeded(estimator: Any, seed: int) -> Any:
    """Return a copy in which every random state that was left open is `seed`."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unset, seed))

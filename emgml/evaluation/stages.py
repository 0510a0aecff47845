"""Running the leading steps of a Pipeline that learn nothing once, outside the folds."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion, Pipeline, make_pipeline
from sklearn.utils import get_tags

from emgml.models.calibration import Described, ReferenceCalibrator, column_kinds
from emgml.preprocessing.base import WindowTransformer
from emgml.study.referenced import ReferencedWindows

_PROBE_WINDOWS = 8


@dataclass(frozen=True)
class Data:
    """An array, table or `ReferencedWindows`, with the names and kinds along its axis 1."""

    values: Any
    names: Any = None
    kinds: Any = None

    def rows(self, rows: Any) -> Any:
        """Return the values of some windows."""
        return getattr(self.values, "iloc", self.values)[rows]


class Next(NamedTuple):
    """The next step to run, whether it comes from inside a calibrator, and the steps after it."""

    step: Any
    inside: bool
    rest: list[Any]


def flatten(estimator: Any) -> list[Any]:
    """Return the steps of a Pipeline, with nested ones opened and skipped ones left out."""
    if estimator is None or isinstance(estimator, str):
        return []
    if type(estimator) is Pipeline:
        return [inner for _, step in estimator.steps for inner in flatten(step)]
    return [estimator]


def uses_reference(estimator: Any) -> bool:
    """Whether an estimator needs `ReferencedWindows`."""
    parts = [estimator, *estimator.get_params(deep=True).values()]
    return any(isinstance(part, ReferenceCalibrator) and part.reference for part in parts)


def peek(steps: list[Any]) -> Next | None:
    """Return the next step, unless only the classifier is left."""
    if len(steps) < 2:
        return None
    head = steps[0]
    if isinstance(head, ReferenceCalibrator) and not isinstance(head.features, Described):
        inner = flatten(head.features)
        if inner:
            left = make_pipeline(*inner[1:]) if inner[1:] else Described()
            return Next(inner[0], True, [clone(head).set_params(features=left), *steps[1:]])
    return Next(head, False, steps[1:])


def is_ours_and_fixed(step: Any) -> bool:
    """Whether a step consists only of our transformers, and none of them learns."""
    if isinstance(step, FeatureUnion):
        return all(map(is_ours_and_fixed, (part for _, part in step.transformer_list)))
    if isinstance(step, Pipeline):
        return type(step) is Pipeline and all(map(is_ours_and_fixed, flatten(step)))
    if isinstance(step, WindowTransformer):
        return not step._learns()
    return isinstance(step, str)


def is_fixed(step: Any, data: Data) -> bool:
    """Whether running a step once on all windows gives what it would give in each fold.

    Someone else's step qualifies if its tags say that it needs no fit, and if it treats a few
    windows the same alone and together: a function that standardises its batch would leak.
    """
    if isinstance(step, ReferenceCalibrator):
        if not isinstance(step.features, Described | None):
            return False
        known = step.features and data.kinds and all(kind is not None for kind, _ in data.kinds)
        return bool(known) or not isinstance(step.log, str)
    if is_ours_and_fixed(step):
        return True
    if not _needs_no_fit(step):
        return False
    values = data.values
    plain = Data(values._windows if isinstance(values, ReferencedWindows) else values)
    rows = np.unique(np.linspace(0, values.shape[0] - 1, _PROBE_WINDOWS).astype(int))
    try:
        together = np.asarray(clone(step).fit_transform(plain.rows(rows)))
        alone = np.concatenate([clone(step).fit_transform(plain.rows([row])) for row in rows])
        return bool(np.allclose(together, alone, rtol=1e-9, atol=0, equal_nan=True))
    except Exception:  # Whatever is wrong with the step, the folds will report it.
        return False


def _needs_no_fit(step: Any) -> bool:
    if isinstance(step, FeatureUnion | Pipeline):
        parts = step.steps if isinstance(step, Pipeline) else step.transformer_list
        return all(_needs_no_fit(inner) for _, part in parts for inner in flatten(part))
    return hasattr(step, "__sklearn_tags__") and not get_tags(step).requires_fit


def bind(step: Any, data: Data) -> Any:
    """Return a fresh copy of a step; a calibrator is told about the features already computed."""
    step = clone(step)
    if isinstance(step, ReferenceCalibrator) and isinstance(step.features, Described):
        step.features = Described(data.kinds, data.names)
    return step


def run(following: Next, data: Data) -> Data:
    """Apply a fixed step to all windows, and from inside a calibrator to the references too."""
    step, values = bind(following.step, data), data.values
    if following.inside and isinstance(values, ReferencedWindows):
        values = values._map(step.transform, step.fit_transform(values._windows))
    else:
        values = step.fit_transform(values)
    return Data(values, names_after(step, data.names), column_kinds(step))


def names_after(step: Any, names: Any) -> Any:
    """Return the names of a fitted step's output, or None if it cannot say."""
    try:
        return list(step.get_feature_names_out(names))
    except (AttributeError, ValueError):
        return None


def run_fixed(steps: list[Any], data: Data) -> tuple[list[Any], Data]:
    """Run every leading step that learns nothing. Return the steps left, and their input."""
    while (following := peek(steps)) and is_fixed(following.step, data):
        steps, data = following.rest, run(following, data)
    return steps, data


def _makes_tables(step: Any) -> bool:
    """Whether later steps may rely on a step's output being a DataFrame."""
    chosen = getattr(step, "_sklearn_output_config", {}).get("transform")
    return (chosen or get_config()["transform_output"]) != "default"


class Streamed:
    """Our own leading fixed steps, run on each batch of windows while a study is read."""

    def __init__(self, steps: list[Any], channels: list[str]) -> None:
        self.front: list[Next] = []
        # Only inside a calibrator may steps touch the references.
        referenced = any(map(uses_reference, steps))
        while (
            (following := peek(steps))
            and is_ours_and_fixed(following.step)
            and (following.inside or not referenced)
            and not _makes_tables(following.step)
        ):
            self.front.append(following)
            steps = following.rest
        self.rest, self.channels = steps, channels
        self.columns = Data(None, channels)

    def __call__(self, windows: np.ndarray) -> np.ndarray:
        """Return what the steps make of one batch."""
        data = Data(windows, self.channels)
        for following in self.front:
            data = run(following, data)
        self.columns = Data(None, data.names, data.kinds)
        return np.asarray(data.values)

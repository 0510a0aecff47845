"""A recipe or a user's estimator, as one kind of thing: a row of steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone

from emgml.models.calibration import ReferenceCalibrator, open_calibrator, uses_reference
from emgml.models.columns import flatten
from emgml.models.recipe import Recipe
from emgml.models.relative import Calibration, require_references
from emgml.models.steps import Stage, is_fixed


@dataclass(frozen=True)
class Method:
    """A way from windows to predictions, not yet fitted.

    `estimator` is the method as scikit-learn would run it. In `steps`, a calibrator's features
    and its calibration stand side by side, and the predictor is last.
    """

    estimator: Any
    steps: Sequence[Any]
    recipe: Recipe | None = None

    @classmethod
    def of(cls, source: Any, fs: float, seed: int) -> "Method":
        """Take a recipe, for windows at `fs` hertz, or an estimator."""
        recipe = source if isinstance(source, Recipe) else None
        estimator = recipe.build(fs, seed=seed) if recipe else _seeded(source, seed)
        first, *others = flatten(estimator)
        if not uses_reference(first) and any(map(uses_reference, others)):
            require_references(None)
        if type(first) is ReferenceCalibrator and (recipe or not _makes_tables(first)):
            features, calibration = open_calibrator(first)
            return cls(estimator, [*flatten(features), calibration, *others], recipe)
        return cls(estimator, [first, *others], recipe)

    @property
    def uses_reference(self) -> bool:
        """Whether its input is `ReferencedWindows`."""
        return uses_reference(self.estimator)


def fit_front(steps: Sequence[Any], window_shape: tuple[int, ...]) -> Stage:
    """Fit the leading steps that take each window on its own, up to the features.

    They learn nothing but the shape, so noise will do. They can then describe a study while it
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


def _seeded(estimator: Any, seed: int) -> Any:
    """Return a copy in which every random state that was left open is `seed`."""
    estimator = clone(estimator)
    unset = [
        name
        for name, value in estimator.get_params().items()
        if name.split("__")[-1] == "random_state" and value is None
    ]
    return estimator.set_params(**dict.fromkeys(unset, seed))

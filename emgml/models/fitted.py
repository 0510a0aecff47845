"""All that a trained model knows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from emgml.dsp.types import Floats
from emgml.models.gate import RestGate
from emgml.models.recipe import Recipe, windowing_of
from emgml.models.relative import Calibration
from emgml.models.steps import transform
from emgml.segments.windowing import Windowing
from emgml.study.montage import Montage
from emgml.tasks.task import Task


@dataclass(frozen=True)
class Fitted:
    """A recipe's steps, fitted: any denoiser, the features, calibration, scaler and predictor."""

    recipe: Recipe
    montage: Montage
    task: Task
    steps: Sequence[Any]
    gate: RestGate

    @property
    def windowing(self) -> Windowing:
        """How recordings are filtered and cut."""
        return windowing_of(self.recipe)

    @property
    def calibration(self) -> Calibration:
        """The step that follows the features."""
        return self.steps[-3]

    def describe(self, windows: Floats) -> Floats:
        """Return the features of windows, before calibration."""
        return np.asarray(transform(self.steps[:-3], windows))

    def output(self, features: Any) -> Floats:
        """Return the predictor's output for features, which carry their references if needed."""
        return self.task.output(self.steps[-1], transform(self.steps[-3:-1], features))

    def pipeline(self) -> Pipeline:
        """Return the same steps in the form of `Recipe.build`."""
        pipeline = self.recipe.build(self.montage.fs)
        *denoiser, features, calibration, scaler, predictor = self.steps
        calibrator = pipeline[0]
        front = [("denoise", denoiser[0] if denoiser else "passthrough"), ("describe", features)]
        calibrator.features_, calibrator.calibration_ = Pipeline(front), calibration
        calibrator.n_features_in_ = len(self.montage.channels)
        return pipeline.set_params(scale=scaler, **{pipeline.steps[-1][0]: predictor})

"""What training learnt."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from emgml.dsp.types import Flags, Floats
from emgml.features.frequency import FrequencyFeatures
from emgml.models.adaptation import SessionAdapter
from emgml.models.calibration import Calibration
from emgml.models.recipe import Recipe, windowing_of
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.segments.montage import ChannelMap, Montage
from emgml.segments.reference import ReferenceTrial
from emgml.segments.rest import floor_below, prevailing_level
from emgml.segments.windows import Windowing
from emgml.study.referenced import ReferencedWindows
from emgml.tasks.task import Task


def efforts_of(levels: Any) -> Floats:
    """Return each window's prevailing level; as a share of its reference's, if it has one."""
    if not isinstance(levels, ReferencedWindows):
        return levels
    sums = np.bincount(levels.reference_sessions, levels.references)
    return levels.X * (np.bincount(levels.reference_sessions) / sums)[levels.sessions]


@dataclass(frozen=True)
class RestGate:
    """A window is rest if its effort is below `floor`. `loudest` is about the greatest in training.

    `usual` is the median effort in training; for fatigue, that of the fresh windows.

    The gate sees one window at a time. Judged against its neighbours, a weak hold that leads
    straight into a stronger one would pass for rest.
    """

    floor: float
    loudest: float
    usual: float

    @classmethod
    def learn(
        cls, efforts: Floats, kinds: np.ndarray, usual: Flags, *, knows_rest: bool
    ) -> "RestGate":
        """Set the floor below the weakest kind of effort. A model that knows rest needs none."""
        floor = 0.0 if knows_rest else floor_below(efforts, kinds)
        return cls(floor, float(np.quantile(efforts, 0.99)), float(np.median(efforts[usual])))


@dataclass(frozen=True)
class ReferenceSummary:
    """A reference contraction, described once.

    It holds its windows' features, their mean level and mean frequency, and how its file was laid
    out, which a stream's samples share. Its `trials` serve the warnings, and are not saved.
    """

    features: Floats
    level: float
    frequency: float
    layout: ChannelMap
    trials: Sequence[ReferenceTrial] = ()


@dataclass(frozen=True)
class Fitted:
    """A recipe's steps, fitted: any denoiser, the features, calibration, scaler and predictor.

    An adapted model keeps the `reference` of its session.
    """

    recipe: Recipe
    montage: Montage
    task: Task
    denoiser: WaveletDenoiser | None
    features: FeatureUnion
    calibration: Calibration
    scaler: StandardScaler
    predictor: SessionAdapter
    gate: RestGate
    reference: ReferenceSummary | None = None

    @classmethod
    def of(
        cls, recipe: Recipe, montage: Montage, task: Task, steps: Sequence[Any], gate: RestGate
    ) -> "Fitted":
        """Take a recipe's fitted `steps`, in the order in which they run."""
        *denoiser, features, calibration, scaler, predictor = steps
        front = next(iter(denoiser), None), features
        return cls(recipe, montage, task, *front, calibration, scaler, predictor, gate)

    @cached_property
    def windowing(self) -> Windowing:
        """How recordings are filtered and cut."""
        return windowing_of(self.recipe)

    def extract(self, windows: Floats) -> Floats:
        """Return the features of windows, before calibration."""
        windows = self.denoiser.transform(windows) if self.denoiser else windows
        # For the one window of a stream, FeatureUnion.transform costs more than the features do.
        return np.hstack(
            [family.transform(windows) for _, family in self.features.transformer_list]
        )

    def frequencies(self, windows: Floats) -> Floats:
        """Return the mean frequency of each window, averaged over the channels."""
        found = FrequencyFeatures(fs=self.montage.fs, features="mnf").fit_transform(windows)
        return np.asarray(found).mean(axis=1)

    def summarised(self, windows: Floats, layout: ChannelMap) -> ReferenceSummary:
        """Describe the windows of a reference."""
        level, frequency = (float(f(windows).mean()) for f in (prevailing_level, self.frequencies))
        return ReferenceSummary(self.extract(windows), level, frequency, layout)

    def inputs(self, windows: Floats, reference: ReferenceSummary | None) -> Floats:
        """Return what the predictor is given for windows: calibrated, standardised features."""
        features: Any = self.extract(windows)
        if reference is not None:
            features = ReferencedWindows(features, reference.features)
        return self.standardised(self.calibration.transform(features))

    def standardised(self, calibrated: Floats) -> Floats:
        """Apply the scaler."""
        return (calibrated - self.scaler.mean_) / self.scaler.scale_

    def pipeline(self) -> Pipeline:
        """Return the same steps in the form of `Recipe.build`."""
        pipeline = self.recipe.build(self.montage.fs)
        calibrator, last = pipeline[0], self.predictor
        front = [("denoise", self.denoiser or "passthrough"), ("describe", self.features)]
        calibrator.features_, calibrator.calibration_ = Pipeline(front), self.calibration
        calibrator.n_features_in_ = len(self.montage.channels)
        last = last.estimator_ if last.offset_ is None else last
        return pipeline.set_params(scale=self.scaler, **{pipeline.steps[-1][0]: last})

"""The baseline of a method: RMS alone, with the method's filters, calibration and pooling."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import StandardScaler

from emgml.errors import recorded_warnings
from emgml.features.base import FeatureColumn, FeatureTransformer, Plan
from emgml.models.adaptation import SessionAdapter
from emgml.models.calibration import Calibration, ReferenceCalibrator, fit_and_transform
from emgml.models.classifiers import make_classifier
from emgml.models.introspection import flatten, is_search, parts_of, unfrozen
from emgml.models.regressors import RMSLine
from emgml.models.steps import Method
from emgml.preprocessing.base import SignalTransformer
from emgml.preprocessing.denoise import WaveletDenoiser


class ChannelRMS(FeatureTransformer):
    """The RMS of each channel, about its mean."""

    channel_names = None

    def _plan(self, n_times: int) -> Plan:
        return Plan([FeatureColumn("rms", True)], lambda rows: rows.std(axis=1, keepdims=True))


def baseline_steps(method: Method, window_shape: tuple[int, ...], predictor: str) -> list[Any]:
    """Return the steps of the baseline, which end in a "line" or in "lda".

    It has no denoiser, whose worth it is there to show.
    """
    calibrators = [p for p in parts_of(method.estimator) if isinstance(p, ReferenceCalibrator)]
    pool = calibrators[0].pool if calibrators else None
    return [
        *_filters(method.estimator, window_shape),
        ChannelRMS(),
        Calibration(pool=pool, reference=method.uses_reference),
        *([RMSLine()] if predictor == "line" else [StandardScaler(), make_classifier(predictor)]),
    ]


def _filters(estimator: Any, shape: tuple[int, ...]) -> list[Any]:
    """Return an estimator's leading filters."""
    found: list[Any] = []
    for step in flatten(estimator):
        if isinstance(step, ReferenceCalibrator):
            return found + _filters(step.features, shape)
        if is_search(step) or isinstance(step, SessionAdapter):
            return found + _filters(step.estimator, shape)
        if isinstance(step, FeatureUnion):
            first, *others = (_filters(part, shape) for _, part in step.transformer_list)
            shared = [f for f in first if all(repr(f) in map(repr, other) for other in others)]
            return found + shared
        if isinstance(unfrozen(step), WaveletDenoiser):
            continue
        if not (isinstance(unfrozen(step), SignalTransformer) or _acts_as_filter(step, shape)):
            break
        found.append(step)
    return found


def _acts_as_filter(step: Any, shape: tuple[int, ...]) -> bool:
    """Whether someone else's step turns noise into a signal of its shape, in proportion to it."""
    if isinstance(step, FeatureTransformer) or not hasattr(step, "transform"):
        return False
    noise = np.random.default_rng(0).normal(size=shape)
    try:
        with recorded_warnings():
            out = np.asarray(fit_and_transform(clone(step), np.stack([noise, 10 * noise]), None))
    except Exception:  # It needs labels or more windows, so it is no filter.
        return False
    return out.shape[1:] == shape and bool(np.isclose(out[1].std(), 10 * out[0].std(), rtol=0.1))

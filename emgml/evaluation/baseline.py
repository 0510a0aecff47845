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
from emgml.segments.rest import channel_levels

# A step that keeps less than about this many cycles a window, and this share of the sampling rate,
# has smoothed the EMG away.
_FEWEST_CYCLES, _LOWEST_SHARE = 5, 0.02


class ChannelRMS(FeatureTransformer):
    """The RMS of each channel, about its mean."""

    channel_names = None

    def _plan(self, n_times: int) -> Plan:
        return Plan([FeatureColumn("rms", True)], lambda rows: channel_levels(rows[:, None]))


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
    """Whether someone else's step passes on a waveform, in proportion to it and with its sign.

    A rectifier or an envelope also keeps the shape and the proportion. But it is part of the
    method's features, and the RMS about the mean of its output is not the signal's amplitude.
    """
    if isinstance(step, FeatureTransformer) or not hasattr(step, "transform"):
        return False
    noise = np.random.default_rng(0).normal(size=shape)
    try:
        with recorded_warnings():
            probes, fitted = np.stack([noise, 10 * noise, -noise]), clone(step)
            fit_and_transform(fitted, probes, None)
            # One at a time, or a step that scales each batch would seem to keep the proportion.
            out = np.concatenate([fitted.transform(probe[None]) for probe in probes])
    except Exception:  # It needs labels or more windows, so it is no filter.
        return False
    if out.shape[1:] != shape or not np.isrealobj(out):
        return False
    same, tenfold, inverted = out - out.mean(axis=-1, keepdims=True)
    # The mean step between samples, relative to the amplitude, gives a typical frequency.
    slowest = 2 * np.pi * min(_FEWEST_CYCLES / shape[-1], _LOWEST_SHARE)
    return bool(
        np.isclose(tenfold.std(), 10 * same.std(), rtol=0.1, atol=0)
        and (same + inverted).std() < 0.5 * same.std()
        and np.diff(same).std() > slowest * same.std()
    )

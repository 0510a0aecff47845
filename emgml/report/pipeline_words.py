"""What a pipeline does, in sentences. A recipe's and a user's own are read in the same way."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import FeatureUnion
from sklearn.preprocessing import StandardScaler

from emgml.dsp.cwt import default_frequencies
from emgml.dsp.filters import emg_band
from emgml.dsp.noise import LOWEST_HIGH_RATE
from emgml.errors import counted
from emgml.features import cwt, frequency, hos, time, wavelet
from emgml.features.table import as_list
from emgml.features.titles import feature_words
from emgml.models.calibration import ReferenceCalibrator
from emgml.models.classifiers import Balanced
from emgml.models.introspection import flatten, is_search
from emgml.models.ordinal import OrdinalClassifier
from emgml.models.regressors import RootRidge
from emgml.preprocessing.channels import PickChannels, picked_names
from emgml.preprocessing.corner import CornerFilter
from emgml.preprocessing.denoise import WaveletDenoiser, learnt_from, shrinkage_of
from emgml.preprocessing.filters import BandpassFilter, NotchFilter
from emgml.report.wording import bracketed, listed, settings_text, value_text
from emgml.segments.montage import Montage

_FAMILIES: dict[type, Any] = {
    time.TimeFeatures: time.FAMILY,
    frequency.FrequencyFeatures: frequency.FAMILY,
    hos.HOSFeatures: hos.FAMILY,
    cwt.CWTFeatures: cwt.FAMILY,
    wavelet.WaveletFeatures: wavelet.FAMILY,
}
_WAVELETS = {"morl": "Morlet", "mexh": "Mexican hat", "haar": "Haar"}
_RULES = {
    "universal": ("the universal threshold", "Donoho and Johnstone, 1994"),
    "minimax": ("the minimax threshold", "Donoho and Johnstone, 1994"),
    "sure": ("the threshold of least Stein risk", "Donoho and Johnstone, 1995"),
    "heursure": ("the heuristic threshold of least Stein risk", "Donoho and Johnstone, 1995"),
    "bayes": ("the BayesShrink threshold", "Chang et al., 2000"),
    "sqrt_log": ("a threshold of sqrt(ln N) noise deviations", "Hussain et al., 2009"),
    "fixed": ("fixed thresholds", ""),
}
_NOISES = {
    "floor": "from the floor of the window's spectrum",
    "high": "from the window's median magnitude between 250 and 450 Hz",
    "finest": "from the finest level",
    "level": "in each level",
    "rest": "from the windows that the denoiser was fitted to",
    "quietest": "from the quietest tenth of the training windows",
}
_PREDICTORS = {
    "LinearDiscriminantAnalysis": ("linear discriminant analysis", ""),
    "LogisticRegression": ("logistic regression", ""),
    "SVC": ("a support vector machine", "Cortes and Vapnik, 1995"),
    "ExtraTreesClassifier": ("extremely randomised trees", "Geurts et al., 2006"),
    "MLPClassifier": ("a multilayer perceptron", ""),
    "Ridge": ("ridge regression", "Hoerl and Kennard, 1970"),
}


def pipeline_sentences(
    estimator: Any, montage: Montage, n_times: int, *, classifies: bool
) -> list[str]:
    """Describe each step in order. A step that emgml does not know is named, with its settings."""
    *front, last = flatten(estimator)
    sentences = [sentence for step in front for sentence in _step(step, montage, n_times)]
    if is_search(last):
        tuning = type(last).__name__ + bracketed(settings_text(last, without=["estimator"]))
        return [
            *sentences,
            *pipeline_sentences(last.estimator, montage, n_times, classifies=classifies),
            f"Within each training set, settings were tuned by {tuning}.",
        ]
    if isinstance(last, Balanced) and last.whiten:
        sentences.append("They were then decorrelated by whitening.")
    done = "Windows were classified" if classifies else "The target was estimated"
    sentences.append(f"{done} by {_predictor(last)}.")
    if isinstance(last.estimator if isinstance(last, Balanced) else last, OrdinalClassifier):
        sentences.append(
            "The order of the classes was learnt from the training data, as that of their means "
            "along the means' first principal axis, and a logistic regression turned the estimated "
            "rank into probabilities."
        )
    return sentences


def _step(step: Any, montage: Montage, n_times: int) -> Iterator[str]:
    parts = [p for _, p in step.transformer_list] if isinstance(step, FeatureUnion) else [step]
    if isinstance(step, ReferenceCalibrator):
        for inner in flatten(step.features):
            yield from _step(inner, montage, n_times)
        yield from _calibration(step, len(montage.channels))
    elif all(type(part) in _FAMILIES for part in parts) and not _is_weighted(step):
        families = (_family(part, montage.fs) for part in parts)
        yield f"Each channel of each window was described by {'; and by '.join(families)}."
    elif type(step) is PickChannels and step.channel_names is not None:
        yield f"The channels used were {listed(picked_names(step))}."
    elif type(step) is WaveletDenoiser:
        yield _denoiser(step, n_times)
    elif type(step) is StandardScaler and not settings_text(step):
        yield "Features were standardised."
    elif type(step) is BandpassFilter:
        low, high = emg_band(step.fs or montage.fs, step.low, step.high)
        yield (
            f"Each window was band-pass filtered from {low:.4g} to {high:.4g} Hz (Butterworth of "
            f"order {step.order}, forwards and backwards)."
        )
    elif type(step) is NotchFilter:
        yield f"Each window was notch filtered against mains hum{bracketed(settings_text(step))}."
    elif type(step) is CornerFilter:
        settings = bracketed(settings_text(step, without=["corner"]), "Jamaluddin et al., n.d.")
        yield f"Each window was cleared below {step.corner:g} Hz by a wavelet transform{settings}."
    else:
        yield f"The data were transformed by {value_text(step)}."


def _is_weighted(step: Any) -> bool:
    return bool(getattr(step, "transformer_weights", None))


def _wavelet_name(given: Any) -> str:
    return _WAVELETS.get(value_text(given).lower(), value_text(given))


def _family(step: Any, fs: float) -> str:
    features = _FAMILIES[type(step)].select(step.features)
    names = {feature.name for feature in features}
    words = listed(f.in_words or f"the custom feature {f.name!r}" for f in features)
    sources = sorted({feature.source for feature in features} - {""})
    told, where, default = ["features"], "", ""
    if isinstance(step, cwt.CWTFeatures):
        hertz = default_frequencies(fs) if step.frequencies is None else step.frequencies
        at = (
            f"{listed(as_list('frequencies', hertz))} Hz"
            if step.scales is None
            else f"scales {listed(as_list('scales', step.scales))}"
        )
        where = f" of its continuous {_wavelet_name(step.wavelet)} wavelet transform at {at}"
        told += ["wavelet", "scales", "frequencies"]
        sources = ["Kilby and Gholam Hosseini, n.d."]
    elif isinstance(step, wavelet.WaveletFeatures):
        where = f" in the bands of its {_wavelet_name(step.wavelet)} wavelet decomposition"
        told += ["wavelet"]
        sources += ["Hussain and Mamun, 2012"] * (value_text(step.wavelet).lower() == "db45")
    elif "wamp" in names and step.wamp_threshold is None:
        default = "Willison threshold a tenth of the window's standard deviation"
    article = "" if words.split()[0].endswith("'s") else "the "
    return (
        f"{article}{words}{where}{bracketed(default, settings_text(step, without=told), *sources)}"
    )


def _denoiser(step: WaveletDenoiser, n_times: int) -> str:
    # One that learns its noise has no plan before it is fitted, but nothing else depends on that.
    learnt = learnt_from(step)
    plan = shrinkage_of(clone(step).set_params(noise="auto") if learnt else step, n_times)
    rule, mode, levels = plan.rule, plan.mode, plan.level
    kind = "stationary" if plan.method == "swt" else "decimated"
    noise = learnt or (plan.noise if isinstance(plan.noise, str) else "")
    noise = "floor" if noise == "high" and plan.fs < LOWEST_HIGH_RATE else noise
    if rule == "wiener":
        form = "" if mode == "soft" else f"{mode} form"
        how = f"scaled by a local Wiener gain{bracketed(form)}"
    else:
        name, source = _RULES[rule]
        given = "" if step.thresholds is None else value_text(step.thresholds)
        is_sharmas = (name, mode, noise) == (_RULES["universal"][0], "soft", "level")
        sources = (source, "Sharma and Veer, 2016" * is_sharmas)
        how = f"shrunk by {mode} thresholding with {name}{bracketed(given, *sources)}"
    if rule != "fixed":
        how += (
            f", and noise was estimated {_NOISES[noise]}"
            if noise
            else f", for a noise deviation of {value_text(step.noise)}"
        )
    which = "All coefficients" if step.approximation else "The detail coefficients"
    return (
        f"Each window was denoised with a {kind} {_wavelet_name(step.wavelet)} wavelet transform "
        f"of {counted(levels, 'level')}. {which} were {how}."
    )


def _calibration(step: ReferenceCalibrator, n_channels: int) -> Iterator[str]:
    if isinstance(step.log, str):
        yield "Positive features were replaced by their logarithms."
    elif np.any(step.log):
        yield f"{'All' if np.all(step.log) else 'Some'} features were replaced by their logarithms."
    if not step.reference:
        yield "No reference contraction was used."
    else:
        yield (
            "Each feature was calibrated by subtracting its mean over the reference "
            "contraction of the same session; reference windows were not scored."
        )
        if step.keep is not None and len(kept := np.ravel(step.keep)):
            words = listed(map(feature_words, kept))
            yield f"Where computed, the {words} also entered without calibration."
    if step.pool and n_channels > 1:
        weighted = step.pool.lower() == "weighted" and step.reference
        how = ", with positive ones weighted by their size in the reference" * weighted
        yield f"Features were averaged over channels{how}."


def _predictor(step: Any, without: tuple[str, ...] = ()) -> str:
    if isinstance(step, Balanced):
        given = step.estimator.get_params()
        is_equal = (
            given.get("priors") is None and given.get("class_weight", "balanced") == "balanced"
        )
        told = ("decision_function_shape", "max_iter", *["class_weight"] * is_equal)
        return _predictor(step.estimator, told) + ", with equal class priors" * is_equal
    if isinstance(step, RootRidge):
        penalty = bracketed(f"penalty {step.alpha:g} per window", _PREDICTORS["Ridge"][1])
        return (
            f"ridge regression{' on its square root' * step.root}{penalty}, with a floor at zero, "
            "or at the lowest training value if that was negative"
        )
    if isinstance(step, OrdinalClassifier):
        return (
            "a weighted mean of the probabilities from two models: ridge regression on the rank of "
            f"the class (weight {1 - step.blend:g}; penalty {step.alpha:g} per window) and linear "
            f"discriminant analysis (weight {step.blend:g}; shrinkage {step.shrinkage:g}"
            f"{'' if step.priors is None else f'; priors {value_text(step.priors)}'})"
        )
    if not type(step).__module__.startswith("sklearn.") or type(step).__name__ not in _PREDICTORS:
        return value_text(step)
    name, source = _PREDICTORS[type(step).__name__]
    if getattr(step, "shrinkage", None) == "auto":
        name, source = f"{name} with automatic shrinkage", "Ledoit and Wolf, 2004"
        without += ("shrinkage", "solver")
    kernel = "radial basis kernel" * (getattr(step, "kernel", None) == "rbf")
    return name + bracketed(kernel, settings_text(step, without=(*without, "random_state")), source)

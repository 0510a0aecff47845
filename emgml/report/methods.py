"""A paragraph on how a score was obtained, for a researcher to adapt."""

import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from emgml.dsp.cwt import default_frequencies
from emgml.evaluation.cautions import CHOSEN_HERE
from emgml.evaluation.result import Evaluation
from emgml.evaluation.selection import SearchResult
from emgml.models.recipe import Recipe, calibrates, spelt_out
from emgml.version import __version__

_FAMILIES = {
    "time": "time-domain",
    "frequency": "spectral",
    "cwt": "continuous-wavelet",
    "wavelet": "wavelet-band",
    "hos": "higher-order",
}
_CLASSIFIERS = {
    "lda": "linear discriminant analysis",
    "ordinal": "a blend of ridge regression on the rank of the level and shrinkage linear "
    "discriminant analysis",
    "logistic": "logistic regression",
    "svm": "a support vector machine",
    "extra-trees": "extremely randomised trees",
    "mlp": "a multilayer perceptron",
}


def versions() -> dict[str, str]:
    """Return the versions that a result depends on."""
    libraries = {name: version(name) for name in ("scikit-learn", "numpy", "scipy", "PyWavelets")}
    return {"emgml": __version__, **libraries, "Python": platform.python_version()}


def methods_paragraph(result: Evaluation, search: SearchResult | None = None) -> str:
    """Describe the data, the method, the folds and the software."""
    sentences = [_data(result), _windows(result)]
    recipe = search.best_recipe if search else result.recipe
    if search:
        sentences.append(
            f"The search compared {len(search.ranking)} pipelines. In each fold, one was "
            "chosen by an inner cross-validation of the training part, grouped like the outer "
            "one, so the score is that of the whole selection. The candidate that ranked first "
            "over all folds was as follows."
        )
    if recipe:
        sentences += _steps(recipe, len(result.origin.montage.channels), result.origin.montage.fs)
    else:
        estimator = search.best_pipeline if search else result.estimator
        sentences.append(f"Windows were classified by {' '.join(repr(estimator).split())}.")
    sentences.append(_folds(result))
    if CHOSEN_HERE in result.notes:
        sentences.append("The pipeline was chosen on these same data, so the score is optimistic.")
    software = ", ".join(f"{name} {number}" for name, number in versions().items())
    return " ".join([*sentences, f"Software: {software}; seed {result.seed}."])


def _data(result: Evaluation) -> str:
    montage = result.origin.montage
    return (
        f"Surface EMG of {len(result.subjects)} subject(s) was sampled at {montage.fs:g} Hz on "
        f"{len(montage.channels)} channel(s)."
    )


def _windows(result: Evaluation) -> str:
    windowing = result.origin.windowing
    steps = []
    if edges := windowing.edges(result.origin.montage.fs):
        steps.append(
            "band-pass filtered from {:.4g} to {:.4g} Hz (fourth-order Butterworth, forwards and "
            "backwards)".format(*edges)
        )
    if isinstance(windowing.mains, str):
        steps.append("notched at the mains frequency detected in it and its harmonics")
    elif windowing.mains is not None:
        mains = " and ".join(f"{base:g}" for base in np.ravel(windowing.mains))
        steps.append(f"notched at {mains} Hz and harmonics")
    if windowing.corner:
        steps.append(f"cleared below {windowing.corner:g} Hz by a stationary wavelet transform")
    filtered = f"Each recording was {', then '.join(steps)}. " if steps else ""
    return (
        f"{filtered}The {'active parts of the ' if windowing.active else ''}labelled stretches "
        f"were cut into {result.n_windows} windows of {windowing.window:g} s, one every "
        f"{windowing.step or windowing.window:g} s."
    )


def _settings(table: dict[str, Any]) -> str:
    listed = {k: ", ".join(map(str, v)) if isinstance(v, list) else v for k, v in table.items()}
    text = "; ".join(f"{key}: {value}" for key, value in listed.items())
    return f" ({text})" if text else ""


def _steps(recipe: Recipe, n_channels: int, fs: float) -> list[str]:
    settings, explicit = recipe.to_dict(), spelt_out(recipe).to_dict()
    sentences = []
    if "denoise" in settings:
        sentences.append(f"Each window was denoised by wavelets{_settings(explicit['denoise'])}.")
    families = []
    for name, table in settings["features"].items():
        full = explicit["features"][name]
        shown = {key: full[key] for key in ("wavelet",) if key in full} | table
        if name == "cwt" and not {"scales", "frequencies"} & set(table):
            shown["frequencies"] = [f"{hertz:g}" for hertz in default_frequencies(fs)]
        shown.pop("features", None)
        listed = ", ".join(np.ravel(full["features"]))
        families.append(f"the {_FAMILIES[name]} features {listed}{_settings(shown)}")
    sentences.append(f"Each channel was described by {' and '.join(families)}.")
    calibration = settings.get("calibration", {})
    sentences.append(
        "Each feature was expressed relative to its mean over the session's reference windows, "
        "as a difference of logarithms if it is positive; reference windows were not scored."
        if calibrates(recipe)
        else "Positive features were replaced by their logarithms; no reference was used."
    )
    if calibrates(recipe) and calibration.get("keep"):
        kept = ", ".join(np.ravel(calibration["keep"]))
        sentences.append(f"Where computed, {kept} also entered without calibration.")
    if calibration.get("pool") and n_channels > 1:
        weighted = calibration["pool"] == "weighted" and calibrates(recipe)
        how = ", positive ones weighted by their size in the reference" if weighted else ""
        sentences.append(f"Features were averaged over channels{how}.")
    if "regressor" in settings:
        return [
            *sentences,
            "The target was estimated from standardised features by ridge regression.",
        ]
    classifier = settings.get("classifier", {})
    name = classifier.pop("name", "lda").lower()
    sentences.append(
        f"Standardised features were classified by {_CLASSIFIERS[name]}{_settings(classifier)}, "
        "with equal class priors."
    )
    return sentences


def _folds(result: Evaluation) -> str:
    n_folds = result.predictions["fold"].nunique()
    folds = (
        "Each subject was held out in turn"
        if result.cv == "subject"
        else f"Whole {result.cv}s were held out in {n_folds} folds, so subjects could occur on "
        "both sides"
    )
    if not result.classes:
        return f"{folds}. The mean absolute error was {result.mae:.3g}."
    span = ", 95% t interval {:.3f} to {:.3f}".format(*result.interval) if result.interval else ""
    return (
        f"{folds}, and the pipeline was fitted to the training part alone. Balanced "
        "accuracy per window was computed for each subject and averaged over subjects: "
        f"{result.balanced_accuracy:.3f}{span}. Chance was {result.chance:.3f}, and linear "
        "discriminant analysis of RMS alone, with the same folds, calibration and pooling, gave "
        f"{result.baseline:.3f}."
    )

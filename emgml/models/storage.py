"""The model file: a zip of JSON and skops. Loading it runs no code from the file.

Only what was learnt is stored as objects. The feature steps are rebuilt from the recipe, so the
format does not depend on their private attributes.
"""

import json
import tomllib
import warnings
import zipfile
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import sklearn
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.pipeline import Pipeline

from emgml.datasets.montage import Montage
from emgml.datasets.referenced import ReferencedWindows
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike, atomic_path, plain
from emgml.io.read import RECORDING_SUFFIXES
from emgml.models.model import Model
from emgml.models.recipe import Recipe
from emgml.models.rest import RestGate
from emgml.version import __version__

FORMAT = 1
_HEADER, _FITTED = "model.json", "fitted.skops"
_MOST_BYTES = 2**30
_N_PROBES = 16
# Beyond what skops trusts by itself. It doubts trees for their node numbers, which we check.
_TRUSTED = (
    "emgml.models.ordinal.OrdinalClassifier",
    "sklearn.tree._tree.Tree",
    "sklearn.neural_network._stochastic_optimizers.AdamOptimizer",
    "sklearn.neural_network._stochastic_optimizers.SGDOptimizer",
)
_CLASSIFIER_PARTS = ("estimator_", "curve_", "whitening_", "shares_", "classes_", "n_features_in_")


def save_model(model: Model, path: PathLike) -> None:
    """Write a model atomically, and never over a file of its study."""
    import skops.io

    calibrator, scaler, classifier = (step for _, step in model.pipeline.steps)
    fitted = {
        "scaler": scaler,
        "classifier": {name: getattr(classifier, name) for name in _CLASSIFIER_PARTS},
        "noise": getattr(calibrator.features_[0], "noise_", None),
        "log": calibrator.log_,
    }
    draws = np.random.default_rng(0).normal(size=(_N_PROBES, scaler.n_features_in_))
    probes = scaler.inverse_transform(draws)
    header = {
        "format": FORMAT,
        "versions": {"emgml": __version__, "scikit-learn": sklearn.__version__},
        "recipe": str(model.recipe),
        "classes": model.classes,
        **asdict(model._montage),
        "rest": asdict(model._gate),
        "score": model.score,
        "probes": {"features": probes, "probabilities": model.pipeline[1:].predict_proba(probes)},
    }
    with (
        atomic_path(path, inputs=model._files) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        archive.writestr(_HEADER, json.dumps(plain(header), indent=1))
        archive.writestr(_FITTED, skops.io.dumps(fitted))


def load_model(path: PathLike) -> Model:
    """Read a file that `Model.save` or `emgml train` wrote.

    The file holds some feature vectors with the probabilities that the model gave them. A model
    that no longer reproduces these, as under another scikit-learn, is refused.
    """
    path = Path(path)
    if not path.is_file():
        raise EmgmlError(f"There is no model file {path}. Give one that `emgml train` wrote.")
    if path.suffix.lower() in RECORDING_SUFFIXES and not zipfile.is_zipfile(path):
        raise EmgmlError(
            f"{path} looks like a recording. Give the model first, then the recording."
        )
    trained_with = sklearn.__version__
    try:
        with _open_zip(path) as archive:
            header = json.loads(archive.read(_HEADER))
            if header["format"] > FORMAT:
                raise EmgmlError(
                    f"it has format {header['format']}, which is newer than this emgml reads "
                    f"({FORMAT}). Upgrade emgml."
                )
            trained_with = str(header["versions"]["scikit-learn"])
            model = _assemble(header, _load_fitted(archive.read(_FITTED)))
        probes = header["probes"]
        found = model.pipeline[1:].predict_proba(np.array(probes["features"]))
        np.testing.assert_allclose(found, probes["probabilities"], atol=1e-6)
    except EmgmlError as error:
        raise EmgmlError(f"Cannot load {path}: {error}") from None
    except Exception as error:  # A damaged file can fail in any way, deep inside a library.
        if trained_with != sklearn.__version__:
            raise EmgmlError(
                f"{path} is damaged, or does not work under scikit-learn {sklearn.__version__}. "
                f"Install scikit-learn=={trained_with}, which it was trained with, or train again."
            ) from error
        raise EmgmlError(
            f"{path} is damaged, or is not an emgml model ({type(error).__name__}). Restore it "
            "from a copy, or train again."
        ) from error
    if trained_with.split(".")[:2] != sklearn.__version__.split(".")[:2]:
        warn(
            f"{path} was trained with scikit-learn {trained_with}, and this is "
            f"{sklearn.__version__}. It still reproduces its stored check values."
        )
    return model


def _open_zip(source: Path | BytesIO) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(source)
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        archive.close()
        raise EmgmlError("it unpacks to over 1 GiB, far more than a model. Train again.")
    return archive


def _load_fitted(content: bytes) -> dict[str, Any]:
    import skops.io

    _open_zip(BytesIO(content)).close()
    foreign = sorted(set(skops.io.get_untrusted_types(data=content)) - set(_TRUSTED))
    if foreign:
        raise EmgmlError(
            f"it holds objects that emgml never saves ({', '.join(foreign)}), and they were not "
            "loaded. Use a model that `emgml train` wrote."
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return skops.io.loads(content, trusted=list(_TRUSTED))


def _assemble(header: dict[str, Any], fitted: dict[str, Any]) -> Model:
    recipe = Recipe(tomllib.loads(header["recipe"]))
    montage = Montage(header["fs"], header["channels"], header["units"])
    pipeline = recipe.build(montage.fs)
    calibrator, classifier = pipeline[0], pipeline[-1]
    length, _ = recipe._windowing().samples(montage.fs)
    if length * len(montage.channels) > _MOST_BYTES // 64:
        raise ValueError("The window is implausibly large.")
    stand_in = np.random.default_rng(0).normal(size=(2, len(montage.channels), length))
    calibrator.fit(ReferencedWindows(stand_in, stand_in))
    calibrator.log_ = np.asarray(fitted["log"], dtype=bool).reshape(calibrator.log_.shape)
    if fitted["noise"] is not None:
        calibrator.features_[0].noise_ = np.asarray(fitted["noise"], dtype=np.float64)
    for name in _CLASSIFIER_PARTS:
        setattr(classifier, name, fitted["classifier"][name])
    _check_classifier(classifier.estimator_, classifier.estimator)
    steps = [("calibrate", calibrator), ("scale", fitted["scaler"]), ("classify", classifier)]
    expected = [type(pipeline[1]), sorted(header["classes"])]
    if [type(fitted["scaler"]), classifier.classes_.tolist()] != expected:
        raise ValueError("The fitted steps do not match the header.")
    gate = RestGate(**{name: float(value) for name, value in header["rest"].items()})
    return Model(recipe, Pipeline(steps), header["classes"], header["score"], montage, gate)


def _check_classifier(fitted: Any, from_recipe: Any) -> None:
    """Require the recipe's kind of classifier, with trees that point only inside themselves."""
    if type(fitted) is not type(from_recipe):
        raise ValueError("The classifier does not match the recipe.")
    for member in getattr(fitted, "estimators_", ()):
        tree = member.tree_
        if not 0 < tree.node_count <= tree.capacity:
            raise ValueError("A tree is malformed.")
        forks = np.flatnonzero(tree.children_left != -1)
        children = np.array([tree.children_left[forks], tree.children_right[forks]])
        columns = tree.feature[forks]
        inside = (forks < children) & (children < tree.node_count)
        if not (inside.all() and ((columns >= 0) & (columns < fitted.n_features_in_)).all()):
            raise ValueError("A tree is malformed.")

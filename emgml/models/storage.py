"""The model file: a zip of JSON, and of arrays in skops format. Loading runs no code from it.

The feature steps are rebuilt from the recipe and what was learnt is held as arrays, so the format
depends neither on our private attributes nor on scikit-learn's.
"""

import json
import tomllib
import zipfile
from dataclasses import asdict
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import sklearn

from emgml.errors import EmgmlError
from emgml.files import PathLike, atomic_path, plain
from emgml.io.read import RECORDING_SUFFIXES
from emgml.models.model import Model
from emgml.models.portable import Portable, export
from emgml.models.recipe import Recipe
from emgml.models.rest import RestGate
from emgml.study.montage import Montage
from emgml.study.referenced import ReferencedWindows
from emgml.version import __version__

FORMAT = 1
_HEADER, _FITTED = "model.json", "fitted.skops"
_MOST_BYTES = 2**30
_N_PROBES = 16


def save_model(model: Model, path: PathLike) -> None:
    """Write a model atomically, never over a file of its study, and only if it reads back."""
    import skops.io

    calibrator, scaler, classifier = (step for _, step in model.pipeline.steps)
    fitted = {
        "noise": getattr(calibrator.features_[0], "noise_", None),
        "log": calibrator.log_,
        "mean": scaler.mean_,
        "scale": scaler.scale_,
        "whitening": classifier.whitening_,
        "classifier": export(classifier.estimator_),
        "curve": classifier.curve_,
        "shares": classifier.shares_,
    }
    draws = np.random.default_rng(0).normal(size=(_N_PROBES, len(scaler.mean_)))
    if classifier.whitening_ is not None:
        draws = draws @ np.linalg.inv(classifier.whitening_)
    probes = scaler.mean_ + scaler.scale_ * draws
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
    with atomic_path(path, inputs=model._files) as temporary:
        with zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(_HEADER, json.dumps(plain(header), indent=1))
            archive.writestr(_FITTED, skops.io.dumps(fitted))
        try:
            _read(temporary)
        except (AssertionError, ValueError) as error:
            raise EmgmlError(
                "This model would not predict the same once saved, so it was not. Leave unusual "
                "settings out of the recipe's [classifier], and train again."
            ) from error


def load_model(path: PathLike) -> Model:
    """Read a file that `Model.save` or `emgml train` wrote, under any scikit-learn.

    The file holds some feature vectors with the probabilities that the model gave them. A model
    that does not reproduce these is refused.
    """
    path = Path(path)
    if not path.is_file():
        raise EmgmlError(f"There is no model file {path}. Give one that `emgml train` wrote.")
    if path.suffix.lower() in RECORDING_SUFFIXES and not zipfile.is_zipfile(path):
        raise EmgmlError(
            f"{path} looks like a recording. Give the model first, then the recording."
        )
    try:
        return _read(path)
    except EmgmlError as error:
        raise EmgmlError(f"Cannot load {path}: {error}") from None
    except Exception as error:  # A damaged file can fail in any way, deep inside a library.
        raise EmgmlError(
            f"{path} is damaged, or is not an emgml model ({type(error).__name__}). Restore it "
            "from a copy, or train again."
        ) from error


def _read(path: Path) -> Model:
    with _open_zip(path) as archive:
        header = json.loads(archive.read(_HEADER))
        if header["format"] > FORMAT:
            raise EmgmlError(
                f"it has format {header['format']}, which is newer than this emgml reads "
                f"({FORMAT}). Upgrade emgml."
            )
        model = _assemble(header, _load_arrays(archive.read(_FITTED)))
    found = model.pipeline[1:].predict_proba(np.array(header["probes"]["features"]))
    np.testing.assert_allclose(found, header["probes"]["probabilities"], atol=1e-6)
    return model


def _open_zip(source: Path | BytesIO) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(source)
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        archive.close()
        raise EmgmlError("it unpacks to over 1 GiB, far more than a model. Train again.")
    return archive


def _load_arrays(content: bytes) -> dict[str, Any]:
    import skops.io

    _open_zip(BytesIO(content)).close()
    if foreign := skops.io.get_untrusted_types(data=content):
        raise EmgmlError(
            f"it holds objects that emgml never saves ({', '.join(foreign)}), and they were not "
            "loaded. Use a model that `emgml train` wrote."
        )
    return skops.io.loads(content)


def _assemble(header: dict[str, Any], fitted: dict[str, Any]) -> Model:
    """Fit the recipe's steps to stand-in data, then give them what was really learnt."""
    recipe = Recipe(tomllib.loads(header["recipe"]))
    montage = Montage(header["fs"], header["channels"], header["units"])
    pipeline = recipe.build(montage.fs)
    calibrator, scaler, classifier = (step for _, step in pipeline.steps)
    length, _ = recipe._windowing().samples(montage.fs)
    if length * len(montage.channels) > _MOST_BYTES // 64:
        raise ValueError("The window is implausibly large.")
    stand_in = np.random.default_rng(0).normal(size=(2, len(montage.channels), length))
    scaler.fit(calibrator.fit_transform(ReferencedWindows(stand_in, stand_in)))
    calibrator.log_ = np.asarray(fitted["log"], dtype=bool).reshape(calibrator.log_.shape)
    if fitted["noise"] is not None:
        calibrator.features_[0].noise_ = np.asarray(fitted["noise"], dtype=np.float64)
    scaler.mean_, scaler.scale_, scaler.var_ = fitted["mean"], fitted["scale"], fitted["scale"] ** 2
    classifier.classes_ = np.unique(header["classes"])
    classifier.n_features_in_ = scaler.n_features_in_
    classifier.estimator_ = Portable(fitted["classifier"])
    classifier.whitening_, classifier.curve_ = fitted["whitening"], fitted["curve"]
    classifier.shares_ = fitted["shares"]
    gate = RestGate(**{name: float(value) for name, value in header["rest"].items()})
    return Model(recipe, pipeline, header["classes"], header["score"], montage, gate)

"""The model file: a zip of one JSON header and NumPy arrays. It holds no code.

The feature steps are rebuilt from the recipe and what was learnt is held as arrays, so the format
depends neither on our private attributes nor on scikit-learn's.
"""

import json
import tomllib
import zipfile
from collections.abc import Sequence
from dataclasses import asdict, replace
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import sklearn

from emgml.errors import EmgmlError
from emgml.files import PathLike, atomic_path, plain
from emgml.io.read import RECORDING_SUFFIXES
from emgml.models import portable
from emgml.models.recipe import Recipe, windowing_of
from emgml.models.steps import Method, Stage
from emgml.prediction.fitted import Fitted, ReferenceSummary, RestGate
from emgml.segments.montage import ChannelMap, Montage
from emgml.study.study import Target
from emgml.tasks.classification import Classification, fresh_class
from emgml.tasks.regression import Regression
from emgml.tasks.task import Task
from emgml.version import __version__

_N_PROBES = 16
# In format 1 a class with one of these names was taken to be rest.
_FORMAT_1_REST = ("rest", "resting", "relax", "relaxed", "none")
FORMAT = 2
MOST_BYTES = 2**30
_HEADER = "model.json"
_REFERENCE = ("features", "level", "frequency", "layout")


def save(model: Fitted, score: dict[str, Any], path: PathLike, inputs: Sequence[Path]) -> None:
    """Write a model atomically, never over one of `inputs`, and only if it reads back."""
    scaler, task = model.scaler, model.task
    fitted = {
        "noise": getattr(model.denoiser, "noise_", None),
        "log": model.calibration.log_,
        "mean": scaler.mean_,
        "scale": scaler.scale_,
        **portable.to_arrays(model.predictor),
        "task": asdict(task),
        "reference": model.reference and {key: getattr(model.reference, key) for key in _REFERENCE},
    }
    draws = np.random.default_rng(0).normal(size=(_N_PROBES, len(scaler.mean_)))
    if fitted.get("whitening") is not None:
        draws = draws @ np.linalg.inv(fitted["whitening"])
    probes = scaler.mean_ + scaler.scale_ * draws
    header = {
        "versions": {"emgml": __version__, "scikit-learn": sklearn.__version__},
        "recipe": str(model.recipe),
        "classes": task.classes,
        **asdict(model.montage),
        "rest": asdict(model.gate),
        "score": score | {"notes": _naming_no_file(score["notes"], inputs)},
        "probes": {"features": probes, "probabilities": _probe(model, probes)},
    }
    with atomic_path(path, inputs=inputs) as temporary:
        write_archive(temporary, header, fitted)
        try:
            _read(temporary)
        except (AssertionError, ValueError) as error:
            raise EmgmlError(
                "This model would not predict the same once saved, so it was not. Leave unusual "
                "settings out of the recipe's [classifier], and train again."
            ) from error


def _naming_no_file(notes: list[str], files: Sequence[Path]) -> list[str]:
    """Leave out the notes that name a file: paths often hold participants' names."""
    marks = {"/", "\\", *(file.name for file in files)}
    kept = [note for note in notes if not any(mark in note for mark in marks)]
    left_out = "Notes that name files are not saved. Evaluate the study to see them."
    return kept + [left_out] * (len(kept) < len(notes))


def _probe(model: Fitted, features: Any) -> np.ndarray:
    inputs, predictor = model.standardised(np.array(features)), model.predictor
    return predictor.predict_proba(inputs) if model.task.classes else predictor.predict(inputs)


def load(path: Path) -> tuple[Fitted, dict[str, Any]]:
    """Return a saved model and its score."""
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


def _read(path: Path) -> tuple[Fitted, dict[str, Any]]:
    header, fitted = read_archive(path)
    recipe = Recipe(tomllib.loads(header["recipe"]))
    montage = Montage(header["fs"], header["channels"], header["units"])
    floor, classes = float(header["rest"]["floor"]), header["classes"]
    if header["format"] == 1 and any(name.strip().lower() in _FORMAT_1_REST for name in classes):
        floor = 0.0
    loudest = float(header["rest"]["loudest"])
    # For a file that does not hold it: halfway, by ratio, between weak efforts and the loudest.
    halfway = abs(2 * floor * loudest) ** 0.5 or loudest / 2
    gate = RestGate(floor, loudest, float(header["rest"].get("usual", halfway)))
    steps = _steps(recipe, montage, fitted, classes)
    reference = None
    if stored := fitted.get("reference"):
        reference = ReferenceSummary(**stored | {"layout": ChannelMap(*stored["layout"])})
    task = _task(fitted.get("task"), classes, recipe)
    model = replace(Fitted.of(recipe, montage, task, steps, gate), reference=reference)
    probes = header["probes"]
    np.testing.assert_allclose(
        _probe(model, probes["features"]), probes["probabilities"], atol=1e-6
    )
    return model, header["score"]


def _task(stored: dict[str, Any] | None, classes: list[str], recipe: Recipe) -> Task:
    if stored is None:  # Format 1 has classes alone.
        return Classification(classes, fresh_class(classes, recipe.name))
    if "target" in stored:
        return Regression(Target(*stored["target"]), stored["errors"])
    return Classification(**stored)


def _steps(recipe: Recipe, montage: Montage, fitted: dict[str, Any], classes: Any) -> list[Any]:
    """Fit the feature steps to the shape of a window, then give each step what was learnt."""
    *front, calibration, scaler, last = Method.of(recipe, montage.fs, 0).steps
    shape = len(montage.channels), windowing_of(recipe).samples(montage.fs)[0]
    if np.prod(shape) > MOST_BYTES // 64:
        raise ValueError("The window is implausibly large.")
    stage = Stage(np.random.default_rng(0).normal(size=(2, *shape)))
    for step in front:
        stage = stage.after(step)
    if fitted["noise"] is not None:
        stage.done[0].noise_ = np.asarray(fitted["noise"], dtype=np.float64)
    calibration.set_params(log=fitted["log"]).fit(stage.values, stage.columns)
    scaler.mean_, scaler.scale_, scaler.var_ = fitted["mean"], fitted["scale"], fitted["scale"] ** 2
    scaler.n_features_in_ = len(scaler.mean_)
    return [*stage.done, calibration, scaler, portable.from_arrays(last, fitted, classes)]


def write_archive(path: Path, header: dict[str, Any], fitted: dict[str, Any]) -> None:
    """Write `header` as JSON, and within it `fitted`, whose arrays become members of their own."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:

        def store(value: Any, name: str) -> Any:
            if isinstance(value, dict):
                return {key: store(item, f"{name}/{key}") for key, item in value.items()}
            if isinstance(value, list | tuple):
                return [store(item, f"{name}/{i}") for i, item in enumerate(value)]
            if not isinstance(value, np.ndarray):
                return value
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, value, allow_pickle=False)
            return {"npy": f"{name}.npy"}

        whole = {"format": FORMAT, **header, "fitted": store(fitted, "fitted")}
        archive.writestr(_HEADER, json.dumps(plain(whole), indent=1))


def read_archive(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the header of a model of any format, and what was fitted."""
    with _open_zip(path) as archive:
        header = json.loads(archive.read(_HEADER))
        if header["format"] > FORMAT:
            raise EmgmlError(
                f"it has format {header['format']}, which is newer than this emgml reads "
                f"({FORMAT}). Upgrade emgml."
            )
        if header["format"] > 1:
            return header, _restore(header.pop("fitted"), archive)
        with _open_zip(BytesIO(archive.read("fitted.skops"))) as inner:
            return header, _from_skops(json.loads(inner.read("schema.json")), inner)


def _open_zip(source: Path | BytesIO) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(source)
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        archive.close()
        raise EmgmlError("it unpacks to over 1 GiB, far more than a model. Train again.")
    return archive


def _array(archive: zipfile.ZipFile, name: str) -> Any:
    return np.load(BytesIO(archive.read(name)), allow_pickle=False)[()]


def _restore(value: Any, archive: zipfile.ZipFile) -> Any:
    if isinstance(value, list):
        return [_restore(item, archive) for item in value]
    if not isinstance(value, dict):
        return value
    if "npy" in value:
        return _array(archive, value["npy"])
    return {key: _restore(item, archive) for key, item in value.items()}


def _from_skops(node: dict[str, Any], archive: zipfile.ZipFile) -> Any:
    """Read the few kinds of node that format 1 used of the skops format."""
    match node["__loader__"]:
        case "DictNode":
            return {key: _from_skops(item, archive) for key, item in node["content"].items()}
        case "ListNode" | "TupleNode":
            return [_from_skops(item, archive) for item in node["content"]]
        case "JsonNode":
            return json.loads(node["content"])
        case "NdArrayNode":
            return _array(archive, node["file"])
    raise EmgmlError(
        f"it holds an object that emgml never saves ({node['__module__']}.{node['__class__']}), "
        "which was not loaded. Use a model that `emgml train` wrote."
    )

"""What a model file holds.

The feature steps are rebuilt from the recipe and what was learnt is held as arrays, so the format
depends neither on our private attributes nor on scikit-learn's.
"""

import tomllib
import zipfile
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import sklearn

from emgml.errors import EmgmlError
from emgml.files import PathLike, atomic_path
from emgml.io.read import RECORDING_SUFFIXES
from emgml.models import predictors
from emgml.models.archive import MOST_BYTES, read_archive, write_archive
from emgml.models.fitted import Fitted, Reference
from emgml.models.gate import RestGate
from emgml.models.matching import Layout
from emgml.models.method import Method
from emgml.models.recipe import Recipe, windowing_of
from emgml.models.steps import Stage
from emgml.study.montage import Montage
from emgml.study.study import Target
from emgml.tasks.classification import Classification, fresh_class
from emgml.tasks.regression import Regression
from emgml.tasks.task import Task
from emgml.version import __version__

_N_PROBES = 16
# In format 1 a class with one of these names was taken to be rest.
_FORMAT_1_REST = ("rest", "resting", "relax", "relaxed", "none")


def save(model: Fitted, score: dict[str, Any], path: PathLike, inputs: Sequence[Path]) -> None:
    """Write a model atomically, never over one of `inputs`, and only if it reads back."""
    scaler, task = model.steps[-2], model.task
    fitted = {
        "noise": getattr(model.steps[0], "noise_", None),
        "log": model.calibration.log_,
        "mean": scaler.mean_,
        "scale": scaler.scale_,
        **predictors.to_arrays(model.predictor),
        "task": asdict(task),
        "reference": model.reference and asdict(model.reference),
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
    gate = RestGate(floor, float(header["rest"]["loudest"]))
    steps = _steps(recipe, montage, fitted, classes)
    reference = None
    if stored := fitted.get("reference"):
        reference = Reference(**stored | {"layout": Layout(*stored["layout"])})
    model = Fitted(
        recipe, montage, _task(fitted.get("task"), classes, recipe), steps, gate, reference
    )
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
    return [*stage.done, calibration, scaler, predictors.from_arrays(last, fitted, classes)]

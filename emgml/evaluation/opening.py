"""The door: a path or a `Study`, and a recipe or an estimator, become a source and a method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from sklearn.base import BaseEstimator

from emgml.errors import EmgmlError
from emgml.evaluation.options import StudyOptions
from emgml.files import PathLike
from emgml.models.calibration import uses_reference
from emgml.models.method import Method
from emgml.models.recipe import Recipe, calibrates, windowing_of, with_windowing
from emgml.models.recipe_files import load_recipe
from emgml.segments.windowing import Windowing
from emgml.study.loading import StudyFiles
from emgml.study.study import Describer, Study, described, without_references

_NO_REFERENCE = (
    "The study has no reference rows, so features are not calibrated, and differences of amplitude "
    "between people count against the score. Give each session a reference (a maximal "
    "contraction, or the start of a hold): a row with the role 'reference', or without a manifest, "
    "a folder named so beside the labels."
)


class StudyInMemory:
    """A `Study`, read in the way that `StudyFiles` is."""

    def __init__(self, study: Study, *, calibrate: bool) -> None:
        study = study if calibrate else without_references(study)
        self.study, self.origin, self.has_reference = study, study.origin, study.has_reference
        self.window_shape = study.X.shape[1:]

    def read(self, describers: Sequence[Describer], *_: Any) -> list[Study]:
        """Return a study for each describer, whose `X` holds what that makes of the windows."""
        return [described(self.study, describer) for describer in describers]


@dataclass(frozen=True)
class Opened:
    """A study that is ready to be read, the method for it, and warnings about the two."""

    source: StudyFiles | StudyInMemory
    method: Method
    warnings: Sequence[str] = ()


def open_study(study: Study | PathLike, given: Any, options: StudyOptions) -> Opened:
    """Settle the windows, and the method as it will be run."""
    default = load_recipe(options.task)
    seconds = windowing_of(default).window
    if isinstance(given, BaseEstimator):
        source = _source(study, Windowing(seconds), uses_reference(given), options)
        if uses_reference(given) and not options.calibrate:
            raise EmgmlError(
                "The estimator has a ReferenceCalibrator, which calibrate=False cannot turn off. "
                "Give it reference=False."
            )
        return Opened(source, Method.of(given, source.origin.montage.fs, options.seed))
    recipe = default if given is None else load_recipe(given)
    wanted = windowing_of(recipe, seconds)
    return _with_recipe(
        _source(study, wanted, calibrates(recipe), options), recipe, wanted, options
    )


def _source(
    study: Study | PathLike, windowing: Windowing, calibrate: bool, options: StudyOptions
) -> StudyFiles | StudyInMemory:
    if isinstance(study, Study):
        for name in ("window", "step", "active", "rest", "fs", "channels"):
            if getattr(options, name):
                raise EmgmlError(
                    f"This study is already read and cut into windows. Give {name} to load_study, "
                    "or pass the study's path here."
                )
        return StudyInMemory(study, calibrate=calibrate and options.calibrate)
    windowing = windowing.overridden(options.window, options.step)
    return StudyFiles(
        study,
        replace(windowing, active=options.active or windowing.active),
        rest=options.rest,
        calibrate=calibrate and options.calibrate,
        fs=options.fs,
        channels=options.channels,
    )


def _with_recipe(
    source: StudyFiles | StudyInMemory, recipe: Recipe, wanted: Windowing, options: StudyOptions
) -> Opened:
    """Make the recipe say what is really done: the study's windows, with or without references."""
    fs, windowing, warnings = source.origin.montage.fs, source.origin.windowing, []
    if isinstance(source, StudyInMemory) and not wanted.cuts_like(windowing, fs):
        warnings.append(
            f"The study was loaded with other filters or windows than the recipe {recipe.name!r} "
            "has, and is used as it is. For the recipe's own, pass the study's path, or load it "
            "with the recipe's load_study."
        )
    calibrate = options.calibrate and calibrates(recipe)
    if calibrate and not source.has_reference:
        warnings.append(_NO_REFERENCE)
    as_run = with_windowing(recipe, windowing, fs).updated(
        {"calibration.reference": calibrate and source.has_reference}
    )
    return Opened(source, Method.of(as_run, fs, options.seed), warnings)

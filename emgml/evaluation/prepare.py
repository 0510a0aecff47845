"""From a study and a method to features that are ready for folds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator, is_classifier, is_regressor

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.evaluation.baseline import baseline_steps
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.splits import WITHIN
from emgml.files import PathLike
from emgml.models.calibration import uses_reference
from emgml.models.introspection import parts_of
from emgml.models.recipe import Recipe, calibrates, load_recipe, windowing_of, with_windowing
from emgml.models.steps import Method, Stage, fit_front, transform
from emgml.options import choose
from emgml.prediction.fitted import efforts_of
from emgml.preprocessing.filters import NotchFilter
from emgml.segments.rest import prevailing_level
from emgml.segments.windows import Windowing
from emgml.simulation.noise import Noise, make_noise, parse_noise
from emgml.study.loading import StudyFiles
from emgml.study.noisy import AddedNoise, with_noise
from emgml.study.referenced import with_values
from emgml.study.study import Extractor, Study, with_features, with_filters, without_references
from emgml.tasks.classification import Classification, fresh_class
from emgml.tasks.regression import Regression
from emgml.tasks.task import Task, for_task, task_of
from emgml.workers import Workers

_NO_REFERENCE = (
    "The study has no reference rows, so features are not calibrated, and differences of amplitude "
    "between people count against the score. Give each session a reference (a maximal "
    "contraction, or the start of a hold): a row with the role 'reference', or without a manifest, "
    "a folder named so beside the labels."
)
GAINS = {"half": 0.5, "twice": 2.0}


class StudyInMemory:
    """A `Study`, read in the way that `StudyFiles` is."""

    def __init__(self, study: Study, *, calibrate: bool) -> None:
        self._given, self._calibrate = study, calibrate
        self.noise: AddedNoise | None = None
        self.noisy: Sequence[Study] = ()
        study = study if calibrate else without_references(study)
        self.study, self.origin, self.has_reference = study, study.origin, study.has_reference
        self.window_shape, self.labels = study.X.shape[1:], study.classes

    def add_noise(self, noises: Sequence[Noise], seed: int, _: Workers) -> None:
        """Set the noise of later reads."""
        self.noise, self.noisy = with_noise(self._given, noises, seed)

    def read(
        self, extractors: Sequence[Extractor], *_: Any, noisy: Sequence[Extractor] = ()
    ) -> list[Study]:
        """Return a study for each extractor, and then for each condition and each of `noisy`."""
        copies = self.noisy if self._calibrate else map(without_references, self.noisy)
        pairs = [*product([self.study], extractors), *product(copies, noisy)]
        return [with_features(study, extractor) for study, extractor in pairs]


Windows = StudyFiles | StudyInMemory


class RemainingSteps(NamedTuple):
    """A method whose first steps have been run on every window. The `steps` left run in folds."""

    stage: Stage
    steps: Sequence[Any]
    is_recipe: bool = False


@dataclass(frozen=True)
class PreparedStudy:
    """A study that has been read. `efforts` holds each window's level, relative to its reference.

    For fatigue, `resized` is `own.stage` for the same windows at half and at twice their size.
    `source` is what it was read from, and `warnings` what to say of that and of the method.
    `noisy` is `study` in each condition of added noise.
    """

    study: Study
    method: Method
    own: RemainingSteps
    baseline: RemainingSteps
    efforts: Floats
    task: Task
    resized: dict[str, Stage]
    source: Windows
    task_name: str
    warnings: Sequence[str] = ()
    noisy: Sequence[Study] = ()


def prepare(
    study: Study | PathLike,
    given: Any,
    options: StudyOptions,
    *,
    features: bool = True,
    noise: Any = None,
) -> PreparedStudy:
    """Settle the task, the windows and the method as it will be run; then read the study.

    `given` is a recipe or an estimator, `features` is as in `extract_features`, and `noise` as
    in `evaluate`.
    """
    levels = parse_noise(noise)
    given = given if given is None or isinstance(given, BaseEstimator) else load_recipe(given)
    task = _task_name(study, given, options)
    default = load_recipe(task)
    seconds = windowing_of(default).window
    study = for_task(study, task) if isinstance(study, Study) else study
    warnings: list[str] = []
    if not isinstance(given, BaseEstimator):
        if options.cv == WITHIN:
            # Waveform length alone cannot tell fatigue from effort.
            default = default if task == "fatigue" else load_recipe("personal")
            options = replace(options, calibrate=False)
        source, given, warnings = _with_recipe(study, task, given or default, seconds, options)
    elif uses_reference(given) and not options.calibrate:
        raise EmgmlError(
            "The estimator has a ReferenceCalibrator, which calibrate=False cannot turn off. "
            "Give it reference=False."
        )
    else:
        source = _source(study, Windowing(seconds), uses_reference(given), options)
    method = Method.of(
        given, source.origin.montage.fs, options.seed, source.origin.montage.channels
    )
    if levels:
        fs, mains = source.origin.montage.fs, _mains_of(method, source.origin.windowing)
        noises = [make_noise(kind, each, fs, mains) for kind, each in levels.items()]
        source.add_noise(noises, options.seed, options.workers(own_code=True))
    prepared = extract_features(source, task, method, options, features=features)
    return replace(prepared, warnings=warnings)


def _mains_of(method: Method, windowing: Windowing) -> float:
    """Return the frequency of added hum: 60 Hz for a method that notches only that, else 50."""
    notches = [part.mains for part in parts_of(method.estimator) if isinstance(part, NotchFilter)]
    named = {base for mains in (windowing.mains, *notches) for base in np.ravel(mains).tolist()}
    return 60.0 if named - {None} == {60} else 50.0


def _task_name(study: Study | PathLike, given: Any, options: StudyOptions) -> str:
    """Return the task that was asked for or is implied, if the method and the study suit it."""
    is_estimator = isinstance(given, BaseEstimator)
    regresses = is_regressor(given) if is_estimator else given and "regressor" in given.to_dict()
    has_numbers = bool(options.target or (isinstance(study, Study) and study.origin.target))
    task = options.task or ("force" if has_numbers or regresses else "level")
    if task != "force" and (options.target or regresses):
        what = "A target" if options.target else "A regressor"
        raise EmgmlError(
            f"{what} is for numbers, and the task {task} has classes. Use --task force."
        )
    if task == "force" and is_estimator and is_classifier(given):
        raise EmgmlError("The task force estimates a number. End the Pipeline in a regressor.")
    if task == "force" and not (options.target or isinstance(study, Study)):
        raise EmgmlError(
            "Say what to estimate with --target NAME (target=): a signal of the recordings, such "
            "as force, or a numeric column of the manifest. `emgml info FILE` lists the signals."
        )
    return task


def _source(
    study: Study | PathLike, windowing: Windowing, calibrate: bool, options: StudyOptions
) -> Windows:
    calibrate = calibrate and options.calibrate
    if not isinstance(study, Study):
        return StudyFiles(
            study,
            _as_asked(windowing, options),
            rest=options.rest,
            target=options.target,
            calibrate=calibrate,
            fs=options.fs,
            channels=options.channels,
        )
    origin = study.origin
    late = [n for n in ("window", "step", "active", "fs", "channels") if getattr(options, n)]
    if origin.files and options.target and options.target != getattr(origin.target, "name", None):
        late.append("target")
    if origin.files and options.causal and not origin.windowing.causal:
        late.append("causal")
    if options.heartbeat and not origin.windowing.heartbeat:
        late.append("heartbeat")
    if late:
        raise EmgmlError(
            f"This study is already read and cut into windows. Give {late[0]} to load_study, or "
            "pass the study's path here."
        )
    if options.rest is not None:
        rest = [choose("rest class", options.rest, study.classes)]
        study = replace(study, origin=replace(origin, rest=rest))
    return StudyInMemory(study, calibrate=calibrate)


def _as_asked(windowing: Windowing, options: StudyOptions) -> Windowing:
    return replace(
        windowing.overridden(options.window, options.step),
        active=options.active or windowing.active,
        causal=options.causal or windowing.causal,
        heartbeat=options.heartbeat or windowing.heartbeat,
    )


def _with_recipe(
    study: Study | PathLike, task: str, recipe: Recipe, seconds: float, options: StudyOptions
) -> tuple[Windows, Recipe, list[str]]:
    """Make the recipe say what is really done: the study's windows, with or without references."""
    wanted, warnings = windowing_of(recipe, seconds), []
    if isinstance(study, Study):
        study = with_filters(study, _as_asked(wanted, options))
        own = replace(
            study.origin.windowing,
            causal=wanted.causal and study.origin.windowing.causal,
            heartbeat=wanted.heartbeat and study.origin.windowing.heartbeat,
        )
        if study.origin.files and not wanted.cuts_like(own, study.fs):
            warnings.append(
                f"The study was loaded with other filters or windows than the recipe "
                f"{recipe.name!r} has, and is used as it is. For the recipe's own, pass the "
                "study's path, or load it with the recipe's load_study."
            )
    source = _source(study, wanted, calibrates(recipe), options)
    if options.calibrate and calibrates(recipe) and not source.has_reference:
        warnings.append(_NO_REFERENCE)
    changes: dict[str, Any] = {"calibration.reference": source.has_reference}
    if task == "force" and "regressor" not in recipe.to_dict():
        changes |= {"classifier": None, "regressor": load_recipe(task).to_dict()["regressor"]}
    fs = source.origin.montage.fs
    as_run = with_windowing(recipe, source.origin.windowing, fs).updated(changes)
    return source, as_run, warnings


def extract_features(
    source: Windows, task: str, method: Method, options: StudyOptions, *, features: bool = True
) -> PreparedStudy:
    """Run the steps that learn nothing, while the windows are read.

    Without `features`, none of the method's own steps is run, and the study keeps its windows.
    """
    shape = source.window_shape
    kind = Regression if task == "force" else Classification
    steps = baseline_steps(method, shape, kind.baseline)
    front = fit_front(method.steps, shape) if features else Stage(None)
    baseline_front = fit_front(steps, shape)
    extractors = [partial(_extract, one.done) for one in (front, baseline_front)]
    labels, is_recipe = source.labels, method.recipe is not None
    gains = GAINS if features and kind is Classification and fresh_class(labels, task) else {}
    resizers = [partial(_extract, front.done, gain=gain) for gain in gains.values()]
    own, baseline, levels, *others = source.read(
        [*extractors, _levels, *resizers],
        options.workers(own_code=is_recipe),
        options.report,
        noisy=extractors,
    )
    others, copies = others[: len(gains)], others[len(gains) :]

    def values(study: Study) -> Any:
        return study.referenced if method.uses_reference else study.X

    def stage(done: Stage, study: Study, noisy: Sequence[Study]) -> Stage:
        return replace(done, values=values(study), noisy=[values(copy) for copy in noisy])

    def resized(study: Study) -> Stage:
        # The reference keeps its size: it is the effort that changes, and not the gain.
        usual = values(own)
        scaled = with_values(usual, study.X, usual.references) if method.uses_reference else study.X
        return replace(front, values=scaled)

    return PreparedStudy(
        study=own,
        method=method,
        own=RemainingSteps(
            stage(front, own, copies[::2]), method.steps[len(front.done) :], is_recipe
        ),
        baseline=RemainingSteps(
            stage(baseline_front, baseline, copies[1::2]), steps[len(baseline_front.done) :]
        ),
        efforts=efforts_of(values(levels)),
        task=task_of(own, task),
        resized={name: resized(study) for name, study in zip(gains, others, strict=True)},
        source=source,
        task_name=task,
        noisy=copies[::2],
    )


def _levels(windows: np.ndarray) -> Floats:
    return prevailing_level(windows.reshape(len(windows), -1, windows.shape[-1]))


def _extract(steps: Sequence[Any], windows: np.ndarray, gain: float = 1) -> np.ndarray:
    return np.asarray(transform(steps, windows if gain == 1 else gain * windows))

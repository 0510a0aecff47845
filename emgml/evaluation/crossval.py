"""Cross-validating one method on a study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from emgml.evaluation.fitting import Targets, predict_held_out
from emgml.evaluation.folds import PROTOCOLS, make_folds
from emgml.evaluation.importance import feature_importance
from emgml.evaluation.result import Evaluation
from emgml.evaluation.setup import Setup
from emgml.evaluation.stages import Data, Streamed, flatten, run_fixed
from emgml.files import PathLike
from emgml.options import choose, job_count
from emgml.study.loading import Progress
from emgml.study.montage import Montage
from emgml.study.study import Study


def evaluate(
    study: Study | PathLike,
    recipe: Any = None,
    *,
    task: str = "level",
    window: float | None = None,
    step: float | None = None,
    cv: str = "subject",
    calibrate: bool = True,
    active: bool = False,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    importance: bool = False,
    jobs: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> Evaluation:
    """Cross-validate a recipe, or any scikit-learn classifier of windows, on a study.

    Parameters
    ----------
    study : path or Study
        From a path, the recipe's filters and windows are used, and the raw windows are never all
        in memory. A `Study` is used as it was loaded.
    recipe : str, path, Recipe or estimator, optional
        A built-in recipe's name, a TOML file, or a Pipeline. By default the task's recipe.
    task : {"level", "fatigue"}
        Picks the default recipe and window: 0.5 s and 1 s.
    window, step : float, optional
        Seconds. The step defaults to the window.
    cv : {"subject", "session", "recording"}
        What is held out whole: each subject in turn, or the others in up to ten folds.
    calibrate : bool
        Use the reference rows, if the study has any.
    active, fs, channels
        As in `load_study`.
    importance : bool
        Also find which features matter.
    jobs : int
        Folds to fit at once; -1 for every core.
    seed : int
        Seed of the classifier.
    progress : callable, optional
        Called with (stage, done, total).

    Returns
    -------
    Evaluation
    """
    choose("cv", cv, PROTOCOLS)
    jobs = job_count(jobs)
    setup = Setup.of(study, recipe, task, window, step, active, calibrate, seed)
    streams: list[Streamed] = []

    def reducer(montage: Montage, has_reference: bool) -> Streamed:
        as_read = replace(setup, calibrate=has_reference)
        streams.append(Streamed(flatten(as_read.pipeline(montage.fs)), montage.channels))
        return streams[0]

    loaded = setup.load(study, fs=fs, channels=channels, progress=progress, reducer=reducer)
    steps, data = flatten(setup.pipeline(loaded.fs)), setup.data(loaded)
    if streams:
        steps, data = streams[0].rest, replace(streams[0].columns, values=data.values)
    return cross_validate(
        setup, loaded, steps, data, cv=cv, importance=importance, jobs=jobs, progress=progress
    )


def cross_validate(
    setup: Setup,
    study: Study,
    steps: list[Any],
    data: Data,
    *,
    cv: str,
    importance: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Evaluation:
    """Score the `steps` that remain to be run on `data`."""
    targets = Targets.of(study, make_folds(study, cv))
    steps, data = run_fixed(steps, data)
    n_folds = targets.folds.count
    fits = (delayed(predict_held_out)(steps, data, targets, [fold]) for fold in range(n_folds))
    predicted = np.empty(len(study.y), dtype=np.intp)
    for done, (rows, classes) in enumerate(Parallel(jobs, return_as="generator")(fits), 1):
        predicted[rows] = classes
        if progress:
            progress("Cross-validating", done, n_folds)
    table = feature_importance(steps, data, targets, setup.seed) if importance else None
    return setup.result(study, targets, predicted, setup.pipeline(study.fs), table)

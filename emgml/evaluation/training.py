"""Fitting a recipe to a whole study, with its cross-validated score."""

from collections.abc import Sequence

from emgml.errors import EmgmlError
from emgml.evaluation.crossval import cross_validate
from emgml.evaluation.folds import PROTOCOLS
from emgml.evaluation.setup import Setup
from emgml.evaluation.stages import flatten
from emgml.files import PathLike
from emgml.models.model import Model
from emgml.models.recipe import Recipe
from emgml.models.rest import RestGate, effort
from emgml.options import choose, job_count
from emgml.study.loading import Progress
from emgml.study.study import Study


def train(
    study: Study | PathLike,
    recipe: str | PathLike | Recipe | None = None,
    *,
    task: str = "level",
    window: float | None = None,
    step: float | None = None,
    cv: str = "subject",
    calibrate: bool = True,
    active: bool = False,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    jobs: int = 1,
    seed: int = 0,
    progress: Progress | None = None,
) -> Model:
    """Cross-validate a recipe as `evaluate` does, with the same arguments; then fit it to all.

    Returns
    -------
    Model
        Ready for `predict` and `save`. Its `score` is the cross-validated one.
    """
    choose("cv", cv, PROTOCOLS)
    jobs = job_count(jobs)
    setup = Setup.of(study, recipe, task, window, step, active, calibrate, seed)
    if setup.recipe is None:
        raise EmgmlError(
            "train takes a recipe, since a saved model may hold no code. Fit your own Pipeline "
            "with its fit method."
        )
    loaded = setup.load(study, fs=fs, channels=channels, progress=progress)
    pipeline, data = setup.pipeline(loaded.fs), setup.data(loaded)
    result = cross_validate(
        setup, loaded, flatten(pipeline), data, cv=cv, jobs=jobs, progress=progress
    )
    pipeline.fit(data.values, loaded.y)
    efforts = effort(setup.rms(loaded))
    return Model(
        recipe=setup.recipe._explicit(),
        pipeline=pipeline,
        classes=loaded.classes,
        score=result.to_dict(),
        _montage=loaded._montage,
        _gate=RestGate.learn(efforts, loaded.y),
        _files=setup.inputs(loaded),
    )

"""Reading a study once, for the method, its baseline and the strength of each window."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.evaluation.opening import Opened
from emgml.evaluation.options import StudyOptions
from emgml.models.baseline import baseline_steps
from emgml.models.gate import efforts_of
from emgml.models.method import Method, fit_front
from emgml.models.steps import Stage, transform
from emgml.segments.rest import prevailing_level
from emgml.study.referenced import with_values
from emgml.study.study import Study
from emgml.tasks.classification import Classification, fresh_class
from emgml.tasks.regression import Regression
from emgml.tasks.task import Task, task_of

GAINS = {"half": 0.5, "twice": 2.0}


class Unfinished(NamedTuple):
    """A method whose first steps have been run on every window. The `steps` left run in folds."""

    stage: Stage
    steps: Sequence[Any]
    is_recipe: bool = False


@dataclass(frozen=True)
class Described:
    """A study that has been read. `efforts` holds each window's level, relative to its reference.

    For fatigue, `resized` is `own.stage` for the same windows at half and at twice their size.
    """

    study: Study
    method: Method
    own: Unfinished
    baseline: Unfinished
    efforts: Floats
    task: Task
    resized: dict[str, Stage]


def describe_study(opened: Opened, options: StudyOptions, *, features: bool = True) -> Described:
    """Run the steps that learn nothing, while the windows are read.

    Without `features`, none of the method's own steps is run, and the study keeps its windows.
    """
    method, shape = opened.method, opened.source.window_shape
    kind = Regression if opened.task == "force" else Classification
    steps = baseline_steps(method, shape, kind.baseline)
    front = fit_front(method.steps, shape) if features else Stage(None)
    baseline_front = fit_front(steps, shape)
    describers = [partial(_describe, one.done) for one in (front, baseline_front)]
    labels, is_recipe = opened.source.labels, method.recipe is not None
    gains = (
        GAINS if features and kind is Classification and fresh_class(labels, opened.task) else {}
    )
    resizers = [partial(_describe, front.done, gain=gain) for gain in gains.values()]
    own, baseline, levels, *others = opened.source.read(
        [*describers, _levels, *resizers], options.workers(own_code=is_recipe), options.progress
    )

    def values(study: Study) -> Any:
        return study.referenced if method.uses_reference else study.X

    def resized(study: Study) -> Stage:
        # The reference keeps its size: it is the effort that changes, and not the gain.
        usual = values(own)
        scaled = with_values(usual, study.X, usual.references) if method.uses_reference else study.X
        return replace(front, values=scaled)

    return Described(
        study=own,
        method=method,
        own=Unfinished(
            replace(front, values=values(own)), method.steps[len(front.done) :], is_recipe
        ),
        baseline=Unfinished(
            replace(baseline_front, values=values(baseline)), steps[len(baseline_front.done) :]
        ),
        efforts=efforts_of(values(levels)),
        task=task_of(own, opened.task),
        resized={name: resized(study) for name, study in zip(gains, others, strict=True)},
    )


def _levels(windows: np.ndarray) -> Floats:
    return prevailing_level(windows.reshape(len(windows), -1, windows.shape[-1]))


def _describe(steps: Sequence[Any], windows: np.ndarray, gain: float = 1) -> np.ndarray:
    return np.asarray(transform(steps, windows if gain == 1 else gain * windows))

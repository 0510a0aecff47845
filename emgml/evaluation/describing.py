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
from emgml.study.study import Study


class Unfinished(NamedTuple):
    """A method whose first steps have been run on every window. The `steps` left run in folds."""

    stage: Stage
    steps: Sequence[Any]


@dataclass(frozen=True)
class Described:
    """A study that has been read. `efforts` holds each window's RMS, relative to its reference."""

    study: Study
    method: Method
    own: Unfinished
    baseline: Unfinished
    efforts: Floats


def describe_study(opened: Opened, options: StudyOptions, *, features: bool = True) -> Described:
    """Run the steps that learn nothing, while the windows are read.

    Without `features`, none of the method's own steps is run, and the study keeps its windows.
    """
    method, shape = opened.method, opened.source.window_shape
    steps = baseline_steps(method, shape)
    front = fit_front(method.steps, shape) if features else Stage(None)
    baseline_front = fit_front(steps, shape)
    describers = [partial(_describe, one.done) for one in (front, baseline_front)]
    own, baseline, levels = opened.source.read(
        [*describers, _levels], options.workers, options.progress
    )

    def values(study: Study) -> Any:
        return study.referenced if method.uses_reference else study.X

    return Described(
        study=own,
        method=method,
        own=Unfinished(replace(front, values=values(own)), method.steps[len(front.done) :]),
        baseline=Unfinished(
            replace(baseline_front, values=values(baseline)), steps[len(baseline_front.done) :]
        ),
        efforts=efforts_of(values(levels)),
    )


def _levels(windows: np.ndarray) -> Floats:
    return prevailing_level(windows.reshape(len(windows), -1, windows.shape[-1]))


def _describe(steps: Sequence[Any], windows: np.ndarray) -> np.ndarray:
    return np.asarray(transform(steps, windows))

"""The task of a study."""

from dataclasses import replace

import numpy as np

from emgml.errors import EmgmlError
from emgml.study.arrays import as_text
from emgml.study.study import Origin, Study, Target
from emgml.tasks.classification import Classification, fresh_class
from emgml.tasks.regression import Regression

TASK_NAMES = ("level", "fatigue", "force")
Task = Classification | Regression
_MOST_CLASSES = 50


def task_type(origin: Origin) -> type[Task]:
    """Return the kind of task that a study or a result is of."""
    return Classification if origin.target is None else Regression


def task_of(study: Study, name: str) -> Task:
    """Return the task `name` for a study's target."""
    if study.origin.target is None:
        return Classification(study.classes, fresh_class(study.classes, name))
    if not np.ptp(study.y):
        raise EmgmlError(f"The target is {study.y[0]:g} in every window. Give one that varies.")
    return Regression(study.origin.target)


def for_task(study: Study, name: str) -> Study:
    """Return a study whose `y` is what the task `name` takes: numbers, or labels as text."""
    if name != "force":
        if study.origin.target and len(np.unique(study.y)) > _MOST_CLASSES:
            raise EmgmlError('y holds numbers, not classes. Use task="force", or give labels.')
        return replace(study, y=as_text(study.y), origin=replace(study.origin, target=None))
    try:
        y = study.y.astype(np.float64)
    except ValueError:
        raise EmgmlError(
            'The task "force" needs numbers, and this study has labels. Load it with target=NAME.'
        ) from None
    return replace(
        study, y=y, origin=replace(study.origin, target=study.origin.target or Target("y"))
    )

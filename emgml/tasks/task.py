"""The task of a study."""

from emgml.study.study import Study
from emgml.tasks.classification import Classification

TASK_NAMES = ("level", "fatigue")
Task = Classification


def task_of(study: Study) -> Task:
    """Return the task that a study's target sets."""
    return Classification(study.classes, study.origin.rest)

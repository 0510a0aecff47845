"""The folds that a step makes for itself, which must keep recordings whole too."""

from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.models.columns import flatten, is_search, parts_of, thawed

_REMEDY = "Give it cv=GroupKFold() or cv=LeaveOneGroupOut()"


def _is_grouped(step: Any) -> bool:
    return "Group" in type(getattr(step, "cv", None)).__name__


def with_grouped_folds(step: Any, y: Any, groups: Any) -> Any:
    """Give an unfitted step whose `cv` wants groups the folds that these groups make."""
    if thawed(step) is step and _is_grouped(step):
        step.set_params(cv=list(step.cv.split(np.empty(len(y)), y, groups)))
    return step


def ungrouped_folds(estimator: Any) -> list[str]:
    """Return a sentence for each part that holds windows back at random. A search is refused."""
    last = flatten(estimator)[-1]
    if is_search(last) and not _is_grouped(last):
        raise EmgmlError(
            f"The inner folds of {type(last).__name__} would split recordings. {_REMEDY}, or use "
            "emgml.search."
        )
    sentences = []
    for part in parts_of(estimator):
        own = part.get_params(deep=False)
        random = [name for name in ("early_stopping", "probability") if own.get(name) is True]
        if random or ("cv" in own and own["cv"] != "prefit" and not _is_grouped(part)):
            remedy = f"Leave out {random[0]}=True" if random else _REMEDY
            sentences.append(
                f"{type(part).__name__} makes inner folds that split recordings, so what it learns "
                f"may suit known people more than new ones. {remedy}."
            )
    return sentences

"""Looking into anyone's Pipeline: its steps, its columns, and the folds that it makes itself."""

from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from emgml.errors import EmgmlError
from emgml.features.base import FeatureColumn, FeatureTransformer, output_columns

_REMEDY = "Give it cv=GroupKFold() or cv=LeaveOneGroupOut()"


def flatten(estimator: Any) -> list[Any]:
    """Return the steps of a Pipeline, with nested ones opened and skipped ones left out."""
    if estimator is None or isinstance(estimator, str):
        return []
    if type(estimator) is Pipeline:
        return [inner for _, step in estimator.steps for inner in flatten(step)]
    return [estimator]


def parts_of(estimator: Any) -> list[Any]:
    """Return an estimator and every estimator within it."""
    within = estimator.get_params(deep=True).values()
    return [p for p in (estimator, *within) if hasattr(p, "get_params") and not isinstance(p, type)]


def is_search(step: Any) -> bool:
    """Whether a step searches the settings of its `estimator`, as `GridSearchCV` does."""
    return hasattr(step, "param_grid") or hasattr(step, "param_distributions")


def unfrozen(step: Any) -> Any:
    """Return the estimator within a `FrozenEstimator`, or any other step itself."""
    return step.estimator if isinstance(step, FrozenEstimator) else step


def columns_of(fitted: Any) -> list[FeatureColumn] | None:
    """Describe each column of a transformer's output, without its channel; None if unknown."""
    fitted = unfrozen(fitted)
    if isinstance(fitted, FeatureTransformer):
        return output_columns(fitted)
    if isinstance(fitted, Pipeline):
        steps = [step for _, step in fitted.steps if flatten(step)]
        return columns_of(steps[-1]) if steps else None
    if not isinstance(fitted, FeatureUnion):
        return None
    columns = []
    for prefix, part in fitted.transformer_list:
        if (found := [] if part == "drop" else columns_of(part)) is None:
            return None
        columns += [column._replace(name=f"{prefix}__{column.name}") for column in found]
    return columns


def _is_grouped(step: Any) -> bool:
    return "Group" in type(getattr(step, "cv", None)).__name__


def wants_groups(estimator: Any) -> list[Any]:
    """Return the steps whose `cv` wants groups."""
    return [step for step in flatten(estimator) if unfrozen(step) is step and _is_grouped(step)]


def with_grouped_folds(estimator: Any, y: Any, groups: Any) -> Any:
    """Give each unfitted step whose `cv` wants groups the folds that these groups make."""
    for step in wants_groups(estimator):
        step.set_params(cv=list(step.cv.split(np.empty(len(y)), y, groups)))
    return estimator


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

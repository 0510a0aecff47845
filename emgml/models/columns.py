"""Looking into a Pipeline: its steps, and what its columns hold."""

from typing import Any

from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, Pipeline

from emgml.features.base import Column, FeatureTransformer, output_columns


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


def thawed(step: Any) -> Any:
    """Return the estimator within a `FrozenEstimator`, or any other step itself."""
    return step.estimator if isinstance(step, FrozenEstimator) else step


def columns_of(fitted: Any) -> list[Column] | None:
    """Describe each column of a transformer's output, without its channel; None if unknown."""
    fitted = thawed(fitted)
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

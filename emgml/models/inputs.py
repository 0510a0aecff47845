"""The input of a recipe's last step, checked as scikit-learn's own estimators check theirs.

A search fits thousands of times, and scikit-learn's checks cost more than the fits. So arrays that
are plainly right pass without them.
"""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError


def training_set(model: Any, X: Any, y: Any, weights: Any) -> tuple[Floats, np.ndarray, Floats]:
    """Return the features, the targets and the weights, without the windows that weigh nothing."""
    classifies = isinstance(model, ClassifierMixin)
    is_plain = type(y) is np.ndarray and y.dtype.kind in ("iubU" if classifies else "f")
    is_plain = is_plain and _is_plain(X) and y.shape == (len(X),)
    if is_plain and (classifies or np.isfinite(y).all()):
        model.n_features_in_ = X.shape[1]
        vars(model).pop("feature_names_in_", None)
    else:
        X, y = validate_data(model, X, y, dtype=np.float64, y_numeric=not classifies)
        if classifies:
            check_classification_targets(y)
    if weights is None:
        return X, y, np.ones(len(y))
    weights = np.full(len(y), weights) if np.isscalar(weights) else weights
    weights = check_array(weights, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.shape != y.shape or weights.min() < 0 or not weights.any():
        raise EmgmlError(
            f"sample_weight needs one weight for each of the {len(y)} windows. None may be "
            "negative, and they may not all be zero."
        )
    return X[weights > 0], y[weights > 0], weights[weights > 0]


def features_for(model: Any, X: Any) -> Floats:
    """Return the features for which a fitted model is to predict.

    Columns are compared by name only if both sides have names: a `Model` passes bare arrays.
    """
    if _is_plain(X) and X.shape[1] == getattr(model, "n_features_in_", None):
        return X
    check_is_fitted(model)
    if hasattr(X, "columns") and hasattr(model, "feature_names_in_"):
        return validate_data(model, X, dtype=np.float64, reset=False)
    X = check_array(X, dtype=np.float64, estimator=model, input_name="X")
    if X.shape[1] != (wanted := getattr(model, "n_features_in_", X.shape[1])):
        raise EmgmlError(
            f"X has {X.shape[1]} features, but {type(model).__name__} is expecting {wanted} "
            "features as input."
        )
    return X


def _is_plain(X: Any) -> bool:
    is_matrix = type(X) is np.ndarray and X.dtype == np.float64 and X.ndim == 2 and X.size > 0
    return is_matrix and bool(np.isfinite(X).all())

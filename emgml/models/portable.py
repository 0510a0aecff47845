"""A fitted last step as plain arrays, and predicting from those.

scikit-learn's fitted objects do not carry over between its versions: trees from 1.9 do not load in
1.10. Arrays do. The names of the kinds and of their arrays are part of the model format.
"""

from collections.abc import Callable
from dataclasses import asdict
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn.base import clone
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.metrics import pairwise_kernels
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from emgml.dsp.types import Floats
from emgml.models.adaptation import SessionAdapter
from emgml.models.logistic import apply_logistic, lines_of
from emgml.models.offsets import Offsets
from emgml.models.ordinal import OrdinalClassifier, blended
from emgml.models.regressors import RootRidge

Arrays = dict[str, Any]
_ACTIVATIONS: dict[str, Callable[[Floats], Floats]] = {
    "identity": lambda x: x,
    "logistic": expit,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
}
_OLDER = "It was saved by an older release, which did not learn how sessions differ. Train again."


class Portable:
    """Stands in for the fitted classifier that `export` described."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays

    def predict_proba(self, X: Floats) -> Floats:
        """Return the probabilities; for an SVM, its one-against-one scores."""
        return _PREDICTORS[self.arrays["kind"]](self.arrays, X)

    decision_function = predict_proba


def export(model: Any) -> Arrays:
    """Describe a fitted classifier of any kind that a recipe can name."""
    if isinstance(model, Portable):
        return model.arrays
    if isinstance(model, OrdinalClassifier):
        return {"kind": "ordinal", **model.arrays_}
    if isinstance(model, SVC):
        return _export_svm(model)
    if isinstance(model, ExtraTreesClassifier):
        return _export_trees(model)
    if isinstance(model, MLPClassifier):
        layers = {"weights": model.coefs_, "offsets": model.intercepts_}
        return {"kind": "network", "activation": model.activation, **layers}
    return {"kind": "linear", "lines": lines_of(model)}


def _export_svm(model: SVC) -> Arrays:
    owner = np.repeat(np.arange(len(model.classes_)), model.n_support_)
    # Row j - 1 of dual_coef_ holds class i's weights against j, and row i holds j's against i.
    weights = [
        (owner == i) * model.dual_coef_[j - 1] + (owner == j) * model.dual_coef_[i]
        for i, j in combinations(range(len(model.classes_)), 2)
    ]
    kernel = {"gamma": float(model._gamma), "degree": model.degree, "coef0": model.coef0}
    return {
        "kind": "svm",
        "metric": model.kernel,
        "kernel": kernel,
        "vectors": model.support_vectors_,
        "weights": np.column_stack(weights),
        "offsets": model.intercept_,
    }


def _svm(arrays: Arrays, X: Floats) -> Floats:
    metric = str(arrays["metric"])
    kernel = {name: arrays["kernel"][name] for name in ("gamma", "degree", "coef0")}
    similarity = pairwise_kernels(X, arrays["vectors"], metric, filter_params=True, **kernel)
    return similarity @ arrays["weights"] + arrays["offsets"]


def _export_trees(model: ExtraTreesClassifier) -> Arrays:
    """Join the nodes of all trees in one table. A leaf is its own child."""
    trees = [member.tree_ for member in model.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = np.concatenate(
        [np.column_stack([tree.children_left, tree.children_right]) for tree in trees]
    )
    nodes = np.arange(len(children))[:, None]
    root_of = np.repeat(roots, [tree.node_count for tree in trees])[:, None]
    shares = np.concatenate([tree.value[:, 0] for tree in trees])
    return {
        "kind": "trees",
        "roots": roots,
        "children": np.where(children < 0, nodes, children + root_of),
        "features": np.concatenate([tree.feature for tree in trees]).clip(0),
        "thresholds": np.concatenate([tree.threshold for tree in trees]),
        "shares": shares / shares.sum(axis=1, keepdims=True),
    }


def _trees(arrays: Arrays, X: Floats) -> Floats:
    # scikit-learn's trees compare in single precision.
    values, rows = X.astype(np.float32), np.arange(len(X))[:, None]
    nodes = np.tile(arrays["roots"], (len(X), 1))
    while True:
        goes_right = values[rows, arrays["features"][nodes]] > arrays["thresholds"][nodes]
        following = arrays["children"][nodes, goes_right.astype(np.intp)]
        if (following < nodes).any():
            raise ValueError("A tree leads back to an earlier node.")
        if (following == nodes).all():
            return arrays["shares"][nodes].mean(axis=1)
        nodes = following


def _network(arrays: Arrays, X: Floats) -> Floats:
    *hidden, (last, offsets) = zip(arrays["weights"], arrays["offsets"], strict=True)
    for weights, biases in hidden:
        X = _ACTIVATIONS[arrays["activation"]](X @ weights + biases)
    scores = X @ last + offsets
    return softmax(np.hstack([0 * scores, scores]) if scores.shape[1] == 1 else scores, axis=1)


_PREDICTORS: dict[str, Callable[[Arrays, Floats], Floats]] = {
    "linear": lambda arrays, X: apply_logistic(arrays["lines"], X),
    "ordinal": blended,
    "svm": _svm,
    "trees": _trees,
    "network": _network,
}


def to_arrays(adapter: SessionAdapter) -> dict[str, Any]:
    """Describe the predictor, and under "adaptation" what adapting it needs."""
    adaptation: dict[str, Any] = {"why_not": adapter.why_not_}
    if adapter.offsets_ is not None:
        adaptation |= {
            "offsets": asdict(adapter.offsets_),
            "centred": _export_step(adapter.centred_),
            "offset": adapter.offset_,
            "class_offsets": adapter.class_offsets_,
        }
    return _export_step(adapter.estimator_) | {"adaptation": adaptation}


def from_arrays(unfitted: Any, arrays: dict[str, Any], classes: Any) -> SessionAdapter:
    """Give a recipe's last step what `to_arrays` described."""
    adapter, stored = SessionAdapter(unfitted), arrays.get("adaptation", {"why_not": _OLDER})
    adapter.front_, adapter.why_not_ = None, stored["why_not"]
    adapter.estimator_ = _restore_step(unfitted, arrays, classes)
    adapter.offsets_ = Offsets(**stored["offsets"]) if "offsets" in stored else None
    adapter.centred_ = (
        _restore_step(unfitted, stored["centred"], classes) if adapter.offsets_ else None
    )
    adapter.offset_, adapter.class_offsets_ = stored.get("offset"), stored.get("class_offsets")
    return adapter


def _export_step(fitted: Any) -> dict[str, Any]:
    if isinstance(fitted, RootRidge):
        return {"slopes": fitted.coef_, "intercept": fitted.intercept_, "lowest": fitted.lowest_}
    return {
        "whitening": fitted.whitening_,
        "classifier": export(fitted.estimator_),
        "curve": fitted.curve_,
        "shares": fitted.shares_,
    }


def _restore_step(unfitted: Any, arrays: dict[str, Any], classes: Any) -> Any:
    fitted = clone(unfitted)
    if isinstance(fitted, RootRidge):
        fitted.coef_ = arrays["slopes"]
        fitted.intercept_, fitted.lowest_ = float(arrays["intercept"]), float(arrays["lowest"])
        return fitted
    fitted.classes_, fitted.estimator_ = np.unique(classes), Portable(arrays["classifier"])
    fitted.whitening_, fitted.curve_ = arrays["whitening"], arrays["curve"]
    fitted.shares_ = arrays["shares"]
    return fitted

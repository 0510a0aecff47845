"""An estimator that a few contractions of a new person can adapt."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn import get_config
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.metrics import accuracy_score, r2_score
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.models.introspection import wants_groups, with_grouped_folds
from emgml.models.offsets import Offsets, codes, why_not_learnt

# The rarer methods of X that an estimator may have. They need no more than the session's offset.
_OTHER_METHODS = (
    *("predict_joint_log_proba", "score_samples", "apply", "decision_path"),
    *("kneighbors", "kneighbors_graph", "radius_neighbors", "radius_neighbors_graph"),
    *("staged_predict", "staged_predict_proba", "staged_decision_function"),
)


def _if_wrapped_has(method: str) -> Callable[[Any], Any]:
    return available_if(lambda self: hasattr(getattr(self, "estimator_", self.estimator), method))


class SessionAdapter(MetaEstimatorMixin, BaseEstimator):
    """Adapt a classifier or regressor to a new person or session, from a few of its contractions.

    Most of the error on a new person is an offset of their features. `fit` learns how far
    sessions and segments differ. `adapt` then estimates the new session's offset, shrunk by that,
    and needs no training data. It works with some classes missing. It can lose accuracy where one
    person's trials differ much, so compare with the unadapted predictions.

    Parameters
    ----------
    estimator : classifier or regressor
        Of a feature matrix. In a Pipeline, the offset is that of the last step's input. The
        adapter has each method that this has for predicting or transforming.

    Attributes
    ----------
    estimator_ : estimator
        The last step, fitted as usual. It predicts until `adapt` is called.
    offset_ : ndarray of shape (n_features,) or None
        The session's offset, in an adapted copy.

    See Also
    --------
    evaluate : Its `adapt` scores this on held-out people.
    Model.adapt : The same for a trained model.

    Examples
    --------
    >>> from sklearn.linear_model import LogisticRegression
    >>> rng = np.random.default_rng(0)
    >>> y, person = np.tile(np.repeat([0, 1], 10), 9), np.repeat(np.arange(9), 20)
    >>> X = (y + np.linspace(-2, 2, 9)[person] + rng.normal(0, 0.1, 180))[:, None]
    >>> model = SessionAdapter(LogisticRegression()).fit(X[:160], y[:160], sessions=person[:160])
    >>> model.score(X[160:], y[160:])
    0.5
    >>> model.adapt(X[160:163], y[160:163]).score(X[163:], y[163:])
    1.0
    """

    # Like `groups` in a splitter, these are of no use unless they arrive.
    __metadata_request__fit = {"sessions": True, "segments": True}  # noqa: RUF012

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(
        self, X: Any, y: Any, *, sessions: Any = None, segments: Any = None, **params: Any
    ) -> Self:
        """Fit `estimator`, and learn how sessions differ.

        Parameters
        ----------
        X, y
            As `estimator` takes them.
        sessions : array of shape (n_windows,)
            Each window's session, which must differ between people. `adapt` needs this.
        segments : array of shape (n_windows,), optional
            Each window's contraction. By default, each run of one value of `y` is one.
        **params
            For `estimator`, such as `sample_weight`; the offsets count every window alike.
            `groups` goes to a search with grouped folds, and defaults to `sessions`.
        """
        estimator = clone(self.estimator)
        if wants_groups(estimator):
            with_grouped_folds(estimator, y, params.pop("groups", sessions))
        self.front_, last = _front_and_last(estimator)
        for_front, for_last = self._shared_out(params)
        if self.front_ is not None:
            X = self.front_.fit_transform(X, y, **for_front)
        self.estimator_ = clone(last).fit(X, y, **for_last)
        self.offsets_: Offsets | None = None
        self.centred_: Any = None
        self.offset_: Floats | None = None
        self.class_offsets_: Floats | None = None
        self.why_not_: str | None = (
            "Adapting needs each training window's session. Give sessions= to fit."
        )
        if sessions is None:
            return self
        sessions = codes(_one_for_each(sessions, y, "sessions"))
        y = _one_column(y)
        self.why_not_ = why_not_learnt(X, sessions)
        if self.why_not_ is None:
            matrix, segments = np.array(X, dtype=np.float64), self._segments(y, segments)
            self.offsets_ = Offsets.learn(
                matrix, y, sessions, segments, numbers=not is_classifier(self)
            )
            for own in (sessions == number for number in range(sessions.max() + 1)):
                matrix[own] -= self.offsets_.estimate(matrix[own], y[own], segments[own])[0]
            self.centred_ = clone(last).fit(_like(X, matrix), y, **for_last)
        return self

    def _shared_out(self, params: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return the parameters for fitting the front of a Pipeline, and those for its end."""
        if params and get_config()["enable_metadata_routing"]:
            routed = process_routing(self, "fit", **params)
            return routed["front"]["fit_transform"] if "front" in routed else {}, routed.last.fit
        if not isinstance(self.estimator, Pipeline):
            return {}, params
        own = f"{self.estimator.steps[-1][0]}__"
        front = {k: v for k, v in params.items() if "__" in k and not k.startswith(own)}
        return front, {k.removeprefix(own): v for k, v in params.items() if k not in front}

    def get_metadata_routing(self) -> MetadataRouter:
        """Return what the adapter asks for itself, and what it passes on to `estimator`."""
        front, last = _front_and_last(self.estimator)
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if front is not None:
            to_front = MethodMapping().add(caller="fit", callee="fit_transform")
            router.add(front=front, method_mapping=to_front)
        to_last = MethodMapping().add(caller="fit", callee="fit")
        return router.add(last=last, method_mapping=to_last.add(caller="predict", callee="predict"))

    def adapt(self, X: Any, y: Any, *, segments: Any = None) -> Self:
        """Return a copy that is adapted to the one session that `X` comes from.

        Parameters
        ----------
        X, y
            The windows of a few contractions, with their labels or values.
        segments : array of shape (n_windows,), optional
            As in `fit`.
        """
        check_is_fitted(self)
        if self.offsets_ is None:
            raise EmgmlError(self.why_not_)
        matrix = np.asarray(self._features(X), dtype=np.float64)
        y, adapted = _one_column(_one_for_each(y, matrix, "y")), copy.copy(self)
        if matrix.shape[1:] != self.offsets_.means.shape[1:] or not np.isfinite(matrix).all():
            raise EmgmlError("Adapt to finite features, with the same columns as in training.")
        found = self.offsets_.estimate(matrix, y, self._segments(y, segments))
        adapted.offset_, adapted.class_offsets_ = found
        return adapted

    def _segments(self, y: np.ndarray, segments: Any) -> Indices:
        if segments is not None:
            return codes(_one_for_each(segments, y, "segments"))
        changes = np.append(False, y[1:] != y[:-1])
        # A value that changes in most windows is a trace, and not one segment after another.
        is_trace = not is_classifier(self) and changes.mean() > 0.5
        return np.cumsum(changes & (not is_trace))

    def _features(self, X: Any) -> Any:
        if not hasattr(self, "estimator_"):  # The full check is slow beside one window of a stream.
            check_is_fitted(self)
        return X if self.front_ is None else self.front_.transform(X)

    def _call(self, method: str, X: Any, *args: Any, **params: Any) -> Any:
        """Call a method of the last step; once adapted, on the features less their offset."""
        X = self._features(X)
        if self.offset_ is None:
            return getattr(self.estimator_, method)(X, *args, **params)
        return getattr(self.centred_, method)(
            _like(X, np.asarray(X) - self.offset_), *args, **params
        )

    @property
    def _shifts_each_class(self) -> bool:
        return getattr(self, "offset_", None) is not None and hasattr(self, "predict_proba")

    @_if_wrapped_has("predict_proba")
    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each of `classes_`; once adapted, each less its own offset."""
        X = self._features(X)
        if self.class_offsets_ is None:
            return self.estimator_.predict_proba(X)
        shifted = np.concatenate([np.asarray(X) - offset for offset in self.class_offsets_])
        n_classes = len(self.class_offsets_)
        every = self.centred_.predict_proba(_like(X, shifted)).reshape(n_classes, -1, n_classes)
        odds = np.einsum("cnc->nc", every) + 1e-300
        return odds / odds.sum(axis=1, keepdims=True)

    @_if_wrapped_has("predict_log_proba")
    def predict_log_proba(self, X: Any) -> Floats:
        """Return the logarithm of `predict_proba`."""
        if self._shifts_each_class:
            return np.log(self.predict_proba(X))
        return self._call("predict_log_proba", X)

    @_if_wrapped_has("decision_function")
    def decision_function(self, X: Any) -> Floats:
        """Return the classes' scores; once adapted, log odds if there are probabilities."""
        if not self._shifts_each_class:
            return self._call("decision_function", X)
        logs = np.log(self.predict_proba(X))
        return logs[:, 1] - logs[:, 0] if logs.shape[1] == 2 else logs

    def predict(self, X: Any, **params: Any) -> np.ndarray:
        """Return the labels or the values. `params` are for `estimator`, as `return_std` is."""
        if self._shifts_each_class:
            return self.classes_[self.predict_proba(X).argmax(axis=1)]
        return self._call("predict", X, **params)

    def __getattr__(self, name: str) -> Any:
        if name in _OTHER_METHODS and hasattr(getattr(self, "estimator_", self.estimator), name):
            return partial(self._call, name)
        return super().__getattribute__(name)

    @_if_wrapped_has("set_output")
    def set_output(self, *, transform: str | None = None) -> Self:
        """Choose what `transform` returns, as in scikit-learn."""
        for name in ("estimator", "estimator_", "centred_"):
            if hasattr(getattr(self, name, None), "set_output"):
                getattr(self, name).set_output(transform=transform)
        return self

    @_if_wrapped_has("transform")
    def transform(self, X: Any) -> Any:
        """Return what `estimator` makes of the windows, such as LDA's projection."""
        return self._call("transform", X)

    @_if_wrapped_has("transform")
    def fit_transform(self, X: Any, y: Any, **params: Any) -> Any:
        """Fit as `fit` does, then transform `X`."""
        return self.fit(X, y, **params).transform(X)

    @_if_wrapped_has("inverse_transform")
    def inverse_transform(self, X: Any) -> Any:
        """Undo `transform`."""
        check_is_fitted(self)
        if self.offset_ is None:
            X = self.estimator_.inverse_transform(X)
        else:
            X = self.centred_.inverse_transform(X) + self.offset_
        return X if self.front_ is None else self.front_.inverse_transform(X)

    @_if_wrapped_has("get_feature_names_out")
    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the columns that `transform` gives."""
        check_is_fitted(self)
        return self.estimator_.get_feature_names_out(
            input_features if self.front_ is None else None
        )

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Return the accuracy of a classifier, or the R2 of a regressor."""
        measure = accuracy_score if is_classifier(self) else r2_score
        return float(measure(y, self.predict(X), sample_weight=sample_weight))

    @property
    def classes_(self) -> np.ndarray:
        """The labels of a classifier."""
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features that the first step was fitted on."""
        return (self.estimator_ if self.front_ is None else self.front_).n_features_in_

    @property
    def feature_names_in_(self) -> np.ndarray:
        """The names of those features, if they had any."""
        return (self.estimator_ if self.front_ is None else self.front_).feature_names_in_

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        for name in (
            "estimator_type",
            "classifier_tags",
            "regressor_tags",
            "transformer_tags",
            "input_tags",
            "target_tags",
        ):
            setattr(tags, name, copy.deepcopy(getattr(inner, name)))
        return tags


def _front_and_last(estimator: Any) -> tuple[Any, Any]:
    if not isinstance(estimator, Pipeline):
        return None, estimator
    return estimator[:-1] if len(estimator) > 1 else None, estimator[-1]


def _one_column(y: Any) -> np.ndarray:
    y = np.asarray(y)
    if y.size != len(y):
        raise EmgmlError(f"Adapting needs one target, but y has shape {y.shape}. Give one column.")
    return y.ravel()


def _one_for_each(values: Any, windows: Any, what: str) -> Any:
    if len(values) != len(windows) or not len(values):
        raise EmgmlError(
            f"There are {len(windows)} windows, but {what} has {len(values)} values. Give one "
            "for each window."
        )
    return values


def _like(X: Any, matrix: Floats) -> Any:
    return pd.DataFrame(matrix, columns=X.columns) if isinstance(X, pd.DataFrame) else matrix

"""An estimator that a few contractions of a new person can adapt."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone, is_classifier
from sklearn.metrics import accuracy_score, r2_score
from sklearn.pipeline import Pipeline
from sklearn.utils import Tags, get_tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.models.offsets import Offsets, codes, why_not_learnt


class SessionAdapter(MetaEstimatorMixin, BaseEstimator):
    """Adapt a classifier or regressor to a new person or session, from a few of its contractions.

    Most of the error on a new person is an offset of their features. `fit` learns how far
    sessions and segments differ. `adapt` then estimates the new session's offset, shrunk by that,
    and needs no training data. It works with some classes missing. It can lose accuracy where one
    person's trials differ much, so compare with the unadapted predictions.

    Parameters
    ----------
    estimator : classifier or regressor
        Of a feature matrix. In a Pipeline, the offset is that of the last step's input.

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

    def __init__(self, estimator: Any) -> None:
        self.estimator = estimator

    def fit(self, X: Any, y: Any, *, sessions: Any = None, segments: Any = None) -> Self:
        """Fit `estimator`, and learn how sessions differ.

        Parameters
        ----------
        X, y
            As `estimator` takes them.
        sessions : array of shape (n_windows,)
            Each window's session, which must differ between people. `adapt` needs this.
        segments : array of shape (n_windows,), optional
            Each window's contraction. By default, each run of one value of `y` is one.
        """
        last, self.front_ = self.estimator, None
        if isinstance(last, Pipeline) and len(last) > 1:
            self.front_, last = clone(last[:-1]), last[-1]
            X = self.front_.fit_transform(X, y)
        self.estimator_ = clone(last).fit(X, y)
        self.offsets_: Offsets | None = None
        self.centred_: Any = None
        self.offset_: Floats | None = None
        self.class_offsets_: Floats | None = None
        self.why_not_: str | None = (
            "Adapting needs each training window's session. Give sessions= to fit."
        )
        if sessions is None:
            return self
        y, sessions = np.asarray(y), codes(_one_for_each(sessions, y, "sessions"))
        self.why_not_ = why_not_learnt(X, sessions)
        if self.why_not_ is None:
            matrix, segments = np.array(X, dtype=np.float64), self._segments(y, segments)
            self.offsets_ = Offsets.learn(
                matrix, y, sessions, segments, numbers=not is_classifier(self)
            )
            for own in (sessions == number for number in range(sessions.max() + 1)):
                matrix[own] -= self.offsets_.estimate(matrix[own], y[own], segments[own])[0]
            self.centred_ = clone(last).fit(_like(X, matrix), y)
        return self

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
        y, adapted = np.asarray(_one_for_each(y, matrix, "y")), copy.copy(self)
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

    @available_if(lambda self: hasattr(self.estimator, "predict_proba"))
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

    def predict(self, X: Any) -> np.ndarray:
        """Return the labels or the values."""
        if getattr(self, "offset_", None) is None:
            X = self._features(X)
            return self.estimator_.predict(X)
        if hasattr(self, "predict_proba"):
            return self.classes_[self.predict_proba(X).argmax(axis=1)]
        X = self._features(X)
        return self.centred_.predict(_like(X, np.asarray(X) - self.offset_))

    def score(self, X: Any, y: Any) -> float:
        """Return the accuracy of a classifier, or the R2 of a regressor."""
        return float((accuracy_score if is_classifier(self) else r2_score)(y, self.predict(X)))

    @property
    def classes_(self) -> np.ndarray:
        """The labels of a classifier."""
        return self.estimator_.classes_

    @property
    def n_features_in_(self) -> int:
        """The number of features that the first step was fitted on."""
        return (self.estimator_ if self.front_ is None else self.front_).n_features_in_

    def __sklearn_tags__(self) -> Tags:
        tags, inner = super().__sklearn_tags__(), get_tags(self.estimator)
        for name in (
            "estimator_type",
            "classifier_tags",
            "regressor_tags",
            "input_tags",
            "target_tags",
        ):
            setattr(tags, name, copy.deepcopy(getattr(inner, name)))
        return tags


def _one_for_each(values: Any, windows: Any, what: str) -> Any:
    if len(values) != len(windows) or not len(values):
        raise EmgmlError(
            f"There are {len(windows)} windows, but {what} has {len(values)} values. Give one "
            "for each window."
        )
    return values


def _like(X: Any, matrix: Floats) -> Any:
    return pd.DataFrame(matrix, columns=X.columns) if isinstance(X, pd.DataFrame) else matrix

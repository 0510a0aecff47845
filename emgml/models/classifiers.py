"""The classifiers that a recipe can name. Each treats the classes as equally likely."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC
from sklearn.utils.validation import has_fit_parameter

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, ignored_warnings
from emgml.models.inputs import features_for, training_set
from emgml.models.logistic import apply_logistic, fit_logistic
from emgml.models.ordinal import OrdinalClassifier, lda_lines
from emgml.options import choose, positive_number


class Balanced(ClassifierMixin, BaseEstimator):
    """Give a classifier equal class priors, and probabilities that agree with its predictions.

    How long each class happened to be recorded says nothing about a new window. A classifier with
    class weights or priors is given equal ones; any other has its probabilities divided by the
    classes' shares. One without probabilities gets them from a logistic curve, fitted to its
    scores on the training windows, since scikit-learn's inner folds would split recordings.

    With `whiten`, the standardised features are first decorrelated. Amplitude features move
    together, and what they say of the signal's shape lies in their small differences.
    """

    def __init__(self, estimator: Any = None, *, whiten: bool = False) -> None:
        self.estimator = estimator
        self.whiten = whiten

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit a copy of `estimator`. Weights count within each class; the classes stay equal."""
        X, y, weights = training_set(self, X, y, sample_weight)
        self.classes_, codes = np.unique(y, return_inverse=True)
        model, counts = clone(self.estimator), np.bincount(codes, weights)
        arguments = model.get_params()
        self.shares_ = np.ones(len(counts))
        if "priors" in arguments:
            if arguments["priors"] is None:
                model.set_params(priors=self.shares_ / len(counts))
        elif "class_weight" not in arguments:
            self.shares_ = counts / counts.sum()
        self.whitening_ = _whitening(X, weights) if self.whiten else None
        X = self._prepared(X)
        try:
            if sample_weight is None:
                self.estimator_ = model.fit(X, codes)
            else:
                self.estimator_ = _fit_weighted(model, X, codes, weights)
        except (ValueError, NotImplementedError) as error:
            raise EmgmlError(
                f"{type(model).__name__} cannot be fitted: {error} Check the recipe's [classifier]."
            ) from error
        self.curve_ = None
        if not hasattr(model, "predict_proba"):
            self.curve_ = fit_logistic(self._scores(X), codes, 1.0, weights)
        return self

    def _prepared(self, X: Floats) -> Floats:
        return X if self.whitening_ is None else X @ self.whitening_

    def _scores(self, X: Any) -> Floats:
        return self.estimator_.decision_function(X).reshape(len(X), -1)

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each of `classes_`."""
        X = self._prepared(features_for(self, X))
        if len(self.classes_) == 1:
            return np.ones((len(X), 1))
        if self.curve_ is not None:
            return apply_logistic(self.curve_, self._scores(X))
        odds = self.estimator_.predict_proba(X) / self.shares_
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def _fit_weighted(model: Any, X: Floats, codes: Indices, weights: Floats) -> Any:
    counts = np.bincount(codes, weights)
    if getattr(model, "class_weight", None) == "balanced":
        # Some of scikit-learn's classifiers would balance the numbers of windows, not the weights.
        model.set_params(class_weight=dict(enumerate(counts.mean() / counts)))
    if has_fit_parameter(model, "sample_weight"):
        return model.fit(X, codes, sample_weight=weights)
    is_lda = isinstance(model, LinearDiscriminantAnalysis) and model.solver != "svd"
    if not is_lda or model.covariance_estimator is not None:
        raise ValueError("It takes no sample_weight.")
    # scikit-learn's LDA takes no weights, so the lines that it predicts with are replaced.
    with ignored_warnings("Only one sample"):
        model.fit(X, codes)
    lines = lda_lines(X, codes, weights, model.priors_, model.shrinkage or 0)
    lines = lines[:, 1:] - lines[:, :1] if len(counts) == 2 else lines
    model.coef_, model.intercept_ = lines[:-1].T, lines[-1]
    return model


def _whitening(X: Floats, weights: Floats) -> Floats:
    total = weights.sum()
    centred = X - weights @ X / total
    variances, axes = np.linalg.eigh(centred.T * weights @ centred / max(total - 1, total / 2))
    # The floor keeps features that are exact copies from blowing up rounding noise.
    return axes / np.sqrt(np.maximum(variances, 1e-6)) @ axes.T


CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "lda": lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "ordinal": OrdinalClassifier,
    "logistic": lambda: LogisticRegression(class_weight="balanced", max_iter=1000),
    "svm": lambda: SVC(class_weight="balanced", decision_function_shape="ovo"),
    "extra-trees": lambda: ExtraTreesClassifier(200, min_samples_leaf=10, class_weight="balanced"),
    "mlp": lambda: MLPClassifier((16,), alpha=1.0, learning_rate_init=0.01, max_iter=1000),
}


def make_classifier(name: str, seed: int = 0, whiten: bool = False, **settings: Any) -> Balanced:
    """Return a classifier by name. `settings` are scikit-learn's own arguments for it."""
    name = choose("classifier", name, CLASSIFIERS)
    model = CLASSIFIERS[name]()
    known = model.get_params()
    # These hold windows back at random, so that one recording falls on both sides.
    for setting in ("early_stopping", "probability"):
        if settings.get(setting):
            raise EmgmlError(f"{setting} would split recordings in inner folds. Leave it out.")
    if name == "logistic":
        # scikit-learn 1.10 replaced C with its inverse, alpha. A recipe may say either.
        wanted, other = ("alpha", "C") if "alpha" in known else ("C", "alpha")
        for key in [key for key in settings if key.lower() == other.lower()]:
            settings[wanted] = 1 / positive_number(key, settings.pop(key))
    if "random_state" in known:
        model.set_params(random_state=seed)
    for key, value in settings.items():
        value = tuple(value) if isinstance(value, list) else value
        model.set_params(**{choose(f"setting of {name}", key, known): value})
    try:
        model._validate_params()
    except ValueError as error:
        raise EmgmlError(f"In [classifier]: {error}") from None
    if not isinstance(whiten, bool):
        raise EmgmlError("whiten in [classifier] must be true or false, without quotes.")
    return Balanced(model, whiten=whiten)

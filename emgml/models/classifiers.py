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
from sklearn.utils.validation import check_is_fitted

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.models.logistic import apply_logistic, fit_logistic
from emgml.models.ordinal import OrdinalClassifier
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

    def fit(self, X: Any, y: Any) -> Self:
        """Fit a copy of `estimator`."""
        self.classes_, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
        model = clone(self.estimator)
        arguments = model.get_params()
        self.shares_ = np.ones(len(counts))
        if "priors" in arguments:
            if arguments["priors"] is None:
                model.set_params(priors=self.shares_ / len(counts))
        elif "class_weight" not in arguments:
            self.shares_ = counts / counts.sum()
        self.whitening_ = _whitening(np.asarray(X)) if self.whiten else None
        X = self._prepared(X)
        try:
            self.estimator_ = model.fit(X, codes)
        except (ValueError, NotImplementedError) as error:
            raise EmgmlError(
                f"{type(model).__name__} cannot be fitted: {error} Check the recipe's [classifier]."
            ) from error
        self.n_features_in_ = model.n_features_in_
        self.curve_ = None
        if not hasattr(model, "predict_proba"):
            self.curve_ = fit_logistic(self._scores(X), codes, penalty=1.0)
        return self

    def _prepared(self, X: Any) -> Floats:
        return np.asarray(X) if self.whitening_ is None else np.asarray(X) @ self.whitening_

    def _scores(self, X: Any) -> Floats:
        return self.estimator_.decision_function(X).reshape(len(X), -1)

    def predict_proba(self, X: Any) -> Floats:
        """Return the probability of each of `classes_`."""
        check_is_fitted(self)
        X = self._prepared(X)
        if self.curve_ is not None:
            return apply_logistic(self.curve_, self._scores(X))
        odds = self.estimator_.predict_proba(X) / self.shares_
        return odds / odds.sum(axis=1, keepdims=True)

    def predict(self, X: Any) -> np.ndarray:
        """Return the most probable class."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def _whitening(X: Floats) -> Floats:
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(X, rowvar=False)))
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

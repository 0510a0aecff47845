"""The regressor that a recipe can name, and that of the baseline."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LinearRegression, Ridge

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.models.inputs import features_for, training_set
from emgml.options import choose, positive_number


class RootRidge(RegressorMixin, BaseEstimator):
    """Ridge regression with the penalty `alpha` for each window; with `root`, on the square root.

    The root keeps its sign. No prediction is below zero, or below the lowest value in training.
    """

    def __init__(self, alpha: float = 0.01, root: bool = True) -> None:
        self.alpha = alpha
        self.root = root

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the line. A window of weight 2 counts as two."""
        X, y, weights = training_set(self, X, y, sample_weight)
        y = y.astype(np.float64)
        ridge = Ridge(self.alpha * weights.sum())
        target = np.sign(y) * np.sqrt(abs(y)) if self.root else y
        ridge.fit(X, target, sample_weight=None if sample_weight is None else weights)
        self.coef_, self.intercept_ = ridge.coef_, float(ridge.intercept_)
        self.lowest_ = min(0.0, float(y.min()))
        return self

    def predict(self, X: Any) -> Floats:
        """Return the estimates."""
        values = features_for(self, X) @ self.coef_ + self.intercept_
        return np.maximum(values * abs(values) if self.root else values, self.lowest_)


class RMSLine(RegressorMixin, BaseEstimator):
    """A straight line on RMS, which it is given as a logarithm."""

    def fit(self, X: Floats, y: Floats) -> Self:
        """Fit the line."""
        self.line_ = LinearRegression().fit(np.exp(X), y)
        return self

    def predict(self, X: Floats) -> Floats:
        """Return the estimates."""
        return self.line_.predict(np.exp(X))


def make_regressor(**settings: Any) -> RootRidge:
    """Return the regressor of a recipe's table."""
    known = ("name", "alpha", "root")
    given = {choose("setting in [regressor]", key, known): v for key, v in settings.items()}
    choose("regressor", given.pop("name", "ridge"), ["ridge"])
    regressor = RootRidge(**given)
    positive_number("alpha", regressor.alpha)
    if not isinstance(regressor.root, bool):
        raise EmgmlError("root in [regressor] must be true or false, without quotes.")
    return regressor

"""A classifier for classes that lie along one scale, as levels of contraction do."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.models.inputs import features_for, training_set
from emgml.models.logistic import apply_logistic, fit_logistic
from emgml.options import positive_number


class OrdinalClassifier(ClassifierMixin, BaseEstimator):
    """Regress the rank of the class on the features, then cut that one score into classes.

    One direction for all classes needs fewer people to learn than one for each. The ranks come
    from the training data, as the order of the class means along their main axis, so the labels'
    names do not matter.

    Parameters
    ----------
    alpha : float
        Ridge penalty for each window, on standardised features.
    blend : float
        The share of the probabilities that comes from LDA, which can follow classes that do not
        lie on a line.
    shrinkage : float
        That LDA's shrinkage.
    priors : array, optional
        That LDA's class priors.
    """

    def __init__(
        self, alpha: float = 0.01, blend: float = 0.5, shrinkage: float = 0.15, priors: Any = None
    ) -> None:
        self.alpha = alpha
        self.blend = blend
        self.shrinkage = shrinkage
        self.priors = priors

    def _validate_params(self) -> None:
        positive_number("alpha", self.alpha)
        for name in ("blend", "shrinkage"):
            if positive_number(name, getattr(self, name), allow_zero=True) > 1:
                raise EmgmlError(f"{name} must be from 0 to 1, not {getattr(self, name)}.")

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the score, its cuts and the LDA. A window of weight 2 counts as two."""
        self._validate_params()
        X, y, weights = training_set(self, X, y, sample_weight)
        self.classes_, codes = np.unique(y, return_inverse=True)
        means, shares = _class_means(X, codes, weights), weights / weights.sum()
        along_main_axis = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[0][:, 0]
        ranks = along_main_axis.argsort().argsort()
        # Ridge and LDA are a few lines each, and scikit-learn's checks would cost ten times more.
        centre, targets = shares @ X, ranks[codes]
        weighted = (X - centre).T * shares
        penalised = weighted @ (X - centre) + self.alpha * np.eye(X.shape[1])
        direction = np.linalg.solve(penalised, weighted @ targets)[:, None]
        offset = float(shares @ targets - centre @ direction[:, 0])
        # Saved models hold these under the same names.
        self.arrays_ = {
            "direction": direction,
            "offset": offset,
            "cuts": fit_logistic(X @ direction + offset, codes, 0.01, weights),
            "lda": lda_lines(X, codes, weights, self.priors, self.shrinkage),
            "blend": float(self.blend),
        }
        return self

    def predict_proba(self, X: Floats) -> Floats:
        """Return the probability of each of `classes_`."""
        X = features_for(self, X)
        return blended(self.arrays_, X)

    def predict(self, X: Floats) -> np.ndarray:
        """Return the most probable class."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def blended(arrays: dict[str, Any], X: Floats) -> Floats:
    """Return the probabilities that a fitted `OrdinalClassifier`'s arrays give."""
    ordered = apply_logistic(arrays["cuts"], X @ arrays["direction"] + arrays["offset"])
    return (1 - arrays["blend"]) * ordered + arrays["blend"] * apply_logistic(arrays["lda"], X)


def lda_lines(X: Floats, codes: Indices, weights: Floats, priors: Any, shrinkage: Any) -> Floats:
    """Return the lines of linear discriminant analysis, in the form of `fit_logistic`.

    This is scikit-learn's "lsqr" solver, with weights. `shrinkage` is a share, or "auto".
    """
    counts, means = np.bincount(codes, weights), _class_means(X, codes, weights)
    priors = np.asarray(counts if priors is None else priors, dtype=np.float64)
    priors, residuals = priors / priors.sum(), X - means[codes]
    if shrinkage == "auto":
        classes = (codes == code for code in range(len(counts)))
        each = [_ledoit_wolf(residuals[own], weights[own]) for own in classes]
        within = np.tensordot(priors, each, 1)
    else:
        within = _shrunk(residuals.T * (weights * (priors / counts)[codes]) @ residuals, shrinkage)
    slopes = np.linalg.lstsq(within, means.T)[0]
    return np.vstack([slopes, np.log(priors) - (means.T * slopes).sum(axis=0) / 2])


def _class_means(X: Floats, codes: Indices, weights: Floats) -> Floats:
    members = np.eye(codes.max() + 1)[:, codes] * weights
    return members @ X / members.sum(axis=1, keepdims=True)


def _shrunk(covariance: Floats, share: float) -> Floats:
    spherical = np.trace(covariance) / len(covariance) * np.eye(len(covariance))
    return covariance + share * (spherical - covariance)


def _ledoit_wolf(residuals: Floats, weights: Floats) -> Floats:
    """Shrink the correlations by the ratio of their error to their distance from none."""
    shares = weights / weights.sum()
    scales = np.sqrt(shares @ residuals**2)
    scales[scales <= 1e-12 * scales.max()] = 1
    standard = residuals / scales
    sample = standard.T * shares @ standard
    distance = ((sample - _shrunk(sample, 1)) ** 2).sum()
    error = (shares @ (standard**2).sum(axis=1) ** 2 - (sample**2).sum()) / weights.sum()
    return _shrunk(sample, min(error / distance, 1) if distance else 0) * np.outer(scales, scales)

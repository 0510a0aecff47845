"""A classifier for classes that lie along one scale, as levels of contraction do."""

from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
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

    def fit(self, X: Floats, y: Any) -> Self:
        """Fit the score, its cuts and the LDA."""
        self.classes_, codes = np.unique(y, return_inverse=True)
        X, self.n_features_in_ = np.asarray(X), X.shape[1]
        means = np.array([X[codes == code].mean(axis=0) for code in range(len(self.classes_))])
        along_main_axis = np.linalg.svd(means - means.mean(axis=0), full_matrices=False)[0][:, 0]
        ranks = along_main_axis.argsort().argsort()
        # Ridge and LDA are a few lines each, and scikit-learn's checks would cost ten times more.
        centred, targets = X - X.mean(axis=0), ranks[codes]
        penalised = centred.T @ centred + self.alpha * len(X) * np.eye(X.shape[1])
        direction = np.linalg.solve(penalised, centred.T @ targets)[:, None]
        offset = float(targets.mean() - X.mean(axis=0) @ direction[:, 0])
        # Saved models hold these under the same names.
        self.arrays_ = {
            "direction": direction,
            "offset": offset,
            "cuts": fit_logistic(X @ direction + offset, codes, penalty=0.01),
            "lda": self._lda_lines(X - means[codes], codes, means),
            "blend": float(self.blend),
        }
        return self

    def _lda_lines(self, residuals: Floats, codes: Indices, means: Floats) -> Floats:
        counts = np.bincount(codes)
        priors = np.asarray(counts if self.priors is None else self.priors, dtype=np.float64)
        priors = priors / priors.sum()
        within = residuals.T * (priors / counts)[codes] @ residuals
        spherical = np.trace(within) / len(within) * np.eye(len(within))
        slopes = np.linalg.lstsq(within + self.shrinkage * (spherical - within), means.T)[0]
        return np.vstack([slopes, np.log(priors) - (means.T * slopes).sum(axis=0) / 2])

    def predict_proba(self, X: Floats) -> Floats:
        """Return the probability of each of `classes_`."""
        return blended(self.arrays_, X)

    def predict(self, X: Floats) -> np.ndarray:
        """Return the most probable class."""
        return self.classes_[self.predict_proba(X).argmax(axis=1)]


def blended(arrays: dict[str, Any], X: Floats) -> Floats:
    """Return the probabilities that a fitted `OrdinalClassifier`'s arrays give."""
    ordered = apply_logistic(arrays["cuts"], X @ arrays["direction"] + arrays["offset"])
    return (1 - arrays["blend"]) * ordered + arrays["blend"] * apply_logistic(arrays["lda"], X)

"""Turning a classifier's few scores into class probabilities.

This is multinomial logistic regression. It is done here so that a saved model holds one matrix,
whatever becomes of scikit-learn's arguments and attributes.
"""

from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from emgml.dsp.types import Floats, Indices


def fit_logistic(scores: Floats, codes: Indices, penalty: float) -> Floats:
    """Return (n_scores + 1, n_classes) slopes and offsets, with each class weighing the same.

    They minimise the summed log loss plus `penalty` times half the squared slopes.
    """
    counts = np.bincount(codes)
    weights = (1 / (len(counts) * counts))[codes, None]
    design, truth = np.column_stack([scores, np.ones(len(scores))]), np.eye(len(counts))[codes]
    ridge = np.append(np.full(scores.shape[1], penalty / len(codes)), 0)[:, None]

    def loss(flat: Floats) -> tuple[float, Floats]:
        lines = flat.reshape(-1, len(counts))
        logs = log_softmax(design @ lines, axis=1)
        value = -(weights * truth * logs).sum() + (ridge * lines**2).sum() / 2
        return value, (design.T @ (weights * (np.exp(logs) - truth)) + ridge * lines).ravel()

    start = np.zeros(design.shape[1] * len(counts))
    best = minimize(loss, start, jac=True, method="BFGS", options={"gtol": 1e-7})
    return best.x.reshape(-1, len(counts))


def lines_of(model: Any) -> Floats:
    """Return a fitted linear classifier's slopes and offsets in the form of `fit_logistic`."""
    lines = np.vstack([model.coef_.T, np.broadcast_to(model.intercept_, len(model.coef_))])
    # For two classes scikit-learn keeps only the second's line, less the first's.
    return np.hstack([0 * lines, lines]) if lines.shape[1] == 1 else lines


def apply_logistic(lines: Floats, scores: Floats) -> Floats:
    """Return the probabilities, of shape (n_windows, n_classes)."""
    return softmax(scores @ lines[:-1] + lines[-1], axis=1)

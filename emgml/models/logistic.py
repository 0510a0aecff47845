"""Turning a classifier's few scores into class probabilities.

This is multinomial logistic regression. It is done here so that a saved model holds one matrix,
whatever becomes of scikit-learn's arguments and attributes.
"""

from typing import Any

import numpy as np
from scipy.special import softmax

from emgml.dsp.types import Floats, Indices

_MOST_STEPS = 100
_TOLERANCE = 1e-9


def fit_logistic(
    scores: Floats, codes: Indices, penalty: float, sample_weight: Floats | None = None
) -> Floats:
    """Return (n_scores + 1, n_classes) slopes and offsets, with each class weighing the same.

    They minimise the summed log loss plus `penalty` times half the squared slopes.
    """
    given = np.ones(len(codes)) if sample_weight is None else sample_weight
    counts = np.bincount(codes, given)
    n_classes, weights = len(counts), given / (len(counts) * counts)[codes]
    design = np.vstack([scores.T, np.ones(len(scores))])
    truth, weighted = np.eye(n_classes)[:, codes], design * weights
    ridge = np.append(np.full(scores.shape[1], penalty / counts.sum()), 0)

    def loss(lines: Floats) -> tuple[float, Floats]:
        logits = lines @ design
        logits -= logits.max(axis=0)
        odds = np.exp(logits)
        totals = odds.sum(axis=0)
        losses = np.log(totals) - (truth * logits).sum(axis=0)
        return weights @ losses + (ridge * lines**2).sum() / 2, odds / totals

    # Newton's method: a search fits this a thousand times, and it needs a tenth of BFGS's steps.
    lines = np.zeros((n_classes, len(design)))
    value, shares = loss(lines)
    for _ in range(_MOST_STEPS):
        gradient = (shares - truth) @ weighted.T + ridge * lines
        if np.abs(gradient).max() < _TOLERANCE:
            break
        spread = shares[:, None] * design
        flat = spread.reshape(lines.size, -1)
        # Adding the same to every class's offset changes nothing, so a little keeps it solvable.
        hessian = np.diag(np.tile(ridge + 1e-12, n_classes)) - (flat * weights) @ flat.T
        own = np.arange(n_classes)
        hessian.reshape(*lines.shape, *lines.shape)[own, :, own] += spread @ weighted.T
        step = np.linalg.solve(hessian, gradient.ravel()).reshape(lines.shape)
        while (tried := loss(lines - step))[0] > value + 1e-14:
            step /= 2
        lines, (value, shares) = lines - step, tried
    return (lines - lines.mean(axis=0)).T


def lines_of(model: Any) -> Floats:
    """Return a fitted linear classifier's slopes and offsets in the form of `fit_logistic`."""
    lines = np.vstack([model.coef_.T, np.broadcast_to(model.intercept_, len(model.coef_))])
    # For two classes scikit-learn keeps only the second's line, less the first's.
    return np.hstack([0 * lines, lines]) if lines.shape[1] == 1 else lines


def apply_logistic(lines: Floats, scores: Floats) -> Floats:
    """Return the probabilities, of shape (n_windows, n_classes)."""
    return softmax(scores @ lines[:-1] + lines[-1], axis=1)

"""Scores, each taken within a subject and then averaged over subjects."""

import numpy as np
import pandas as pd
from scipy import stats

from emgml.dsp.types import Floats, Indices


def subject_means(values: np.ndarray, classes: Indices, subjects: Indices) -> Floats:
    """Average `values` within each class of each subject, then over that subject's classes.

    For correct-or-not values this is each subject's balanced accuracy. The result has one value
    for each subject that occurs, in the order of their numbers.
    """
    n_classes = classes.max() + 1
    cells, size = subjects * n_classes + classes, (subjects.max() + 1) * n_classes
    counts = np.bincount(cells, minlength=size).reshape(-1, n_classes)
    sums = np.bincount(cells, weights=values, minlength=size).reshape(-1, n_classes)
    present = counts.any(axis=1)
    return (sums / np.maximum(counts, 1))[present].sum(axis=1) / (counts[present] > 0).sum(axis=1)


def interval(scores: Floats) -> tuple[float, float] | None:
    """Return Student's 95% interval of the mean, within 0 to 1; None for one subject."""
    if len(scores) < 2:
        return None
    half = stats.t.ppf(0.975, len(scores) - 1) * scores.std(ddof=1) / np.sqrt(len(scores))
    return max(0.0, float(scores.mean() - half)), min(1.0, float(scores.mean() + half))


def vote_scores(
    truth: Indices, predicted: Indices, subjects: Indices, stretches: np.ndarray
) -> Floats:
    """Return each subject's balanced accuracy when the windows of a stretch vote.

    A tie among k classes that includes the true one counts 1 / k.
    """
    _, first, stretch = np.unique(stretches, return_index=True, return_inverse=True)
    votes = np.zeros((len(first), max(truth.max(), predicted.max()) + 1))
    np.add.at(votes, (stretch, predicted), 1)
    winners = votes == votes.max(axis=1, keepdims=True)
    credit = winners[np.arange(len(first)), truth[first]] / winners.sum(axis=1)
    return subject_means(credit, truth[first], subjects[first])


def confusion(truth: Indices, predicted: Indices, classes: list[str]) -> pd.DataFrame:
    """Count windows by true class (rows) and predicted class (columns)."""
    counts = np.zeros((len(classes), len(classes)), dtype=int)
    np.add.at(counts, (truth, predicted), 1)
    return pd.DataFrame(counts, pd.Index(classes, name="true"), pd.Index(classes, name="predicted"))


def paired_pvalues(scores: Floats, best: int) -> tuple[Floats, Floats]:
    """Test each row of (n_candidates, n_subjects) against the best: Holm's p-values, and raw.

    The test is a two-sided paired t-test. One subject can tell nothing apart, which gives 1.
    """
    differences = np.delete(scores - scores[best], best, axis=0)
    n_tests, n_subjects = differences.shape
    raw = np.ones(n_tests)
    if n_subjects > 1:
        error = differences.std(axis=1, ddof=1) / np.sqrt(n_subjects)
        t = np.abs(differences.mean(axis=1)) / np.maximum(error, 1e-12)
        raw = 2 * stats.t.sf(t, n_subjects - 1)
    order = np.argsort(raw)
    adjusted = np.empty(n_tests)
    adjusted[order] = np.maximum.accumulate(raw[order] * np.arange(n_tests, 0, -1))
    return np.insert(np.minimum(adjusted, 1.0), best, 1.0), np.insert(raw, best, 1.0)

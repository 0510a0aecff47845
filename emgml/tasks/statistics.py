"""Statistics over subjects, which are the independent units of a study."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from emgml.dsp.types import Floats, Indices
from emgml.errors import ignored_warnings

ALPHA = 0.05


class HeldOut(NamedTuple):
    """The subject, segment, pool and fold of each scored window. A pool shares its models."""

    subjects: Indices
    segments: Indices
    pools: Indices
    folds: Indices


def interval(
    scores: Floats, bounds: tuple[float, float], least_error: float = 0.0
) -> tuple[float, float] | None:
    """Return Student's 95% interval of the mean, within `bounds`; None for one subject.

    A few subjects can agree by luck, so it is at least as wide as the normal interval of the
    standard error `least_error`.
    """
    if len(scores) < 2:
        return None
    student, normal = stats.t.isf(ALPHA / 2, len(scores) - 1), stats.norm.isf(ALPHA / 2)
    half = max(student * stats.sem(scores), normal * least_error)
    low, high = np.clip([scores.mean() - half, scores.mean() + half], *bounds).tolist()
    return low, high


def is_clearly_above(scores: Floats, others: Floats, least_error: float = 0.0) -> bool:
    """Whether the 95% interval of the subjects' differences lies above zero."""
    ends = interval(scores - others, (-np.inf, np.inf), least_error)
    return ends is not None and ends[0] > 1e-12


def sampling_error(values: Floats, subjects: Indices, classes: Indices, step: float = 0.0) -> float:
    """Return the standard error of a score if all subjects were alike, and windows independent.

    The score is the mean of `values` within each class of a subject, then over the classes, then
    over the subjects. The error is at least that of a change of `step` in one window of each.
    """
    subjects = np.unique(subjects, return_inverse=True)[1]
    _, first, cells, counts = np.unique(subjects * (classes.max() + 1) + classes, True, True, True)
    weights = 1 / (counts[cells] * np.bincount(subjects[first])[subjects])
    residuals = values - (np.bincount(cells, values) / counts)[cells]
    variances = np.bincount(subjects, (weights * residuals) ** 2)
    least = (step / np.bincount(subjects)) ** 2
    return float(np.sqrt(np.maximum(variances, least).sum()) / len(variances))


def pvalues_against_best(scores: Floats, best: int) -> tuple[Floats, Floats]:
    """Test each row of (n_candidates, n_subjects) against the best: corrected p-values, and raw.

    The test is a two-sided paired t-test. The best was picked after seeing the scores, so any pair
    of candidates could have been compared, and Bonferroni's correction counts every pair.
    """
    with ignored_warnings():  # Equal rows, or one subject, give NaN.
        raw = np.nan_to_num(stats.ttest_rel(scores, scores[[best]], axis=1).pvalue, nan=1.0)
    n_distinct = len(np.unique(scores, axis=0))
    return np.minimum(1.0, raw * max(1, n_distinct * (n_distinct - 1) // 2)), raw

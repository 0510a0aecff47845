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


class SamplingError(NamedTuple):
    """A score's standard error if all subjects were alike, from its `windows` or `segments`."""

    windows: float = 0.0
    segments: float = 0.0


def interval(
    scores: Floats, bounds: tuple[float, float], least_error: SamplingError | None = None
) -> tuple[float, float] | None:
    """Return Student's 95% interval of the mean, within `bounds`; None for one subject.

    If that is narrower than even independent windows would make it, the subjects agree by luck.
    The normal interval from their segments then stands in.
    """
    if len(scores) < 2:
        return None
    student, normal = stats.t.isf(ALPHA / 2, len(scores) - 1), stats.norm.isf(ALPHA / 2)
    half = student * stats.sem(scores)
    if least_error and half < normal * least_error.windows:
        half = normal * least_error.segments
    low, high = np.clip([scores.mean() - half, scores.mean() + half], *bounds).tolist()
    return low, high


def is_clearly_above(
    scores: Floats, others: Floats, least_error: SamplingError | None = None
) -> bool:
    """Whether the 95% interval of the subjects' differences lies above zero."""
    ends = interval(scores - others, (-np.inf, np.inf), least_error)
    return ends is not None and ends[0] > 1e-12


def sampling_error(
    values: Floats, subjects: Indices, strata: Indices, segments: Indices, *, step: float
) -> SamplingError:
    """Return the standard errors that a score would have if all subjects were alike.

    The score is the mean of `values` within each stratum of a subject, then over the strata, then
    over the subjects. A subject's error is at least that of a change of `step` in one window, and
    that from segments at least that from windows.
    """
    subjects = np.unique(subjects, return_inverse=True)[1]
    _, first, cells, counts = np.unique(
        subjects * (strata.max() + 1) + strata,
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    weights = 1 / (counts[cells] * np.bincount(subjects[first])[subjects])
    shares = weights * (values - (np.bincount(cells, values) / counts)[cells])
    by_window = np.maximum(np.bincount(subjects, shares**2), (step / np.bincount(subjects)) ** 2)
    by_segment = np.bincount(subjects, shares * np.bincount(segments, shares)[segments])
    variances = by_window, np.maximum(by_window, by_segment)
    return SamplingError(*(float(np.sqrt(each.sum()) / len(each)) for each in variances))


def pvalues_against_best(scores: Floats, best: int) -> tuple[Floats, Floats]:
    """Test each row of (n_candidates, n_subjects) against the best: corrected p-values, and raw.

    The test is a two-sided paired t-test. The best was picked after seeing the scores, so any pair
    of candidates could have been compared, and Bonferroni's correction counts every pair.
    """
    with ignored_warnings():  # Equal rows, or one subject, give NaN.
        raw = np.nan_to_num(stats.ttest_rel(scores, scores[[best]], axis=1).pvalue, nan=1.0)
    n_distinct = len(np.unique(scores, axis=0))
    return np.minimum(1.0, raw * max(1, n_distinct * (n_distinct - 1) // 2)), raw

"""Statistics over subjects, which are the independent units of a study."""

import numpy as np
from scipy import stats

from emgml.dsp.types import Floats
from emgml.errors import ignored_warnings

ALPHA = 0.05


def interval(scores: Floats, bounds: tuple[float, float]) -> tuple[float, float] | None:
    """Return Student's 95% interval of the mean, within `bounds`; None for one subject."""
    if len(scores) < 2:
        return None
    ends = stats.t.interval(1 - ALPHA, len(scores) - 1, scores.mean(), stats.sem(scores) or 1e-300)
    low, high = np.clip(ends, *bounds).tolist()
    return low, high


def is_clearly_above(scores: Floats, others: Floats) -> bool:
    """Whether the 95% interval of the subjects' differences lies above zero."""
    ends = interval(scores - others, (-np.inf, np.inf))
    return ends is not None and ends[0] > 1e-12


def pvalues_against_best(scores: Floats, best: int) -> tuple[Floats, Floats]:
    """Test each row of (n_candidates, n_subjects) against the best: corrected p-values, and raw.

    The test is a two-sided paired t-test. The best was picked after seeing the scores, so any pair
    of candidates could have been compared, and Bonferroni's correction counts every pair.
    """
    with ignored_warnings():  # Equal rows, or one subject, give NaN.
        raw = np.nan_to_num(stats.ttest_rel(scores, scores[[best]], axis=1).pvalue, nan=1.0)
    n_distinct = len(np.unique(scores, axis=0))
    return np.minimum(1.0, raw * max(1, n_distinct * (n_distinct - 1) // 2)), raw

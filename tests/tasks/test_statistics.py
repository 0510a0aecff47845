import numpy as np
import pytest
from scipy import stats

from emgml.tasks.statistics import ALPHA, interval, is_clearly_above, pvalues_against_best


def test_the_interval_is_students(rng):
    scores = rng.uniform(0.5, 0.7, 7)
    half = 2.446912 * scores.std(ddof=1) / np.sqrt(7)
    assert interval(scores, (0, 1)) == pytest.approx(scores.mean() + np.array([-half, half]))
    assert interval(np.ones(3), (0, 1)) == (1, 1)


def test_equal_scores_are_not_clearly_above():
    scores = np.array([0.5, 0.6, 0.9])
    assert not is_clearly_above(scores, scores)
    assert is_clearly_above(scores, scores - [0.1, 0.11, 0.12])


def test_the_correction_counts_every_pair_of_distinct_candidates(rng):
    scores = rng.normal([[0.8], [0.78], [0.6], [0.75]], 0.02, size=(4, 8))
    raw = stats.ttest_1samp(scores[1:] - scores[0], 0, axis=1).pvalue
    corrected, found = pvalues_against_best(scores[[0, 1, 2, 3, 0]], 0)
    np.testing.assert_allclose(found, [1, *raw, 1])
    np.testing.assert_allclose(corrected, [1, *np.minimum(6 * raw, 1), 1])


@pytest.mark.parametrize("spread", [0, 1])
def test_equal_candidates_are_seldom_called_worse(rng, spread):
    """19 equal candidates and 8 people, with equal or very unequal noise."""
    noise = 0.02 * np.exp(spread * np.linspace(-1, 1, 19))[:, None]
    searches = rng.normal(0.7, 0.1, (600, 1, 8)) + noise * rng.normal(size=(600, 19, 8))
    wrong = [pvalues_against_best(s, s.mean(axis=1).argmax())[0].min() < ALPHA for s in searches]
    assert np.mean(wrong) <= 0.05

import numpy as np
import pytest
from scipy import signal, stats

from emgml.dsp.trends import fit_line


def test_the_line_is_that_of_least_squares(rng):
    t = np.sort(rng.uniform(0, 50, 30))
    y = 1e-13 * (3 - 0.2 * t + rng.normal(size=30))
    line = fit_line(t, y)
    np.testing.assert_allclose([line.slope, line.intercept], np.polyfit(t, y, 1))
    assert line.low < line.slope < line.high < 0
    np.testing.assert_allclose(fit_line(60 * t, 1e13 * y)[1:], np.array(line[1:]) * 1e13 / 60)


def test_an_exact_line_has_no_uncertainty():
    t = np.arange(5.0)
    assert fit_line(t, 2 + 3 * t) == pytest.approx((2, 3, 3, 3))
    assert fit_line(t, 0 * t) == (0, 0, 0, 0)


@pytest.mark.parametrize(("n", "rho"), [(8, 0), (60, 0), (20, 0.5), (60, 0.8)])
def test_intervals_cover_the_true_slope_where_the_textbook_one_fails(rng, n, rho):
    t = np.arange(float(n))
    series = 0.1 * t + signal.lfilter([1], [1, -rho], rng.normal(size=(300, n + 50)))[:, 50:]
    lines = np.array([fit_line(t, y) for y in series])
    assert np.mean((lines[:, 2] < 0.1) & (lines[:, 3] > 0.1)) >= 0.93
    margins = stats.t.ppf(0.975, n - 2) * np.array([stats.linregress(t, y).stderr for y in series])
    if rho:
        assert np.mean(np.abs(lines[:, 1] - 0.1) < margins) < 0.85
    else:
        assert np.median((lines[:, 3] - lines[:, 2]) / 2 / margins) < 2

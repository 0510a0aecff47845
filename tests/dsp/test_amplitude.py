import numpy as np
import pytest

from emgml.dsp import amplitude
from emgml.dsp.filters import MAINS, mains_lines
from emgml.dsp.safe import squares_about_mean


@pytest.mark.parametrize("fs", [200, 500, 1000, 1111.1, 1200, 2000, 2048, 4000])
@pytest.mark.parametrize(("dtype", "rtol"), [("f8", 1e-9), ("f4", 1e-3)])
def test_a_frames_power_is_what_a_fit_of_the_mains_lines_leaves(fs, dtype, rtol, rng):
    t = np.arange(round(0.73 * fs)) / fs
    x = rng.normal(size=(3, len(t))) + 4 * np.sin(2 * np.pi * np.outer([50, 60, 73], t) + 1)
    length, hop = amplitude.frame_shape(fs)
    phases = 2 * np.pi * np.outer(t[:length], mains_lines(fs, MAINS, None)[: length // 4])
    lines = np.hstack([np.cos(phases), np.sin(phases)])
    left = [
        np.linalg.lstsq(lines, x[:, start : start + length].T)[1]
        for start in range(0, len(t) - length + 1, hop)
    ]
    expected = np.transpose(left) / (length - lines.shape[1])
    np.testing.assert_allclose(amplitude.frame_power(x.astype(dtype), fs), expected, rtol=rtol)


def test_squares_about_the_mean_keep_their_digits_under_any_offset(rng):
    x = rng.normal(size=(4, 2, 250)) + np.array([0, 0.5, 1e3, 1e9])[:, None, None]
    np.testing.assert_allclose(squares_about_mean(x), 250 * x.var(axis=-1), rtol=1e-10)
    assert not squares_about_mean(np.full((1, 250), 0.1)).any()

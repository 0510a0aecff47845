import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from emgml.dsp.filters import ForwardFilter


@given(st.lists(st.integers(0, 600), max_size=8), st.sampled_from([None, (20, 450)]))
def test_forward_filter_gives_the_same_for_any_chunks(cuts, band):
    x = 100 + np.random.default_rng(0).normal(size=(2, 600))
    whole, chunked = (ForwardFilter(1000, band, (50.0, 100.0)) for _ in range(2))
    parts = [chunked(part) for part in np.split(x, sorted(cuts), axis=1)]
    np.testing.assert_array_equal(np.hstack(parts), whole(x))


@pytest.mark.parametrize("band", [None, (20, 450)])
def test_forward_filter_starts_in_the_steady_state_of_the_first_sample(rng, band):
    x = 100 + rng.normal(size=600)
    sos = np.concatenate(signal.iirnotch(50, 25, fs=1000))[None]
    if band:
        sos = np.vstack([signal.butter(4, band, "bandpass", fs=1000, output="sos"), sos])
    expected = signal.sosfilt(sos, x, zi=signal.sosfilt_zi(sos) * x[0])[0]
    np.testing.assert_allclose(ForwardFilter(1000, band, (50.0,))(x[None])[0], expected, atol=1e-9)

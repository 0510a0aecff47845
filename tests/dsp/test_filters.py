import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from emgml.dsp import iir
from emgml.dsp.filters import ForwardFilter, bandpass, mains_lines


@pytest.mark.parametrize(
    "shape", [(2,), (1, 151), (11, 1002), (3, 2, 333), (300, 700), (2, 30_000)]
)
@pytest.mark.parametrize("order", [1, 4])
def test_bandpass_equals_scipy(rng, shape, order):
    x = 50 + rng.normal(size=shape)
    sos = signal.butter(order, (20, 450), "bandpass", fs=1000, output="sos")
    expected = signal.sosfiltfilt(sos, x, padtype="even", padlen=min(shape[-1] - 1, 150))
    np.testing.assert_allclose(bandpass(x, 1000, order=order), expected, atol=1e-11)
    assert not bandpass(np.full(shape, 0.1), 1000, order=order).any()


@pytest.mark.parametrize("n_sections", [1, 17, 130])
def test_filters_that_pass_an_offset_equal_scipy(rng, n_sections):
    lines = np.linspace(50, 4000, n_sections)
    sos = np.array([np.concatenate(signal.iirnotch(f, f / 2, fs=10_000)) for f in lines])
    x = 50 + rng.normal(size=(9, 203))
    expected = signal.sosfiltfilt(sos, x, padlen=0)[:, 20:-30]
    found = iir.zero_phase(sos, x[:, :20], x[:, 20:-30], x[:, -30:])
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("fs", [200, 1000, 2000, 4000, 20_000, 100_000])
@pytest.mark.parametrize(("low", "order"), [(20, 4), (0.5, 4), (20, 12)])
def test_blocks_lose_no_accuracy_at_any_rate_or_edge(rng, fs, low, order):
    x = rng.normal(size=(2, 20_001)).astype(np.float32)
    sos = signal.butter(order, (low, min(450, 0.45 * fs)), "bandpass", fs=fs, output="sos")
    # At the lowest edge, the state in which sosfiltfilt starts is too inexact for a reference.
    expected = x.astype(np.longdouble)
    for _ in range(2):
        expected = signal.sosfilt(sos, expected - expected[:, :1])[:, ::-1]
    for given_x, tolerance in ((x.astype(float), 1e-9), (x, 1e-4)):
        found = iir.zero_phase(sos, given_x[:, :0], given_x, given_x[:, :0])
        np.testing.assert_allclose(found, expected, atol=tolerance * expected.std(), rtol=0)


@pytest.mark.parametrize("fs", [200, 999.9, 1000.0001, 1000.2, 1002, 1925.926, 10_000, 44_100])
def test_mains_notches_equal_scipy_also_beside_half_the_rate(rng, fs):
    lines = mains_lines(fs, (50, 60), None)
    sos = np.array([np.concatenate(signal.iirnotch(f, f / 2, fs=fs)) for f in lines])
    x = 5 + rng.normal(size=(2, 5000))
    found = iir.zero_phase(sos, x[:, :0], x, x[:, :0])
    np.testing.assert_allclose(found, signal.sosfiltfilt(sos, x, padlen=0), atol=1e-9, rtol=0)


@pytest.mark.parametrize("shape", [(5,), (2, 3, 192), (9, 3001), (300, 500)])
@pytest.mark.parametrize("n_padded", [20, 700])
def test_padding_given_by_its_weights_equals_scipy(rng, shape, n_padded):
    sos = np.array([np.concatenate(signal.iirnotch(f, f / 2, fs=1000)) for f in (50, 60, 100)])
    basis, x = rng.normal(size=(4, n_padded)), 50 + rng.normal(size=shape)
    before, after = rng.normal(size=(2, *shape[:-1], 4))
    padded = np.concatenate([before @ basis, x, after @ basis[:, ::-1]], axis=-1)
    expected = signal.sosfiltfilt(sos, padded, padlen=0)[..., n_padded:-n_padded]
    np.testing.assert_allclose(iir.PaddedFilter(sos, basis)(before, x, after), expected, atol=1e-9)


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

import numpy as np
import pytest
from scipy import signal

from emgml import BandpassFilter, EmgmlError, NotchFilter
from emgml.dsp.filters import resample


def sine(hertz, n=4000, fs=1000, phase=0.7):
    return np.sin(2 * np.pi * hertz * np.arange(n) / fs + phase)[None]


def test_bandpass_equals_scipy_away_from_the_edges(rng):
    x = 5 + rng.normal(size=(2, 4000))
    expected = signal.sosfiltfilt(signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos"), x)
    found = BandpassFilter(fs=1000).fit_transform(x)
    np.testing.assert_allclose(found[:, 600:-600], expected[:, 600:-600], atol=1e-8)


@pytest.mark.parametrize("fs", [200, 800])
def test_the_default_band_adapts_and_an_impossible_one_is_refused(fs):
    passed = BandpassFilter(fs=fs).fit_transform(3 + sine(fs / 4, fs=fs))
    np.testing.assert_allclose(passed[:, 500:-500], sine(fs / 4, fs=fs)[:, 500:-500], atol=0.01)
    with pytest.raises(EmgmlError, match=f"high < {fs // 2} Hz"):
        BandpassFilter(fs=fs, low=20, high=450).fit(passed)


@pytest.mark.parametrize("filter_", [BandpassFilter(), NotchFilter()])
def test_fs_has_no_default(filter_):
    with pytest.raises(EmgmlError, match="Give fs"):
        filter_.fit(sine(50))


@pytest.mark.parametrize("mains", [50, 60])
@pytest.mark.parametrize("n", [250, 500, 4000])
def test_hum_is_detected_and_removed_up_to_the_edges(mains, n, rng):
    emg = rng.normal(size=(6, n))
    hum = 5 * sine(mains, n) + 2 * sine(3 * mains, n)
    notch = NotchFilter(fs=1000).fit(emg + hum)
    assert notch.mains_ == NotchFilter(fs=1000).fit(hum).mains_ == mains
    assert np.abs(notch.transform(hum)).max() < 0.01
    assert np.std(notch.transform(emg + hum) - emg) < 0.35


def test_notch_keeps_what_lies_between_the_lines_and_beyond_the_harmonics():
    x = sine(75) + sine(150)
    found = NotchFilter(fs=1000, mains=50, harmonics=2).fit_transform(x)
    np.testing.assert_allclose(found[:, 1000:-1000], x[:, 1000:-1000], atol=0.02)


def test_resampling_keeps_a_sine_in_place():
    found = resample(sine(80, 4096, fs=2048), 2048, 1000)
    np.testing.assert_allclose(found[:, 100:-100], sine(80, 2000)[:, 100:-100], atol=0.005)

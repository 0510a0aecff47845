import numpy as np
import pytest

from emgml import (
    BandpassFilter,
    EmgmlError,
    EmgmlWarning,
    NotchFilter,
    Recording,
    WaveletDenoiser,
    denoise_recording,
    rank_wavelets,
)
from emgml.dsp.filters import bandpass

T = np.arange(8000) / 1000
HUM, DRIFT = np.sqrt(2) * np.sin(2 * np.pi * 60 * T), np.sqrt(2) * np.sin(2 * np.pi * T)


@pytest.fixture
def emg(rng):
    x = bandpass(rng.normal(size=len(T)), 1000, 40, 200)
    return x / x.std()


@pytest.fixture
def noisy(emg, rng):
    return 2 * emg * (T % 2 > 1) + 0.4 * rng.normal(size=len(T))


def test_the_steps_are_the_transformers_in_order_and_their_shares_add_up(noisy):
    x = 7 + noisy + HUM + 2 * DRIFT
    recording = Recording(x.copy(), 1000)
    result = denoise_recording(recording, band="auto", mains="auto")
    expected = x[None]
    for step in (BandpassFilter(fs=1000), NotchFilter(fs=1000, mains=60), WaveletDenoiser()):
        expected = step.fit_transform(expected)
    np.testing.assert_allclose(result.recording.data, expected, atol=1e-9)
    np.testing.assert_array_equal(recording.data[0], x)
    assert (result.band, result.mains) == ((20, 450), [60])
    offset, band_pass, notch, wavelets, kept = result.removed.loc["ch0"]
    assert [offset, band_pass, notch] == pytest.approx([7, 4 / x.var(), 1 / x.var()], abs=0.05)
    assert kept == pytest.approx(expected.var() / x.var())
    assert band_pass + notch + wavelets + kept == pytest.approx(1)


@pytest.mark.parametrize(("fault", "remedy"), [(5, "--band"), (DRIFT, "--band"), (HUM, "--mains")])
def test_what_wavelets_leave_is_pointed_out(noisy, fault, remedy):
    with pytest.warns(EmgmlWarning, match=f"remains in ch0.*{remedy}"):
        denoise_recording(noisy + fault, fs=1000)


def test_next_to_nothing_is_said_but_not_of_a_cleaned_baseline(emg, rng):
    with pytest.warns(EmgmlWarning, match="next to nothing"):
        denoise_recording(emg, fs=1000)
    result = denoise_recording(30 * emg * (T > 4) + rng.normal(size=len(T)), fs=1000)
    assert result.removed.loc["ch0", "power_kept"] > 0.99


def test_drift_does_not_hide_a_loss_of_emg(emg):
    with pytest.warns(EmgmlWarning) as caught:
        denoise_recording(emg + 20 * DRIFT, fs=1000, denoiser=WaveletDenoiser(noise=5))
    assert any("more than half" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("function", [denoise_recording, rank_wavelets])
def test_a_rectified_signal_is_pointed_out(noisy, function):
    with pytest.warns(EmgmlWarning) as caught:
        function(np.abs(noisy[:3000]), fs=1000)
    assert any("rectified" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
def test_gaps_short_runs_and_dead_channels_stay_as_they_are(noisy):
    data = np.array([noisy, 0 * noisy, np.nan * noisy])
    data[0, [1, 4, 5000]] = np.nan
    recording = Recording(data.copy(), 1000)
    result = denoise_recording(recording, band=(20, None), mains="auto", rest=(2, 3), copy=False)
    assert result.recording.data is recording.data
    np.testing.assert_array_equal(np.isnan(recording.data), np.isnan(data))
    assert result.removed["power_kept"].isna().tolist() == [False, True, True]


@pytest.mark.parametrize(
    "arguments",
    [
        {"band": "wide"},
        {"band": 20},
        {"band": (20, 900)},
        {"mains": "hum"},
        {"mains": 700},
        {"rest": (0, 1), "denoiser": WaveletDenoiser(noise=1.0)},
    ],
)
def test_bad_arguments(noisy, arguments):
    with pytest.raises(EmgmlError):
        denoise_recording(noisy, fs=1000, **arguments)

import numpy as np
import pytest

from emgml.analysis import denoising
from emgml.analysis.wavelet_ranking import MEASURES, rank_wavelets
from emgml.dsp.filters import bandpass
from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.recording import Recording
from emgml.preprocessing.denoise import WaveletDenoiser


@pytest.fixture
def x(rng):
    burst = bandpass(rng.normal(size=6000), 1000, 30, 150)
    return 10 * burst / burst.std() * (np.arange(6000) >= 3000) + rng.normal(size=6000)


def denoise(recording, denoiser, rest=None):
    denoisers = denoising.channel_denoisers(recording, denoiser, rest)
    return denoising.apply_denoisers(recording, denoisers).data


def test_measures_follow_their_formulas(x):
    x += 5  # Above the threshold, an offset keeps the approximation and so some baseline.
    denoiser = WaveletDenoiser.from_paper("hussain2009")
    row = rank_wavelets(x, fs=1000, wavelets=["db2"], denoiser=denoiser, seed=3).iloc[0]
    added = np.random.default_rng(3).normal(size=6000) * x.std() * 10 ** (-5 / 20)
    y, recovered = denoiser.transform(np.array([x, x + added]))
    expected = {
        "snr_gain": 10 * np.log10(np.sum(added**2) / np.sum((recovered - x) ** 2)),
        "rms_difference": np.sqrt(np.mean((x - y) ** 2)),
        "snr": 10 * np.log10(x.var() / y.var()),
        "rms": np.sqrt(np.mean(y**2)),
        "power": np.mean(y**2),
        "std": y.std(),
        "mse": np.mean((x - y) ** 2),
    }
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    contrast = 10 * np.log10(y[3000:].var() / y[:2900].var())
    assert row["contraction_over_baseline"] == pytest.approx(contrast, abs=0.2)


@pytest.mark.filterwarnings("ignore:The best wavelet")
@pytest.mark.parametrize("measure", MEASURES)
def test_order(x, measure):
    table = rank_wavelets(x, fs=1000, wavelets=["db1-db3"], rank_by=measure)
    assert table["rank"].tolist() == [1, 2, 3]
    assert table[measure].tolist() == sorted(table[measure], reverse=measure != "mse")


def test_flat_and_empty_channels_are_left_out(x):
    recording = Recording([0 * x, x, np.nan * x], 1000)
    with pytest.warns(EmgmlWarning, match="ch0, ch2"):
        table = rank_wavelets(recording, wavelets="db4", denoiser=WaveletDenoiser(noise=(5, 1, 5)))
    assert table.equals(
        rank_wavelets(x, fs=1000, wavelets="db4", denoiser=WaveletDenoiser(noise=1))
    )


def test_without_rest_there_is_no_baseline(x):
    assert (
        rank_wavelets(x[3000:], fs=1000, wavelets="db4")["contraction_over_baseline"].isna().all()
    )
    with pytest.raises(EmgmlError, match="no baseline"):
        rank_wavelets(x[3000:], fs=1000, rank_by="contraction_over_baseline")
    with pytest.raises(EmgmlError, match="of rest in ch0"):
        denoise(Recording(x[3000:], 1000), WaveletDenoiser(noise="rest"))


@pytest.mark.parametrize(
    "arguments", [{"wavelets": []}, {"rank_by": "best"}, {"added_snr": np.nan}, {"denoiser": "x"}]
)
def test_bad_arguments(x, arguments):
    with pytest.raises(EmgmlError):
        rank_wavelets(x, fs=1000, **arguments)


def test_no_gap_is_crossed_or_spread_to_other_channels(x):
    data = np.array([x, x])
    data[0, 1000:1010] = np.nan
    result = denoise(Recording(data, 1000, breaks={4000: 1.0}), WaveletDenoiser())
    np.testing.assert_array_equal(np.isnan(result), np.isnan(data))
    for channel, part in ((0, slice(1010, 4000)), (1, slice(0, 4000)), (1, slice(4000, None))):
        np.testing.assert_allclose(result[channel, part], WaveletDenoiser().transform([x[part]])[0])


@pytest.mark.parametrize("noise", ["rest", "quietest"])
def test_noise_is_learnt_from_the_recordings_rest(x, noise):
    y = denoise(Recording(x, 1000), WaveletDenoiser(noise=noise))[0]
    assert y[:2500].std() < 0.5
    assert y[3000:].var() > 0.95 * x[3000:].var()


def test_a_tie_is_pointed_out_and_a_clear_lead_is_not(x):
    # These two have the same filters.
    with pytest.warns(EmgmlWarning, match="is a tie"):
        table = rank_wavelets(x, fs=1000, wavelets=["haar", "db3", "sym3"])
    assert {table["wavelet"][0], *table.attrs["tied"]} == {"db3", "sym3"}
    assert rank_wavelets(x, fs=1000, wavelets=["haar", "db8"]).attrs["tied"] == []

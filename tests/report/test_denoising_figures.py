import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from emgml.errors import EmgmlError
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.report.denoising_figures import plot_decomposition, plot_denoising, plot_wavelet_ranking


def test_spectra_are_densities_and_a_long_trace_keeps_its_spike(rng):
    x = rng.normal(size=100_000)
    x[54_321] = 9
    signals, spectra = plot_denoising(x, x / 10, fs=1000, axes=Figure().subplots(2))
    assert signals.lines[0].get_ydata().max() == 9
    levels = [line.get_ydata().mean() for line in spectra.lines]
    assert levels == pytest.approx(10 * np.log10([1 / 500, 0.01 / 500]), abs=0.2)


@pytest.mark.parametrize("method", ["dwt", "swt"])
def test_each_band_shows_its_threshold(rng, method):
    denoiser = WaveletDenoiser(level=2, method=method, rule="fixed", thresholds=(1.0, 2.0))
    axes = plot_decomposition(rng.normal(size=500), denoiser, fs=1000, axes=Figure().subplots(3))
    drawn = [[line.get_ydata()[0] for line in ax.lines[2:]] for ax in axes]
    assert drawn == [[1, -1], [2, -2], []]
    assert axes[2].get_title("left") == "a2, 0 to 125 Hz"


def test_the_noise_of_the_chosen_channel_is_shown(rng):
    rest = rng.normal(size=(5, 2, 500)) * [[1], [10]]
    denoiser = WaveletDenoiser(level=1, noise="rest").fit(rest)
    axes = plot_decomposition(rest[0, 1], denoiser, fs=1000, channel=1, axes=Figure().subplots(2))
    assert axes[0].lines[2].get_ydata()[0] == pytest.approx(10, rel=0.1)


def test_ranking_shows_the_measure_ranked_by():
    table = pd.DataFrame({"wavelet": ["db4", "haar"], "snr_gain": [3.0, 2.0], "rms": [5.0, 4.0]})
    table.attrs.update(rank_by="rms", unit="mV")
    ax = plot_wavelet_ranking(table, Figure().subplots())
    assert list(ax.lines[0].get_xdata()) == [5, 4]
    assert ax.get_xlabel() == "RMS of denoised (mV)"


def test_several_channels_are_refused():
    with pytest.raises(EmgmlError, match="one channel"):
        plot_denoising(np.ones((2, 50)), np.ones((2, 50)), fs=1000)

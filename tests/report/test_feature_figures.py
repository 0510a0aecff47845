import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure

from emgml.errors import EmgmlError
from emgml.report.feature_figures import (
    plot_bicoherence,
    plot_bispectrum,
    plot_feature_by_level,
    plot_scalogram,
)


@pytest.fixture
def ax():
    return Figure().subplots()


def brightest(ax):
    mesh = ax.collections[0]
    row, column = np.unravel_index(mesh.get_array().argmax(), mesh.get_array().shape)
    return mesh.get_coordinates()[row : row + 2, column : column + 2].mean(axis=(0, 1))


def test_scalogram_puts_a_burst_at_its_seconds_and_hertz(ax):
    t = np.arange(5001) / 1000
    x = 100 + np.exp(-(((t - 3) / 0.1) ** 2)) * np.sin(2 * np.pi * 80 * t)
    assert plot_scalogram(x, fs=1000, wavelet="cmor", unit="$^$", ax=ax) is ax
    seconds, hertz = brightest(ax)
    assert seconds == pytest.approx(3, abs=0.01) and hertz == pytest.approx(80, rel=0.06)
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("plot", [plot_bispectrum, plot_bicoherence])
def test_planes_put_coupling_at_its_frequencies(plot, ax, rng):
    a, b = rng.uniform(0, 2 * np.pi, (2, 64, 1))
    t = 2 * np.pi * np.arange(100) / 1000
    x = np.cos(100 * t + a) + np.cos(170 * t + b) + np.cos(270 * t + a + b)
    plot(x.ravel() + rng.normal(size=x.size), fs=1000, n_fft=100, ax=ax)
    np.testing.assert_allclose(sorted(brightest(ax)), [100, 170])


@pytest.mark.parametrize("plot", [plot_scalogram, plot_bispectrum, plot_bicoherence])
def test_a_flat_channel_gets_a_figure_of_its_own_and_two_channels_an_error(plot):
    ax = plot(np.zeros(100), fs=200)
    assert ax.collections[0].get_clim() == (0, 1)
    plt.close(ax.figure)
    with pytest.raises(EmgmlError, match="one channel"):
        plot(np.zeros((2, 100)), fs=200)


def test_feature_by_level_follows_the_order_and_each_person(ax):
    labels, groups = ["$^$", "low", "low", "$^$", "low"], ["$_$", "$_$", "$_$", "b", "b"]
    options = {"groups": groups, "order": ["low", "$^$"], "name": "$^^$"}
    plot_feature_by_level([9, 1, 3, 7, 4], labels, ax=ax, **options)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["low", "$^$"]
    assert [list(line.get_ydata()) for line in ax.lines[-2:]] == [[2, 9], [4, 7]]
    ax.figure.draw_without_rendering()


def test_feature_by_level_mistakes(ax):
    with pytest.raises(EmgmlError, match="one of each"):
        plot_feature_by_level([1, 2], ["a"], ax=ax)
    with pytest.raises(EmgmlError, match="Choose among"):
        plot_feature_by_level([1], ["a"], order=["b"], ax=ax)

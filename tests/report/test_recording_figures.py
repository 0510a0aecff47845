import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure

from emgml.analysis.fatigue import fatigue_trend
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.report.recording_figures import plot_fatigue, plot_recording


def render(axes):
    axes.flat[0].figure.savefig(io.BytesIO(), dpi=30)
    plt.close("all")


def test_the_fatigue_figure_shows_the_windows_and_their_line(rng):
    names = ["_left", r"$\bad{$"]
    trend = fatigue_trend(Recording(rng.normal(size=(2, 9000)), 1000, names, ["mV", "mV"]))
    axes = plot_fatigue(trend)
    render(axes)
    first = trend.windows[trend.windows["channel"] == "_left"]
    points, line = axes[0, 1].lines[:2]
    np.testing.assert_array_equal(points.get_ydata(), first["mdf"])
    expected = np.polyval(np.polyfit(first["time"], first["mdf"], 1), line.get_xdata())
    np.testing.assert_allclose(line.get_ydata(), expected)
    assert axes[1, 0].get_ylabel() == "RMS (mV)"
    assert [text.get_text().split(":")[0] for text in axes[0, 1].get_legend().texts] == names
    with pytest.raises(EmgmlError, match="4 axes"):
        plot_fatigue(trend, Figure().subplots(2))


def test_the_spectrum_is_a_density_and_crosses_no_gap(rng):
    x = 3 * rng.normal(size=40_000)
    x[20_000:] += 1e4
    x[100] = np.nan
    given = Figure().subplots(2)
    axes = plot_recording(Recording(x, 1000, [r"$\bad{$"], breaks={20_000: 5.0}), given)
    render(axes)
    assert list(axes) == list(given)
    assert axes[0].get_xlim() == (0, 45)
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), 10 * np.log10(9 / 500), atol=2.5)


def test_a_long_recording_is_thinned_but_keeps_its_spike(rng):
    data = rng.normal(size=(38, 60_000))
    data[0, 45_001], data[1], data[2] = 100, 0, np.nan
    axes = plot_recording(Recording(data, 1000))
    render(axes)
    [outline] = axes[0].collections[0].get_paths()
    assert len(outline.vertices) < 4000
    assert outline.vertices[outline.vertices[:, 1].argmax(), 0] == pytest.approx(45, abs=0.05)
    assert len(axes[0].get_yticklabels()) == 38
    assert len(axes[1].lines) == 36


@pytest.mark.parametrize("n_times", [1, 5, 80])
def test_a_tiny_recording_is_drawn_sample_by_sample(rng, n_times):
    axes = plot_recording(Recording(rng.normal(size=n_times), 2000), Figure().subplots(2))
    render(axes)
    assert len(axes[0].lines[0].get_xdata()) == n_times

import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from emgml.analysis.envelopes import envelope
from emgml.analysis.fatigue import fatigue_trend
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.report.recording_figures import plot_bursts, plot_recording
from emgml.report.trend_figures import plot_envelope, plot_fatigue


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


def test_each_lane_has_a_scale_that_reads_true():
    data = np.array([np.linspace(-3, 3, 100), np.linspace(1000, 1400, 100)])
    ax = plot_recording(Recording(data, 1000, ["a", "b" * 300], ["mV", "uV"]))[0]
    render(np.array([ax]))
    numbers = np.array([float(text.get_text()) for text in ax.get_yticklabels(minor=True)])
    places = np.array(ax.get_yticks(minor=True))
    for lane, (line, row) in enumerate(zip(ax.lines, data, strict=True)):
        own = abs(places + lane) < 0.5
        assert own.sum() >= 2
        np.testing.assert_allclose(
            np.interp(places[own], line.get_ydata(), row), numbers[own], atol=1e-9
        )
    assert ax.get_ylabel() == "Amplitude (mV, uV)"
    assert ax.get_position().width > 0.4


def test_bursts_are_shaded_in_their_own_lanes(rng):
    bursts = pd.DataFrame({"channel": ["ch1"], "onset": [1.0], "duration": [0.5]})
    ax = plot_bursts(Recording(rng.normal(size=(2, 2000)), 1000), bursts, Figure().subplots())
    [box] = [path.get_extents() for shade in ax.collections for path in shade.get_paths()]
    assert (box.x0, box.x1, (box.y0 + box.y1) / 2) == pytest.approx((1, 1.5, -1))


@pytest.mark.filterwarnings("ignore:.*lost")
def test_a_long_envelope_keeps_its_peak_and_is_not_drawn_across_a_gap(rng):
    recording = Recording(rng.normal(size=30_000), 1000, [r"$\bad{$"], ["mV"], {9000: 5.0})
    result = envelope(recording, step=0)
    axes = plot_envelope(result)
    render(axes)
    heights = axes[0].lines[0].get_ydata()
    assert len(heights) < 5000 and np.isnan(heights).sum() == 1
    assert np.nanmax(heights) == result.table.max().item()
    assert axes[0].get_ylabel().endswith("(mV)")

"""Figures of one recording: its signal and spectrum, and its fatigue trend."""

from typing import TYPE_CHECKING, Any

import numpy as np

from emgml.analysis.fatigue import MEASURES, FatigueTrend
from emgml.dsp.spectral import power_spectrum
from emgml.dsp.types import Floats
from emgml.io.recording import Recording
from emgml.report.drawing import some_axes
from emgml.segments.inputs import live_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A longer trace is drawn as its least and greatest value in each of this many columns.
_COLUMNS = 1500
_MAX_SEGMENTS = 256
# As many as there are colours in matplotlib's cycle.
_MAX_LEGEND = 10


def plot_fatigue(trend: FatigueTrend, axes: Any = None) -> np.ndarray:
    """Plot each measure of a fatigue trend against time, with its fitted line.

    The shaded wedge is the 95% interval of the slope.

    Parameters
    ----------
    trend : FatigueTrend
        From `fatigue_trend`.
    axes : four matplotlib Axes, optional
        For mean frequency, median frequency, RMS and Dimitrov's index. By default a new figure.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> from emgml.analysis.fatigue import fatigue_trend
    >>> from matplotlib.figure import Figure
    >>> trend = fatigue_trend(np.random.default_rng(0).normal(size=8000), fs=1000)
    >>> plot_fatigue(trend, Figure().subplots(4))[1].get_ylabel()
    'Median frequency (Hz)'
    """
    axes = some_axes(axes, len(MEASURES), nrows=2, ncols=2, figsize=(10, 6.5), sharex=True)
    channels = trend.windows.groupby("channel", sort=False)
    slopes = trend.slopes.set_index(["measure", "channel"])
    for ax, (measure, name) in zip(axes.flat, MEASURES.items(), strict=True):
        handles = []
        for i, (channel, table) in enumerate(channels):
            line, colour = slopes.loc[measure].loc[channel], f"C{i % _MAX_LEGEND}"
            ends = table["time"].to_numpy()[[0, -1]]
            level, offsets = table[measure].mean(), ends - table["time"].mean()
            ax.plot(table["time"], table[measure], ".", color=colour, markersize=4, alpha=0.6)
            handles += ax.plot(ends, level + line["slope"] * offsets, color=colour)
            wedge = level + np.outer([line["low"], line["high"]], offsets)
            ax.fill_between(ends, *wedge, color=colour, alpha=0.15, linewidth=0)
        units = slopes.loc[measure]["unit"].unique()
        unit = ", ".join(unit or "file's unit" for unit in units)
        ax.set_xlabel("Time (s)")
        ax.set_ylabel(f"{name} ({unit})", parse_math=False)
        if len(channels) == 1:
            interval = f"95% interval {line['low']:.2g} to {line['high']:.2g}"
            ax.set_title(f"Slope {line['slope']:.2g} a second, {interval}", fontsize="medium")
        if measure == "mdf":
            _legend(ax, handles, [f"{name}: {trend.verdicts[name]}" for name, _ in channels])
    return axes


def _legend(ax: "Axes", handles: list[Any], labels: list[str]) -> None:
    if 0 < len(handles) <= _MAX_LEGEND:
        # Labels are set afterwards, since matplotlib drops those that start with an underscore.
        legend = ax.legend(handles, ["label"] * len(handles), fontsize="small", loc="upper right")
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)


def plot_recording(recording: Recording, axes: Any = None) -> np.ndarray:
    """Plot the signal of every channel, one above another, and their spectra.

    Each trace fills its own lane, and its label gives its range. Gaps are shaded. A long
    recording is drawn by its extremes, so that no spike or clipping is hidden.

    Parameters
    ----------
    recording : Recording
    axes : two matplotlib Axes, optional
        For the signal and the spectrum. By default a new figure.

    Returns
    -------
    ndarray of Axes

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> recording = Recording(np.random.default_rng(0).normal(size=(2, 4000)), fs=1000)
    >>> [ax.get_xlabel() for ax in plot_recording(recording, Figure().subplots(2))]
    ['Time (s)', 'Frequency (Hz)']
    """
    n_channels = len(recording.channels)
    size = (13, min(max(4, 1.5 + 0.32 * n_channels), 40))
    axes = some_axes(axes, 2, nrows=1, ncols=2, figsize=size, width_ratios=(2, 1))
    draw_signals(axes.flat[0], recording)
    _draw_spectra(axes.flat[1], recording)
    return axes


def draw_signals(ax: "Axes", recording: Recording, colour: str | None = None) -> None:
    """Draw each channel in a lane of its own; in one colour, if that is given."""
    n_channels, n_times = recording.data.shape
    step = 1 if n_times <= 2 * _COLUMNS else n_times // _COLUMNS
    breaks = np.array(sorted(at for at in recording.breaks if 0 < at < n_times), dtype=np.intp)
    starts = np.union1d(np.arange(0, n_times, step), breaks)
    # A NaN at each break lifts the pen.
    lifts = np.searchsorted(starts, breaks)
    times = np.insert(recording.time_of(starts), lifts, np.nan)
    labels = []
    for i, row in enumerate(recording.data):
        name, unit, ink = recording.channels[i], recording.units[i], colour or f"C{i % _MAX_LEGEND}"
        finite = np.where(np.isfinite(row), row, np.nan)
        if np.isnan(finite).all():
            labels.append(f"{name}\nno samples")
            continue
        lows, highs = np.fmin.reduceat(finite, starts), np.fmax.reduceat(finite, starts)
        low, high = np.nanmin(lows), np.nanmax(highs)
        labels.append(f"{name}\n{low:.5g} to {high:.5g} {unit or ''}".rstrip())
        bottom, top = (
            np.insert(0.9 * (edge - (low + high) / 2) / (high - low or 1) - i, lifts, np.nan)
            for edge in (lows, highs)
        )
        if step == 1:
            ax.plot(times, top, color=ink, linewidth=0.6)
        else:
            ax.fill_between(times, bottom, top, color=ink, linewidth=0.4)
    _shade_gaps(ax, recording)
    size = "small" if n_channels <= _MAX_LEGEND else "x-small"
    ax.set_yticks(-np.arange(n_channels), labels, parse_math=False, fontsize=size)
    ax.set(xlabel="Time (s)", ylim=(0.5 - n_channels, 0.5))
    ax.set_xlim(0, max(recording.duration, 1 / recording.fs))
    title = recording.path.name if recording.path else "Signal"
    ax.set_title(f"{title}, {recording.fs:g} Hz", parse_math=False)


def _shade_gaps(ax: "Axes", recording: Recording) -> None:
    runs = np.array(live_runs(recording)[1], dtype=np.intp).reshape(-1, 2)
    if len(runs) > 1:
        starts = recording.time_of(runs[:-1, 1] - 1) + 1 / recording.fs
        widths = recording.time_of(runs[1:, 0]) - starts
        ax.broken_barh(
            np.column_stack([starts, widths]).tolist(),
            (0, 1),
            transform=ax.get_xaxis_transform(),
            color="0.8",
            linewidth=0.8,
            zorder=0,
        )


def _density(channel: Recording) -> tuple[Floats, Floats] | None:
    """Return frequencies and the mean power density of segments that cross no gap."""
    runs = channel.runs()
    length = min(round(channel.fs), max((stop - start for start, stop in runs), default=0))
    if length < 8:
        return None
    starts = np.concatenate([np.arange(a, b - length + 1, length // 2) for a, b in runs])
    starts = starts[:: 1 + len(starts) // _MAX_SEGMENTS]
    segments = channel.data[0, starts[:, None] + np.arange(length)]
    freqs, power, _ = power_spectrum(segments, channel.fs, taper="hann")
    return freqs[1:-1], power.mean(axis=0)[1:-1] / freqs[1]


def _draw_spectra(ax: "Axes", recording: Recording) -> None:
    handles, labels = [], []
    for i, row in enumerate(recording.data):
        found = _density(Recording(row, recording.fs, breaks=recording.breaks))
        if found and found[1].any():
            freqs, density = found
            decibels = 10 * np.log10(np.maximum(density, 1e-14 * density.max()))
            handles += ax.plot(freqs, decibels, color=f"C{i % _MAX_LEGEND}", linewidth=0.7)
            labels.append(recording.channels[i])
    units = set(recording.units)
    unit = (units.pop() if len(units) == 1 else None) or "unit"
    ax.set(xlabel="Frequency (Hz)", xlim=(0, recording.fs / 2), title="Spectrum")
    ax.set_ylabel(f"Power density (dB re 1 {unit}²/Hz)", parse_math=False)
    if len(recording.channels) <= _MAX_LEGEND:
        _legend(ax, handles, labels)

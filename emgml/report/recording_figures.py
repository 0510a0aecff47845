"""Figures of one recording: its signal, its spectrum and its bursts."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emgml.display import number_text
from emgml.dsp.spectral import power_spectrum
from emgml.dsp.types import Floats
from emgml.files import is_simulated
from emgml.io.recording import Recording
from emgml.report.drawing import MAX_LEGEND, add_legend, one_axes, shortened, some_axes, unit_text
from emgml.segments.spans import Samples, as_recording, live_runs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A longer trace is drawn as its least and greatest value in each of this many columns.
_COLUMNS = 1500
_MAX_SEGMENTS = 256
# The share of its lane that a trace fills, and the inches that a lane needs for a scale.
_FILL = 0.9
_SCALE_HEIGHT = 0.45


def plot_recording(recording: Samples, axes: Any = None, *, fs: float | None = None) -> np.ndarray:
    """Plot the signal of every channel, one above another, and their spectra.

    Each trace fills its own lane, with its own scale; where the lanes are too narrow for that, its
    label gives its range. Gaps are shaded. A long recording is drawn by its extremes, so that no
    spike or clipping is hidden.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw or filtered EMG.
    axes : two matplotlib Axes, optional
        For the signal and the spectrum. By default a new figure.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    check_quality : The usual faults, found automatically.
    plot_bursts : The signal with its bursts.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> recording = Recording(np.random.default_rng(0).normal(size=(2, 4000)), fs=1000)
    >>> [ax.get_xlabel() for ax in plot_recording(recording, Figure().subplots(2))]
    ['Time (s)', 'Frequency (Hz)']
    """
    recording = as_recording(recording, fs)
    size = (13, _height(recording))
    axes = some_axes(axes, 2, nrows=1, ncols=2, figsize=size, width_ratios=(2, 1))
    draw_signals(axes.flat[0], recording)
    _draw_spectra(axes.flat[1], recording)
    return axes


def plot_bursts(
    recording: Samples, bursts: pd.DataFrame, ax: "Axes | None" = None, *, fs: float | None = None
) -> "Axes":
    """Plot the signal of every channel, with its own bursts shaded.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        The recording in which the bursts were found.
    bursts : DataFrame
        From `describe_bursts`.
    ax : matplotlib Axes, optional
        By default a new figure.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.

    Returns
    -------
    Axes

    See Also
    --------
    describe_bursts : Finds and measures the bursts.

    Examples
    --------
    >>> from emgml import describe_bursts
    >>> from matplotlib.figure import Figure
    >>> x = np.random.default_rng(0).normal(size=3000) * np.repeat([1, 10, 1], 1000)
    >>> recording = Recording(x, fs=1000, units=["mV"])
    >>> plot_bursts(recording, describe_bursts(recording), Figure().subplots()).get_ylabel()
    'Amplitude (mV)'
    """
    recording = as_recording(recording, fs)
    ax = one_axes(ax, figsize=(13, _height(recording)))
    draw_signals(ax, recording, colour="0.15")
    for i, name in enumerate(recording.channels):
        own = bursts.loc[bursts["channel"] == name, ["onset", "duration"]].to_numpy().tolist()
        # Two colours in turn tell apart bursts that touch.
        ax.broken_barh(own, (-i - 0.48, 0.96), facecolor=["C0", "C1"], alpha=0.3, zorder=0)
    return ax


def _height(recording: Recording) -> float:
    n_channels = len(recording.channels)
    return min(max(4, 1.5 + (0.65 if n_channels <= 16 else 0.32) * n_channels), 40)


def draw_signals(ax: "Axes", recording: Recording, colour: str | None = None) -> None:
    """Draw channel i in a lane of its own around y = -i; in one colour, if that is given."""
    n_channels, n_times = recording.data.shape
    step = 1 if n_times <= 2 * _COLUMNS else n_times // _COLUMNS
    breaks = np.array(sorted(at for at in recording.breaks if 0 < at < n_times), dtype=np.intp)
    starts = np.union1d(np.arange(0, n_times, step), breaks)
    # A NaN at each break lifts the pen.
    lifts = np.searchsorted(starts, breaks)
    times = np.insert(recording.time_of(starts), lifts, np.nan)
    ranges = np.full((n_channels, 2), np.nan)
    for i, row in enumerate(recording.data):
        ink = colour or f"C{i % MAX_LEGEND}"
        finite = np.where(np.isinf(row), np.nan, row) if np.isinf(row).any() else row
        lows, highs = np.fmin.reduceat(finite, starts), np.fmax.reduceat(finite, starts)
        if np.isnan(lows).all():
            continue
        low, high = ranges[i] = np.nanmin(lows), np.nanmax(highs)
        bottom, top = (
            np.insert(_in_lane(edge, low, high) - i, lifts, np.nan) for edge in (lows, highs)
        )
        if step == 1:
            ax.plot(times, top, color=ink, linewidth=0.6)
        else:
            ax.fill_between(times, bottom, top, color=ink, linewidth=0.4)
    _shade_gaps(ax, recording)
    _label_lanes(ax, recording, ranges)
    ax.set(xlabel="Time (s)", ylim=(0.5 - n_channels, 0.5))
    ax.set_xlim(0, max(recording.duration, 1 / recording.fs))
    title = shortened(recording.path.name, 60) if recording.path else "Signal"
    title += " (simulated)" * is_simulated(recording.path)
    ax.set_title(f"{title}, {recording.fs:g} Hz", parse_math=False)


def _in_lane(values: Floats, low: float, high: float) -> Floats:
    return _FILL * (values - (low + high) / 2) / (high - low or 1)


def _label_lanes(ax: "Axes", recording: Recording, ranges: Floats) -> None:
    """Name each lane, and give it a scale of amplitude; or its range, if it is too narrow."""
    from matplotlib.ticker import MaxNLocator

    n_channels, mixed = len(ranges), len(set(recording.units)) > 1
    inches = ax.bbox.height / ax.figure.dpi / n_channels
    locator = MaxNLocator(int(np.clip(3 * inches, 2, 6)), steps=[1, 2, 5, 10], min_n_ticks=2)
    names, places, numbers = [], [], []
    for i, (low, high) in enumerate(ranges):
        name, unit = shortened(recording.channels[i]), shortened(recording.units[i] or "", 12)
        if np.isnan(low):
            name += "\nno samples"
        elif inches < _SCALE_HEIGHT:
            name += f"\n{number_text(low, 5)} to {number_text(high, 5)} {unit}".rstrip()
        else:
            name += f"\n({unit})" if mixed and unit else ""
            # The ends of a lane stay free, so that its numbers keep clear of the next one's.
            free = 0.04 / inches * (high - low)
            ticks = np.asarray(locator.tick_values(low + free, high - free))
            ticks = ticks[(low + free <= ticks) & (ticks <= high - free)] if free else ranges[i, :1]
            places += list(_in_lane(ticks, low, high) - i)
            numbers += [number_text(tick + 0.0, 6) for tick in ticks]
        names.append(name)
    size = "small" if n_channels <= MAX_LEGEND else "x-small"
    ax.yaxis.remove_overlapping_locs = False
    ax.set_yticks(-np.arange(n_channels), names, parse_math=False, fontsize=size)
    ax.set_yticks(places, numbers, minor=True, fontsize="x-small")
    ax.tick_params(
        axis="y", which="major", length=0, pad=10 + 4.5 * max(map(len, numbers), default=-1)
    )
    ax.set_ylabel(f"Amplitude ({unit_text(recording.units)})", parse_math=False)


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
            handles += ax.plot(freqs, decibels, color=f"C{i % MAX_LEGEND}", linewidth=0.7)
            labels.append(shortened(recording.channels[i]))
    units = set(recording.units)
    unit = shortened((units.pop() if len(units) == 1 else None) or "unit", 12)
    ax.set(xlabel="Frequency (Hz)", xlim=(0, recording.fs / 2), title="Spectrum")
    ax.set_ylabel(f"Power density (dB re 1 {unit}²/Hz)", parse_math=False)
    if len(recording.channels) <= MAX_LEGEND:
        add_legend(ax, handles, labels)

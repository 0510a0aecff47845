"""Figures of how one recording changes over time: its envelope, and its fatigue trend."""

from typing import Any

import numpy as np

from emgml.analysis.envelopes import Envelope
from emgml.analysis.fatigue import MEASURES, FatigueTrend
from emgml.display import number_text
from emgml.report.drawing import MAX_LEGEND, add_legend, shortened, some_axes, unit_text

# A longer envelope is drawn as its least and greatest value in each of this many columns.
_COLUMNS = 2000


def plot_envelope(envelope: Envelope, axes: Any = None) -> np.ndarray:
    """Plot each channel's envelope against time. A dashed line marks 100% of a reference.

    Parameters
    ----------
    envelope : Envelope
        From `envelope`.
    axes : matplotlib Axes, one for each channel, optional
        By default a new figure.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    envelope : Computes it.

    Examples
    --------
    >>> from emgml import envelope
    >>> from matplotlib.figure import Figure
    >>> x = np.random.default_rng(0).normal(size=3000) * np.repeat([1, 10, 1], 1000)
    >>> result = envelope(x, fs=1000, reference_span=(1, 2))
    >>> plot_envelope(result, Figure().subplots())[0].get_ylabel()
    'ch0\\n(% of reference)'
    """
    n_channels = len(envelope.units)
    size = (11, min(2 + 1.1 * n_channels, 80))
    axes = some_axes(axes, n_channels, figsize=size).ravel()
    times = envelope.table.index.to_numpy()
    # The pen lifts at each jump in time.
    jumps = np.flatnonzero(np.diff(times) > 1.5 * np.diff(times).min(initial=np.inf)) + 1
    starts = np.union1d(np.arange(0, len(times), max(1, len(times) // _COLUMNS)), jumps)
    lifts = 2 * np.searchsorted(starts, jumps)
    x = np.insert(times[starts].repeat(2), lifts, np.nan)
    for ax, (name, column) in zip(axes, envelope.table.items(), strict=True):
        extremes = [bound.reduceat(column.to_numpy(), starts) for bound in (np.fmin, np.fmax)]
        ax.plot(x, np.insert(np.ravel(extremes, order="F"), lifts, np.nan), linewidth=0.9)
        if envelope.reference:
            ax.axhline(100, color="0.4", linestyle="--", linewidth=0.8)
        label = f"{shortened(name, 16)}\n({unit_text([envelope.units[name]])})"
        ax.set_ylabel(label, parse_math=False, fontsize="small")
        ax.set(xlim=(0, times[-1] or 1), ylim=(0, None))
        ax.tick_params(labelbottom=ax is axes[-1])
    axes[0].set_title(envelope.method)
    axes[-1].set_xlabel("Time (s)")
    return axes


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

    See Also
    --------
    fatigue_trend : Computes the trend.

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
            line, colour = slopes.loc[measure].loc[channel], f"C{i % MAX_LEGEND}"
            ends = table["time"].to_numpy()[[0, -1]]
            level, offsets = table[measure].mean(), ends - table["time"].mean()
            ax.plot(table["time"], table[measure], ".", color=colour, markersize=4, alpha=0.6)
            handles += ax.plot(ends, level + line["slope"] * offsets, color=colour)
            wedge = level + np.outer([line["low"], line["high"]], offsets)
            ax.fill_between(ends, *wedge, color=colour, alpha=0.15, linewidth=0)
        unit = unit_text(slopes.loc[measure]["unit"])
        ax.set_xlabel("Time (s)")
        ax.set_ylabel(f"{name} ({unit})", parse_math=False)
        if len(channels) == 1:
            interval = (
                f"95% interval {number_text(line['low'], 2)} to {number_text(line['high'], 2)}"
            )
            ax.set_title(
                f"Slope {number_text(line['slope'], 2)} a second, {interval}", fontsize="medium"
            )
        if measure == "mdf":
            labels = [f"{shortened(name)}: {trend.verdicts[name]}" for name, _ in channels]
            add_legend(ax, handles, labels)
    return axes

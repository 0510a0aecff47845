"""Figures of the transforms behind the features, and of a feature against the level."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from emgml.display import number_text
from emgml.dsp import hos
from emgml.dsp.cwt import pseudo_frequencies, scalogram
from emgml.dsp.mothers import WaveletLike
from emgml.dsp.safe import as_signal, centred
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.report.drawing import one_axes, one_channel, wrapped
from emgml.segments.spans import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A longer scalogram is averaged into this many columns.
_COLUMNS = 2000
# As many as there are colours in matplotlib's cycle.
_MAX_LEGEND = 10


def _draw(ax: "Axes", x: Floats, y: Floats, values: Floats, label: str) -> None:
    # A few peaks would otherwise leave the rest of the picture dark.
    top = float(np.percentile(np.ma.compressed(values), 99.8) or values.max() or 1.0)
    mesh = ax.pcolormesh(x, y, values, shading="nearest", vmin=0, vmax=top, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, extend="max").set_label(label, parse_math=False)


def plot_scalogram(
    x: Samples,
    *,
    fs: float | None = None,
    wavelet: WaveletLike = "morl",
    scales: Any = None,
    frequencies: Any = None,
    unit: str = "signal unit",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the `scalogram` of one channel, less its mean, against seconds and hertz.

    Parameters
    ----------
    x : path, Recording, DataFrame, MNE object or array of shape (n_times,)
    fs : float, optional
        Sampling rate in hertz, if the signal does not state it.
    wavelet, scales, frequencies
        As in `cwt`. By default 48 frequencies from 10 to 500 Hz, as far as `fs` allows. A complex
        Morlet ("cmor") shows the envelope without the ripple of a real wavelet.
    unit : str
        The signal's unit.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    scalogram, CWTFeatures

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> plot_scalogram(np.sin(np.arange(500)), fs=1000, ax=Figure().subplots()).get_ylabel()
    'Pseudo-frequency (Hz)'
    """
    signal, fs = one_channel(x, fs)
    signal = centred(signal)
    if scales is not None and frequencies is not None:
        raise EmgmlError("Give either scales, or frequencies in hertz, and not both.")
    if scales is not None:
        frequencies = pseudo_frequencies(scales, fs=fs, wavelet=wavelet)
    elif frequencies is None:
        frequencies = np.geomspace(min(10, fs / 20), min(500, 0.45 * fs), 48)
    hertz = np.unique(frequencies)
    if len(hertz) < 2:
        raise EmgmlError("A scalogram needs at least two scales or frequencies. Give more.")
    starts = np.arange(0, len(signal), -(-len(signal) // _COLUMNS))
    counts = np.diff(starts, append=len(signal))
    rows = (scalogram(signal, frequencies=f, fs=fs, wavelet=wavelet)[0] for f in hertz)
    power = np.array([np.add.reduceat(row, starts) / counts for row in rows])
    ax = one_axes(ax)
    _draw(ax, (starts + (counts - 1) / 2) / fs, hertz, power, f"Power ({unit}²)")
    ax.set(yscale="log", ylim=(hertz[0], hertz[-1]))
    ticks = np.outer(10.0 ** np.arange(-2, 5), [1, 2, 5]).ravel()
    ticks = ticks[(ticks >= hertz[0]) & (ticks <= hertz[-1])]
    ticks = ticks if len(ticks) > 1 else hertz[[0, -1]]
    ax.set_yticks(ticks, [f"{number_text(tick)}" for tick in ticks])
    ax.set_yticks([], minor=True)
    ax.set(xlabel="Time (s)", ylabel="Pseudo-frequency (Hz)")
    return ax


def _plot_plane(plane: hos.Bifrequency, label: str, ax: "Axes | None") -> "Axes":
    frequencies, values = plane.frequencies[1:], np.abs(plane.values[1:, 1:])
    bins = np.arange(1, len(frequencies) + 1)
    ax = one_axes(ax)
    inside = np.ma.masked_where(bins[:, None] + bins > len(bins), values)
    _draw(ax, frequencies, frequencies, inside, label)
    ax.set(xlabel="First frequency (Hz)", ylabel="Second frequency (Hz)", aspect="equal")
    return ax


def plot_bispectrum(
    x: Samples,
    *,
    fs: float | None = None,
    n_fft: int | None = None,
    taper: str = "hann",
    unit: str = "signal unit",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the magnitude of the `bispectrum` of one channel.

    Parameters
    ----------
    x : path, Recording, DataFrame, MNE object or array of shape (n_times,)
    fs, n_fft, taper
        As in `bispectrum`.
    unit : str
        The signal's unit.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    bispectrum, plot_bicoherence

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> plot_bispectrum(np.sin(np.arange(500)), fs=1000, ax=Figure().subplots()).get_xlabel()
    'First frequency (Hz)'
    """
    signal, fs = one_channel(x, fs)
    plane = hos.bispectrum(signal, fs=fs, n_fft=n_fft, taper=taper)
    return _plot_plane(plane, f"Bispectrum magnitude ({unit}³)", ax)


def plot_bicoherence(
    x: Samples,
    *,
    fs: float | None = None,
    n_fft: int | None = None,
    taper: str = "hann",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot the `bicoherence` of one channel.

    Parameters
    ----------
    x : path, Recording, DataFrame, MNE object or array of shape (n_times,)
    fs, n_fft, taper
        As in `bicoherence`.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    bicoherence, plot_bispectrum

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> plot_bicoherence(np.sin(np.arange(500)), fs=1000, ax=Figure().subplots()).get_ylabel()
    'Second frequency (Hz)'
    """
    signal, fs = one_channel(x, fs)
    plane = hos.bicoherence(signal, fs=fs, n_fft=n_fft, taper=taper)
    return _plot_plane(plane, "Bicoherence", ax)


def plot_feature_by_level(
    values: Any,
    labels: Any,
    *,
    groups: Any = None,
    order: Sequence[Any] | None = None,
    name: str = "Feature",
    ax: "Axes | None" = None,
) -> "Axes":
    """Plot one feature as a box for each level, with a line through each person's medians.

    Parameters
    ----------
    values, labels : array of shape (n_windows,)
        The feature and the level of each window.
    groups : array of shape (n_windows,), optional
        The person of each window.
    order : sequence, optional
        The levels to show, from left to right. By default all, sorted by label.
    name : str
        The feature's name and unit, for the axis.
    ax : matplotlib Axes, optional

    Returns
    -------
    Axes

    See Also
    --------
    TimeFeatures, load_study

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> ax = plot_feature_by_level([3, 1], ["a", "b"], order=["a", "b"], ax=Figure().subplots())
    >>> [label.get_text() for label in ax.get_xticklabels()]
    ['a', 'b']
    """
    values, labels = as_signal(values), np.asarray(labels)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    people = labels if groups is None else np.asarray(groups)
    if not values.shape == labels.shape == people.shape or values.ndim != 1:
        raise EmgmlError(
            f"values has shape {values.shape}, labels {labels.shape} and groups "
            f"{None if groups is None else people.shape}. Give one of each for every window."
        )
    present = np.unique(labels).tolist()
    levels = present if order is None else list(order)
    if not levels or not set(levels) <= set(present):
        raise EmgmlError(f"order is {levels}, but the labels are {present}. Choose among those.")
    ax = one_axes(ax)
    places = np.arange(len(levels))
    ax.boxplot(
        [values[labels == level] for level in levels],
        positions=places,
        widths=0.5,
        medianprops={"color": "black", "linewidth": 2},
        flierprops={"marker": ".", "markersize": 3, "alpha": 0.3},
    )
    names = [] if groups is None else np.unique(people).tolist()
    lines = []
    for person in names:
        own = [values[(people == person) & (labels == level)] for level in levels]
        medians = [np.median(part) if len(part) else np.nan for part in own]
        lines += ax.plot(places, medians, marker="o", markersize=4, linewidth=1, alpha=0.8)
    if 0 < len(names) <= _MAX_LEGEND:
        legend = ax.legend(
            lines, [wrapped(one, 24) for one in names], loc="upper left", bbox_to_anchor=(1, 1)
        )
        for text in legend.get_texts():
            text.set_parse_math(False)
    ticks = [wrapped(level, 24) for level in levels]
    crowded = max(map(len, ticks)) * len(ticks) > 48
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(places, ticks, parse_math=False, **(slant if crowded else {}))
    ax.set_xlabel("Level")
    ax.set_ylabel(wrapped(name, 45), parse_math=False)
    return ax

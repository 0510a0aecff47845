"""Figures of denoising: before and after, the bands with their thresholds, and the ranking."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emgml.analysis.wavelet_ranking import MEASURES
from emgml.display import number_text
from emgml.dsp.spectral import power_spectrum
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.options import choose
from emgml.preprocessing.denoise import WaveletDenoiser, at_rate, shrinkage_of
from emgml.report.drawing import one_channel, some_axes
from emgml.segments.spans import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RAW, _DENOISED, _THRESHOLD = "0.65", "C0", "C3"
_MOST_POINTS = 8000


def _trace(ax: "Axes", times: Floats, values: Floats, **style: Any) -> None:
    """Draw a line; a long one through its extremes alone, so that no spike is hidden."""
    if len(values) > _MOST_POINTS:
        starts = np.linspace(0, len(values), _MOST_POINTS // 2, endpoint=False).astype(int)
        extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
        times, values = times[starts].repeat(2), np.column_stack(extremes).ravel()
    ax.plot(times, values, linewidth=0.6, **style)
    ax.margins(x=0)


def plot_denoising(
    raw: Samples,
    denoised: Samples,
    *,
    fs: float | None = None,
    unit: str | None = None,
    start: float = 0.0,
    show_removed: bool = False,
    axes: Any = None,
) -> np.ndarray:
    """Plot one channel before and after denoising, and both spectra.

    Parameters
    ----------
    raw, denoised : path, Recording, DataFrame, MNE object or array of shape (n_times,)
    fs : float, optional
        Sampling rate in hertz, if the signal does not state it.
    unit : str, optional
        Unit of the samples.
    start : float
        Time of the first sample in seconds.
    show_removed : bool
        Whether a third panel shows what was removed: `raw` less `denoised`.
    axes : two or three matplotlib Axes, optional
        For the signals, the spectra and what was removed. By default a new figure.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    denoise_recording, plot_decomposition

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x = np.random.default_rng(0).normal(size=1000)
    >>> plot_denoising(x, x / 2, fs=1000, axes=Figure().subplots(2))[1].get_xlabel()
    'Frequency (Hz)'
    """
    raw, fs = one_channel(raw, fs)
    denoised, _ = one_channel(denoised, fs)
    if len(raw) != len(denoised):
        raise EmgmlError(
            f"raw has {len(raw)} samples and denoised {len(denoised)}. Give the same segment."
        )
    axes = some_axes(axes, 2 + show_removed, figsize=(10, 6.5 + 2.5 * show_removed))
    signals, spectra, *third = axes.flat
    times, segment = start + np.arange(len(raw)) / fs, max(round(fs / 4), 16)
    for values, label, colour in ((raw, "Raw", _RAW), (denoised, "Denoised", _DENOISED)):
        _trace(signals, times, values, color=colour, label=label)
        freqs, power, _ = power_spectrum(values, fs, taper="hann", segment=segment)
        if power[1:-1].any():
            density = np.maximum(power[1:-1], 1e-14 * power.max()) / freqs[1]
            spectra.plot(freqs[1:-1], 10 * np.log10(density), color=colour, label=label)
    signals.set_xlabel("Time (s)")
    signals.set_ylabel(f"Amplitude ({unit or 'input unit'})", parse_math=False)
    signals.legend(loc="upper right", ncols=2)
    spectra.set(xlabel="Frequency (Hz)", xlim=(0, fs / 2))
    spectra.set_ylabel(f"Power density (dB re 1 {unit or 'unit'}²/Hz)", parse_math=False)
    for removed in third:
        _trace(removed, times, raw - denoised, color=_THRESHOLD)
        removed.set_xlabel("Time (s)")
        removed.set_ylabel(f"Removed ({unit or 'input unit'})", parse_math=False)
    return axes


def plot_decomposition(
    x: Samples,
    denoiser: WaveletDenoiser,
    *,
    fs: float | None = None,
    channel: int = 0,
    unit: str | None = None,
    start: float = 0.0,
    axes: Any = None,
) -> np.ndarray:
    """Plot each wavelet band of one channel before and after shrinking, with its threshold.

    The Wiener rule has no threshold, so its lines show the deviation of the noise.

    Parameters
    ----------
    x : path, Recording, DataFrame, MNE object or array of shape (n_times,)
    denoiser : WaveletDenoiser
        Fitted, if it learns its noise.
    fs : float, optional
        Sampling rate in hertz, if the signal does not state it.
    channel : int
        Which channel `x` is, where the denoiser has a noise level for each.
    unit : str, optional
        Unit of the samples.
    start : float
        Time of the first sample in seconds.
    axes : level + 1 matplotlib Axes, optional
        From the finest detail to the approximation. By default a new figure.

    Returns
    -------
    ndarray of Axes

    See Also
    --------
    WaveletDenoiser, plot_denoising

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> x, denoiser = np.random.default_rng(0).normal(size=1000), WaveletDenoiser(level=2)
    >>> plot_decomposition(x, denoiser, fs=1000, axes=Figure().subplots(3))[0].get_title("left")
    'd1, 250 to 500 Hz'
    """
    x, fs = one_channel(x, fs)
    plan = shrinkage_of(at_rate(denoiser, fs), len(x))
    bands = plan.decompose(x)
    if not isinstance(plan.noise, str):
        if len(plan.noise) > 1 and channel not in range(len(plan.noise)):
            raise EmgmlError(f"channel must be from 0 to {len(plan.noise) - 1}, not {channel!r}.")
        plan = plan.of_channel(channel if len(plan.noise) > 1 else 0)
    sigmas, shrunk = plan.sigma(x, bands), plan.shrunk(x, bands)
    axes = some_axes(axes, len(bands), figsize=(10, 1 + 1.25 * len(bands)), sharex=True)
    for ax, i in zip(axes.flat, reversed(range(len(bands))), strict=True):
        band, step = plan.own(bands[i], len(x)), plan.steps()[i]
        # The decimated transform has extra coefficients, half of them beyond each end.
        places = (np.arange(len(band)) - (len(band) - 1) / 2) * step + (len(x) - 1) / 2
        _trace(ax, start + places / fs, band, color=_RAW, label="Raw")
        _trace(ax, start + places / fs, plan.own(shrunk[i], len(x)), color=_DENOISED, label="Kept")
        threshold = np.asarray(plan.threshold(i, band, sigmas[i, None], len(x))).item()
        if (i or plan.approximation) and np.isfinite(threshold):
            label = "Noise deviation" if plan.rule == "wiener" else "Threshold"
            for sign, name in ((1, label), (-1, None)):
                ax.axhline(sign * threshold, color=_THRESHOLD, ls="--", lw=0.9, label=name)
        depth = plan.level + 1 - max(i, 1)
        high = fs / 2 ** (depth + (i == 0))
        edges = f"{number_text(high / 2 if i else 0)} to {number_text(high)} Hz"
        ax.set_title(f"{'d' if i else 'a'}{depth}, {edges}", loc="left", fontsize="medium")
        ax.set_ylabel(f"Amplitude\n({unit or 'input unit'})", parse_math=False)
        ax.set_xlim(start, start + len(x) / fs)
    axes.flat[0].legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0
    )
    axes.flat[-1].set_xlabel("Time (s)")
    return axes


def plot_wavelet_ranking(
    table: pd.DataFrame, ax: "Axes | None" = None, *, measure: str | None = None
) -> "Axes":
    """Plot one measure for each wavelet, in the order of the table.

    Parameters
    ----------
    table : DataFrame
        From `rank_wavelets`.
    ax : matplotlib Axes, optional
        By default a new figure.
    measure : str, optional
        The column to show. By default the one that the table is ranked by.

    Returns
    -------
    Axes

    See Also
    --------
    rank_wavelets

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> table = pd.DataFrame({"wavelet": ["db4", "haar"], "snr_gain": [3.1, 2.4]})
    >>> plot_wavelet_ranking(table, Figure().subplots()).get_xlabel()
    'Gain in SNR under added noise (dB)'
    """
    present = [name for name in MEASURES if name in table]
    measure = choose("measure", measure or table.attrs.get("rank_by", "snr_gain"), present)
    axis = some_axes(ax, 1, figsize=(6.5, 1.2 + 0.25 * len(table))).item()
    axis.plot(table[measure], range(len(table)), "o", color=_DENOISED)
    if (tied := table.attrs.get("tied")) and measure == table.attrs.get("rank_by"):
        places = np.flatnonzero(table["wavelet"].isin(tied) | (np.arange(len(table)) == 0))
        axis.plot(table[measure].iloc[places], places, "o", color="C1", label="Tied for best")
        axis.legend(loc="lower right" if measure != "mse" else "lower left")
    axis.set_yticks(range(len(table)), table["wavelet"], parse_math=False)
    axis.set(ylim=(len(table) - 0.5, -0.5), ylabel="Wavelet, best first")
    unit = table.attrs.get("unit") or "input unit"
    axis.set_xlabel(MEASURES[measure].format(unit=unit), parse_math=False)
    axis.ticklabel_format(axis="x", useOffset=False)
    axis.locator_params(axis="x", nbins=6)
    axis.grid(color="0.9")
    return axis

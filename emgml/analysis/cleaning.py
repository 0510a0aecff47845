"""Filtering and denoising a whole recording, with an account of what was removed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emgml.analysis import denoising, removal
from emgml.analysis.measuring import choose_mains
from emgml.analysis.quality import warn_of_faults
from emgml.dsp import filters
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import choose
from emgml.preprocessing.denoise import WaveletDenoiser, check_arguments, learnt_from
from emgml.preprocessing.filters import NotchFilter
from emgml.segments.inputs import Span, as_recording

# Mains is detected in at most this many samples of each channel.
_LISTENED_TO = 2**17


@dataclass(frozen=True, eq=False)
class Denoised:
    """The result of `denoise_recording`.

    Attributes
    ----------
    recording : Recording
        The denoised signal, with the gaps of the raw one.
    removed : DataFrame
        A row for each channel. `offset` is the mean that was removed, in the signal's unit.
        `band_pass`, `notch` and `wavelets` are the shares of the raw variance that each step
        removed, and `power_kept` is the rest. Shares are NaN for a flat or empty channel.
    band : (low, high) or None
        The band-pass that was applied, in hertz.
    mains : list of float
        The mains frequencies that were notched, in hertz.
    denoisers : list of WaveletDenoiser
        One for each channel, with any noise that it learnt.

    See Also
    --------
    denoise_recording
    """

    recording: Recording
    removed: pd.DataFrame
    band: tuple[float, float] | None
    mains: list[float]
    denoisers: list[WaveletDenoiser]


def denoise_recording(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    denoiser: WaveletDenoiser | None = None,
    band: str | Sequence[float | None] | None = None,
    mains: str | float | Sequence[float] | None = None,
    rest: Span | None = None,
    copy: bool = True,
    progress: Callable[[str, int, int], None] | None = None,
) -> Denoised:
    """Band-pass and notch a recording if asked, then denoise it, and say what was removed.

    Wavelet denoising removes broadband noise. It leaves offset, drift and mains hum, which need
    `band` and `mains`. There is a warning if much of those remains, if next to nothing or more
    than half of the EMG band was removed, and for serious faults such as a rectified signal.

    Parameters
    ----------
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
        No filter or transform crosses a gap.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    denoiser : WaveletDenoiser, optional
        Noise that it learns is learnt afresh, from this recording after the filters.
    band : "auto" or (low, high), optional
        A zero-phase band-pass in hertz. "auto" is 20 to 450 Hz, or what the rate allows.
    mains : "auto", float or sequence of float, optional
        Notch this frequency and its harmonics. "auto" detects 50 or 60 Hz.
    rest : (start, stop), optional
        Seconds of rest to learn the noise from.
    copy : bool
        False overwrites the samples of `recording`, which halves the memory needed.
    progress : callable, optional
        Called with (stage, done, total).

    Returns
    -------
    Denoised
        With the denoised `recording`, and the table `removed`.

    See Also
    --------
    WaveletDenoiser : The same denoising for windows, in a Pipeline.
    rank_wavelets : Which wavelet to use.
    plot_denoising : One channel before and after.

    Examples
    --------
    >>> t = np.arange(4000) / 1000
    >>> hum, signal = np.sin(2 * np.pi * 50 * t), np.sin(2 * np.pi * 130 * t)
    >>> result = denoise_recording(2 + hum + signal, fs=1000, band="auto", mains="auto")
    >>> result.mains, result.removed.loc["ch0", ["offset", "notch"]].round(1).tolist()
    ([50.0], [2.0, 0.5])
    """
    raw = as_recording(recording, fs)
    denoiser = _checked_denoiser(denoiser, len(raw.data), has_rest=rest is not None)
    flags = None if rest is None else denoising.rest_in_span(raw, rest)
    edges, bases = _edges(band, raw.fs), _mains(mains, raw)
    warn_of_faults(raw)
    result = replace(raw, data=raw.data.copy()) if copy or not raw.data.flags.writeable else raw
    steps, report = filter_steps(raw.fs, edges, bases), progress or (lambda *_: None)
    channels = list(denoising.each_channel(result))
    sizes = [{"raw": removal.measure(channel)} for channel in channels]
    for done, (channel, size) in enumerate(zip(channels, sizes, strict=True), 1):
        for name, step in steps.items():
            denoising.overwrite_runs(channel, step)
            size[name] = removal.measure(channel)
            report("Filtering", done, len(channels))
    denoisers = denoising.channel_denoisers(result, denoiser, flags)
    for done, (channel, size, own) in enumerate(zip(channels, sizes, denoisers, strict=True), 1):
        denoising.overwrite_runs(channel, partial(denoising.denoise_run, own))
        size["wavelets"] = removal.measure(channel)
        report("Denoising", done, len(channels))
    by_channel = dict(zip(raw.channels, sizes, strict=True))
    removal.warn_of_outcome(raw.name, by_channel)
    return Denoised(result, removal.table(by_channel), edges, bases, denoisers)


def filter_steps(
    fs: float, band: tuple[float, float] | None, mains: Sequence[float]
) -> dict[str, Callable[[Floats], Floats]]:
    """Return the filters that come before denoising, by name and in order."""
    steps: dict[str, Callable[[Floats], Floats]] = {}
    if band:
        steps["band_pass"] = partial(filters.bandpass, fs=fs, low=band[0], high=band[1])
    if mains:
        steps["notch"] = partial(filters.notch, fs=fs, lines=filters.mains_lines(fs, mains, None))
    return steps


def _checked_denoiser(given: Any, n_channels: int, *, has_rest: bool) -> WaveletDenoiser:
    denoiser = denoising.own_denoiser(given)
    if has_rest and learnt_from(denoiser) != "rest":
        if not (isinstance(denoiser.noise, str) and denoiser.noise == "auto"):
            raise EmgmlError(
                f"rest and noise={denoiser.noise!r} both say what the noise is. Give one."
            )
        denoiser.set_params(noise="rest")
    check_arguments(denoiser, n_channels)
    return denoiser


def _edges(band: Any, fs: float) -> tuple[float, float] | None:
    if band is None:
        return None
    if isinstance(band, str):
        choose("band (besides a pair of edges)", band, ["auto"])
        return filters.emg_band(fs)
    if np.shape(band) != (2,):
        raise EmgmlError(f"band must be 'auto' or (low, high) in hertz, not {band!r}.")
    return filters.emg_band(fs, *band)


def _mains(mains: Any, recording: Recording) -> list[float]:
    """Check the mains frequencies, or detect one in the longest run of each channel."""
    if mains is None:
        return []
    # The transformer's checks are the ones that apply, and its refusal of a rate that is too low.
    NotchFilter(fs=recording.fs, mains=mains).fit(np.zeros((1, 2)))
    if not isinstance(mains, str):
        return np.ravel(mains).astype(float).tolist()
    found = choose_mains(mains, *denoising.each_channel(recording), samples=_LISTENED_TO)
    return [found] if found else []

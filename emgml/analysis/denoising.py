"""Filtering and denoising a whole recording, across none of its gaps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from emgml.analysis import removal
from emgml.analysis.measuring import choose_mains, each_channel, filter_steps
from emgml.analysis.quality import warn_of_faults
from emgml.display import progress_of
from emgml.dsp.runs import true_runs
from emgml.dsp.safe import centred
from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.preprocessing.denoise import WaveletDenoiser, at_rate, check_arguments, learnt_from
from emgml.preprocessing.filters import NotchFilter
from emgml.segments.contractions import active_samples
from emgml.segments.heartbeat import without_heartbeat
from emgml.segments.spans import Samples, Span, as_recording, span_samples
from emgml.segments.windows import Windowing
from emgml.workers import Progress

# Mains is detected in at most this many samples of each channel.
_LISTENED_TO = 2**17
# Noise is learnt from windows of this many seconds, or samples if that is longer.
_LEARNING_SECONDS, _LEARNING_SAMPLES = 0.25, 128
# Rest begins this many seconds from a burst, which keeps the burst's tails out of it.
_GUARD = 0.1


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
        removed, with `heartbeat` if that was asked for, and `power_kept` is the rest. Shares are
        NaN for a flat or empty channel.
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
    recording: Samples,
    *,
    fs: float | None = None,
    denoiser: WaveletDenoiser | None = None,
    band: str | Sequence[float | None] | None = None,
    mains: str | float | Sequence[float] | None = None,
    heartbeat: bool = False,
    rest: Span | None = None,
    copy: bool = True,
    progress: Progress | bool | None = None,
) -> Denoised:
    """Band-pass and notch a recording if asked, then denoise it, and say what was removed.

    Wavelet denoising removes broadband noise. It leaves offset, drift and mains hum, which need
    `band` and `mains`. There is a warning for serious faults such as a rectified signal, and if:

    - under 2% of the power was removed, and under 10% in the quietest tenth of the time;
    - the wavelet step removed more than half of the EMG band;
    - with no band-pass, offset and drift are over a fifth of the variance;
    - with no notch, hum is over a fifth of the power in the EMG band.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        No filter or transform crosses a gap.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.
    denoiser : WaveletDenoiser, optional
        Noise that it learns is learnt afresh, from this recording after the filters.
    band : "auto" or (low, high), optional
        A zero-phase band-pass in hertz. "auto" is 20 to 450 Hz, or what the rate allows.
    mains : "auto", float or sequence of float, optional
        Notch this frequency and its harmonics. "auto" detects 50 or 60 Hz.
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does.
    rest : (start, stop), optional
        Seconds of rest to learn the noise from.
    copy : bool
        False overwrites the samples of `recording`, which halves the memory needed.
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).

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
    progress = progress_of(progress)
    raw = as_recording(recording, fs)
    denoiser = _checked_denoiser(denoiser, raw, has_rest=rest is not None)
    flags = None if rest is None else rest_in_span(raw, rest)
    edges, bases = Windowing(band=band).edges(raw.fs), _mains(mains, raw)
    warn_of_faults(raw, heartbeat=heartbeat)
    result = replace(raw, data=raw.data.copy()) if copy or not raw.data.flags.writeable else raw
    steps, report = filter_steps(raw.fs, edges, bases), progress or (lambda *_: None)
    channels = list(each_channel(result))
    sizes = [{"raw": removal.measure(channel)} for channel in channels]
    if heartbeat:
        without_heartbeat(result, overwrite=True)
    for done, (channel, size) in enumerate(zip(channels, sizes, strict=True), 1):
        if heartbeat:
            size["heartbeat"] = removal.measure(channel)
        for name, step in steps.items():
            overwrite_runs(channel, step)
            size[name] = removal.measure(channel)
            report("Filtering", done, len(channels))
    denoisers = channel_denoisers(result, denoiser, flags)
    for done, (channel, size, own) in enumerate(zip(channels, sizes, denoisers, strict=True), 1):
        overwrite_runs(channel, partial(denoise_run, own))
        size["wavelets"] = removal.measure(channel)
        report("Denoising", done, len(channels))
    by_channel = dict(zip(raw.channels, sizes, strict=True))
    removal.warn_of_outcome(raw.name, by_channel)
    return Denoised(result, removal.table(by_channel), edges, bases, denoisers)


def _checked_denoiser(given: Any, raw: Recording, *, has_rest: bool) -> WaveletDenoiser:
    denoiser = own_denoiser(given, raw.fs)
    if has_rest and learnt_from(denoiser) != "rest":
        if not (isinstance(denoiser.noise, str) and denoiser.noise == "auto"):
            raise EmgmlError(
                f"rest and noise={denoiser.noise!r} both say what the noise is. Give one."
            )
        denoiser.set_params(noise="rest")
    check_arguments(denoiser, len(raw.data))
    return denoiser


def _mains(mains: Any, recording: Recording) -> list[float]:
    """Check the mains frequencies, or detect one in the longest run of each channel."""
    if mains is None:
        return []
    # The transformer's checks are the ones that apply, and its refusal of a rate that is too low.
    NotchFilter(fs=recording.fs, mains=mains).fit(np.zeros((1, 2)))
    if not isinstance(mains, str):
        return np.ravel(mains).astype(float).tolist()
    found = choose_mains(mains, *each_channel(recording), samples=_LISTENED_TO)
    return [found] if found else []


def longest_run(channel: Recording) -> slice:
    """Return the samples of the longest part without a gap; none if there is no sample."""
    return slice(*max(channel.runs(), key=lambda run: run[1] - run[0], default=(0, 0)))


def own_denoiser(given: object, fs: float) -> WaveletDenoiser:
    """Return an unfitted copy of a user's denoiser, or the default for None."""
    if not isinstance(given, WaveletDenoiser | None):
        raise EmgmlError(f"denoiser must be a WaveletDenoiser or None, not {given!r}.")
    return WaveletDenoiser() if given is None else at_rate(clone(given), fs)


def active_and_rest(recording: Recording) -> tuple[Flags, Flags]:
    """Flag the samples inside bursts of activity, and those well away from any."""
    active = np.zeros(recording.data.shape[1], dtype=bool)
    rest, guard = ~active, round(_GUARD * recording.fs)
    for start, stop in active_samples(recording):
        active[start:stop] = True
        rest[max(start - guard, 0) : stop + guard] = False
    return active, rest


def rest_in_span(recording: Recording, span: Span) -> Flags:
    """Flag the samples from one time to another, in seconds. None is that end of the recording."""
    flags = np.zeros(recording.data.shape[1], dtype=bool)
    flags[slice(*span_samples(recording, span))] = True
    return flags


def _learning_windows(channel: Recording, allowed: Flags) -> Floats:
    length = max(round(_LEARNING_SECONDS * channel.fs), _LEARNING_SAMPLES)
    windows = [
        channel.data[:, at : at + length]
        for first, last in channel.runs()
        for start, stop in true_runs(allowed[first:last])
        for at in range(first + start, first + stop - length + 1, length)
    ]
    if not windows:
        raise EmgmlError(
            f"{channel.name} has no unbroken {length / channel.fs:.2g} s of rest in "
            f"{channel.channels[0]} to learn the noise from. Give a longer segment of rest, or "
            "take the noise from 'floor'."
        )
    return np.array(windows)


def channel_denoisers(
    recording: Recording, denoiser: WaveletDenoiser, rest: Flags | None = None
) -> list[WaveletDenoiser]:
    """Return a denoiser for each channel, with any noise to be learnt taken from that channel.

    For noise="rest", `rest` flags the samples to learn from; by default they are detected.
    """
    n_channels, n_times = recording.data.shape
    # Arguments are checked even if no channel turns out to have a sample.
    check_arguments(denoiser, n_channels)
    if not isinstance(denoiser.noise, str):
        sigmas = np.resize(denoiser.noise, n_channels).tolist()
        return [clone(denoiser).set_params(noise=sigma) for sigma in sigmas]
    if not learnt_from(denoiser):
        return [clone(denoiser)] * n_channels
    if learnt_from(denoiser) == "quietest":
        rest = np.ones(n_times, dtype=bool)
    elif rest is None:
        rest = active_and_rest(recording)[1]
    return [
        clone(denoiser).fit(_learning_windows(channel, rest)) if channel.runs() else denoiser
        for channel in each_channel(recording)
    ]


def overwrite_runs(channel: Recording, function: Callable[[Floats], Floats]) -> None:
    """Replace each unbroken run of one channel by a function of it. Infinity becomes a gap."""
    for start, stop in channel.runs():
        channel.data[:, start:stop] = function(channel.data[:, start:stop])
    channel.data[np.isinf(channel.data)] = np.nan


def denoise_run(denoiser: WaveletDenoiser, run: Floats) -> Floats:
    """Denoise (1, n_times) as one window."""
    return denoiser.transform(run[None])[0]


def apply_denoisers(recording: Recording, denoisers: Sequence[WaveletDenoiser]) -> Recording:
    """Return a copy in which each unbroken run of each channel is denoised on its own."""
    result = replace(recording, data=recording.data.copy())
    for channel, denoiser in zip(each_channel(result), denoisers, strict=True):
        overwrite_runs(channel, partial(denoise_run, denoiser))
    return result


def variances(recording: Recording, where: Flags | None = None) -> Floats:
    """Return each channel's mean square about the mean of each run; NaN if it has no sample.

    With `where`, only the flagged samples count, and each segment of them has its own mean.
    """
    result = np.full(len(recording.data), np.nan)
    data = recording.data if where is None else np.where(where, recording.data, np.nan)
    for i, channel in enumerate(each_channel(replace(recording, data=data))):
        if parts := [centred(channel.data[0, start:stop]) for start, stop in channel.runs()]:
            result[i] = np.mean(np.concatenate(parts) ** 2)
    return result

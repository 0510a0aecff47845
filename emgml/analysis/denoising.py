"""Denoising a whole recording, across none of its gaps."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.base import clone

from emgml.dsp.runs import true_runs
from emgml.dsp.safe import centred
from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.preprocessing.denoise import WaveletDenoiser, check_arguments, learnt_from
from emgml.segments.activity import active_samples
from emgml.segments.inputs import Span, span_samples

# Noise is learnt from windows of this many seconds, or samples if that is longer.
_LEARNING_SECONDS, _LEARNING_SAMPLES = 0.25, 128
# Rest begins this many seconds from a burst, which keeps the burst's tails out of it.
_GUARD = 0.1


def each_channel(recording: Recording) -> Iterator[Recording]:
    """Yield each channel alone, so that a gap in one is no gap in the others."""
    for row, name, unit in zip(recording.data, recording.channels, recording.units, strict=True):
        yield replace(recording, data=row[None], channels=[name], units=[unit])


def longest_run(channel: Recording) -> slice:
    """Return the samples of the longest part without a gap; none if there is no sample."""
    return slice(*max(channel.runs(), key=lambda run: run[1] - run[0], default=(0, 0)))


def own_denoiser(given: object) -> WaveletDenoiser:
    """Return an unfitted copy of a user's denoiser, or the default for None."""
    if not isinstance(given, WaveletDenoiser | None):
        raise EmgmlError(f"denoiser must be a WaveletDenoiser or None, not {given!r}.")
    return WaveletDenoiser() if given is None else clone(given)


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

"""Denoising a whole recording, across none of its gaps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from sklearn.base import clone

from emgml.dsp.runs import true_runs
from emgml.dsp.safe import centred
from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.preprocessing.base import learns
from emgml.preprocessing.denoise import WaveletDenoiser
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
            f"{channel.channels[0]} to learn the noise from. Give a longer stretch of rest, or "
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
    denoiser._unfitted_plan(n_times)
    if not isinstance(denoiser.noise, str):
        denoiser._plan(n_channels, n_times)
        sigmas = np.resize(denoiser.noise, n_channels).tolist()
        return [clone(denoiser).set_params(noise=sigma) for sigma in sigmas]
    if not learns(denoiser):
        return [clone(denoiser)] * n_channels
    if denoiser._learnt_from() == "quietest":
        rest = np.ones(n_times, dtype=bool)
    elif rest is None:
        rest = active_and_rest(recording)[1]
    return [
        clone(denoiser).fit(_learning_windows(channel, rest)) if channel.runs() else denoiser
        for channel in each_channel(recording)
    ]


def apply_denoisers(recording: Recording, denoisers: Sequence[WaveletDenoiser]) -> Recording:
    """Return a copy in which each unbroken run of each channel is denoised on its own."""
    data = np.full_like(recording.data, np.nan)
    for row, channel, denoiser in zip(data, each_channel(recording), denoisers, strict=True):
        for start, stop in channel.runs():
            row[start:stop] = denoiser.transform(channel.data[None, :, start:stop])[0, 0]
    return replace(recording, data=data)


def variances(recording: Recording, where: Flags | None = None) -> Floats:
    """Return each channel's mean square about the mean of each run; NaN if it has no sample.

    With `where`, only the flagged samples count, and each stretch of them has its own mean.
    """
    result = np.full(len(recording.data), np.nan)
    data = recording.data if where is None else np.where(where, recording.data, np.nan)
    for i, channel in enumerate(each_channel(replace(recording, data=data))):
        if parts := [centred(channel.data[0, start:stop]) for start, stop in channel.runs()]:
            result[i] = np.mean(np.concatenate(parts) ** 2)
    return result


def power_kept(raw: Recording, denoised: Recording) -> Floats:
    """Return each channel's variance after denoising over that before; NaN if it is flat."""
    before = variances(raw)
    return variances(denoised) / np.where(before > 0, before, np.nan)

"""Checks of a raw recording, channel by channel."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emgml.dsp import faults
from emgml.dsp.filters import emg_band
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import counted, warn
from emgml.io.recording import Recording
from emgml.segments.inputs import Span, as_recording, in_spans

# Samples that are analysed at once, which bounds the memory for long recordings.
_BLOCK_SAMPLES = 2**20


class _Fault(NamedTuple):
    kind: str
    serious: bool
    message: str


@dataclass(frozen=True)
class Finding:
    """One fault of one channel.

    Attributes
    ----------
    channel : str
        The channel's name.
    kind : str
        "gaps", "flat", "wrapped", "clipped", "rectified", "envelope", "hum", "motion" or
        "low_signal".
    serious : bool
        Whether a result would be doubtful even after a band-pass and a notch.
    message : str
        What was measured, and the remedy. It does not name the channel or the file.
    """

    channel: str
    kind: str
    serious: bool
    message: str


def check_quality(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    spans: Sequence[Span] | None = None,
) -> list[Finding]:
    """Check each channel of a raw recording for the usual faults of surface EMG.

    No check depends on the units. Hum, motion, envelopes and low signal need at least 0.5 s, and
    are not judged where wrapping or rectifying has changed the spectrum.

    Parameters
    ----------
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
        The signal as it was recorded. Filtering hides most faults without curing them.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    spans : list of (start, stop), optional
        Judge only these parts, in seconds from the first sample; None is either end. The rest of
        the recording then serves only to show the noise at rest.

    Returns
    -------
    list of Finding
        In the order of the channels, serious ones first. Empty if nothing is wrong.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(2, 4000)) * np.repeat([1, 20], 2000)
    >>> x[1] = x[1].clip(-25, 25)
    >>> [(f.channel, f.kind, f.serious) for f in check_quality(x, fs=1000)]
    [('ch1', 'clipped', True)]
    """
    recording = as_recording(recording, fs)
    used = in_spans(recording, spans)
    if not used.any():
        return []
    found: list[list[_Fault]] = []
    # Channels that lack the same samples have their spectra taken together.
    groups: dict[bytes, list[int]] = {}
    for i, row in enumerate(recording.data):
        present = np.isfinite(row)
        values = _check_values(row[present & used], recording.fs, (used[0], used[-1]))
        found.append([*_gaps(present, used, recording), *values])
        if not any(fault.serious and fault.kind in ("wrapped", "flat") for fault in found[i]):
            groups.setdefault(np.packbits(present).tobytes(), []).append(i)
    per_block = max(1, _BLOCK_SAMPLES // recording.data.shape[1])
    for members in groups.values():
        for first in range(0, len(members), per_block):
            _add_spectral_faults(found, recording, used, members[first : first + per_block])

    # A muscle may take no part in a movement, so a weak channel is serious only if none is sound.
    none_sound = all(any(f.serious or f.kind == "low_signal" for f in own) for own in found)
    findings = []
    for channel, own in zip(recording.channels, found, strict=True):
        judged = [
            Finding(channel, kind, bool(serious) and (none_sound or kind != "low_signal"), message)
            for kind, serious, message in own
        ]
        findings += sorted(judged, key=lambda finding: not finding.serious)
    return findings


def _add_spectral_faults(
    found: list[list[_Fault]], recording: Recording, used: Flags, block: list[int]
) -> None:
    """Check the channels in `block`, which all lack the same samples, and add to `found`."""
    fs, present = recording.fs, np.isfinite(recording.data[block[0]])
    if (present & used).sum() < max(32, fs / 2):
        return
    raw = recording.data[block][:, present & used]
    x = _centre_runs(raw, _run_lengths(present & used, recording))
    spectrum = faults.describe_spectrum(x, fs)
    if used.all():
        contrast = faults.describe_contrast(x, fs)
    else:
        whole = _centre_runs(recording.data[block][:, present], _run_lengths(present, recording))
        contrast = faults.describe_contrast(whole, fs, used[present])
    for k, i in enumerate(block):
        if envelope := list(_envelope(raw[k], spectrum, k)):
            # Its floor is not clipping, nor a second fault.
            found[i] = [fault for fault in found[i] if fault.kind in ("gaps", "flat")] + envelope
        elif not any(fault.kind == "rectified" for fault in found[i]):
            interference = [*_hum(spectrum, k), *_motion(spectrum, k, fs)]
            found[i] += interference
            if not any(fault.serious for fault in interference):
                found[i] += _low_signal(contrast, k)


def _percent(share: float) -> str:
    return f"{100 * share:.2g}%" if share < 0.1 else f"{min(share, 1):.0%}"


def _run_lengths(present: Flags, recording: Recording) -> Indices:
    """Return the length of each stretch of one channel between gaps."""
    starts = np.diff(present, prepend=False) & present
    starts[[at for at in recording.breaks if 0 <= at < len(present)]] = True
    return np.diff(np.flatnonzero(starts[present]), append=present.sum())


def _centre_runs(x: Floats, lengths: Indices) -> Floats:
    """Take off each run's mean, so that closing the gaps leaves no steps."""
    means = np.add.reduceat(x, np.cumsum(lengths) - lengths, axis=-1) / lengths
    return x - np.repeat(means, lengths, axis=-1)


def _gaps(present: Flags, used: Flags, recording: Recording) -> Iterator[_Fault]:
    missing = used & ~present
    n_used, n_missing = np.count_nonzero(used), np.count_nonzero(missing)
    breaks = [lost for at, lost in recording.breaks.items() if used[at - 1 : at + 1].all()]
    if n_missing == n_used:
        yield _Fault("gaps", True, "Every sample is missing. Leave the channel out.")
    elif n_missing or breaks:
        parts = []
        if n_missing:
            n_gaps = np.count_nonzero(np.diff(missing, prepend=False) & missing)
            parts.append(f"{counted(n_missing, 'sample')} missing in {counted(n_gaps, 'gap')}")
        if breaks:
            known = f", with {sum(breaks):.3g} s lost" if sum(breaks) else ""
            joins = counted(len(breaks), "join or jump", "joins or jumps")
            parts.append(f"{joins} in time{known}")
        lengths = _run_lengths(present, recording)
        is_scrap = np.repeat((lengths < recording.fs / 2) & (len(lengths) > 1), lengths)
        unusable = (n_missing + np.count_nonzero(is_scrap & used[present])) / n_used
        amount = f"; {_percent(unusable)} is missing or in pieces under 0.5 s" if unusable else ""
        message = (
            f"Has {' and '.join(parts)}{amount}. Windows that touch a gap are left out; if that "
            "is too many, check the sensor's link and the export."
        )
        yield _Fault("gaps", unusable >= 0.2, message)


def _check_values(x: Floats, fs: float, ends: tuple[bool, bool]) -> Iterator[_Fault]:
    """Check samples by their values and steps; `ends` says if theirs are the recording's own."""
    if len(x) < 2:
        return
    ordered = np.sort(x)
    if ordered[-1] - ordered[0] <= 1e-12 * abs(ordered[0]):
        message = f"Flat: every sample is {x[0]:g}. Leave the channel out, or check its lead."
        yield _Fault("flat", True, message)
        return
    if len(x) < 32:
        return
    held = faults.held_runs(x, ordered, max(20, round(0.1 * fs)))
    moving = np.ones(len(x), dtype=bool)
    for start, stop in held:
        moving[start:stop] = False

    limits = {}
    if wraps := faults.count_wraps(x, ordered):
        message = (
            f"Wraps around: {wraps} steps jump between the limits {ordered[0]:g} and "
            f"{ordered[-1]:g}. Record again with less gain, or check that the file's integers "
            "were read with the right sign."
        )
        yield _Fault("wrapped", True, message)
    else:
        limits = {ordered[0]: faults.piled_at_top(-ordered[::-1])}
        limits[ordered[-1]] = faults.piled_at_top(ordered)
        # Zeros that pad a signal with an offset would pass for the floor of a rectified one.
        live = x[moving]
        if len(live) >= 200 and faults.is_one_sided(live, np.sort(live) if held else ordered):
            del limits[ordered[0]]
            message = (
                f"Looks already rectified: the samples crowd against a floor at {live.min():.3g}, "
                "so frequency and wavelet features would be wrong. Export the raw signal."
            )
            yield _Fault("rectified", True, message)
        limits = {limit: count for limit, count in limits.items() if count}
        if (share := sum(limits.values()) / len(x)) >= 0.0005:
            message = (
                f"Clipped: {_percent(share)} of the samples are at "
                f"{' or '.join(f'{limit:.5g}' for limit in limits)}, which lowers amplitudes and "
                "adds high frequencies. Record with less gain, or leave out the strongest parts."
            )
            yield _Fault("clipped", share >= 0.01, message)

    if held := [(start, stop) for start, stop in held if x[start] not in limits]:
        total = sum(stop - start for start, stop in held)
        padding = sum(b - a for a, b in held if (a == 0 and ends[0]) or (b == len(x) and ends[1]))
        message = (
            f"Flat for {total / fs:.3g} s ({_percent(total / len(x))}) in "
            f"{counted(len(held), 'segment')}: padding, a dropout or a loose lead. Keep flat parts "
            "out of what you analyse."
        )
        yield _Fault("flat", total - padding >= 0.1 * len(x) or total >= 0.3 * len(x), message)


def _envelope(raw: Floats, spectrum: faults.Spectrum, k: int) -> Iterator[_Fault]:
    slow = float(spectrum.slow[k].mean())
    # A filter may undershoot zero a little.
    if slow < 1 or spectrum.hump[k] or raw.min() < -0.2 * raw.max():
        return
    # Hum at half the sampling rate lies above the band, but is not smooth.
    if np.diff(raw).var() > raw.var():
        return
    # An offset far above the variation is a converter's, and an envelope trails upwards.
    middle = np.median(raw)
    lopsided = raw.max() - middle > 1.3 * (middle - raw.min())
    if raw.std() > 0.04 * raw.mean() and (slow >= 4 or lopsided):
        message = (
            "Looks like an envelope: it is positive and smooth, with at most "
            f"{_percent(1 / (1 + slow))} of its power in the EMG band, so a band-pass would remove "
            "it. Export the raw signal."
        )
        yield _Fault("envelope", True, message)


def _hum(spectrum: faults.Spectrum, k: int) -> Iterator[_Fault]:
    share = spectrum.hum[k]
    if share >= 0.2:
        serious = share >= 0.99
        remedy = (
            "Little else is left, as with a loose electrode: check it and the ground."
            if serious
            else "A notch filter removes it; better skin contact and grounding prevent it."
        )
        message = (
            f"Mains hum at {spectrum.mains[k]:g} Hz and its harmonics is {_percent(share)} of the "
            f"power in the EMG band. {remedy}"
        )
        yield _Fault("hum", serious, message)


def _motion(spectrum: faults.Spectrum, k: int, fs: float) -> Iterator[_Fault]:
    slow, edge = spectrum.slow[k], emg_band(fs)[0]
    if slow.max() >= 2 or slow.mean() >= 0.5:
        serious = spectrum.leak[k] >= 0.2
        remedy = (
            f"Much of it gets through a {edge:g} Hz high-pass: raise that edge, and fix the cables."
            if serious
            else "The band-pass removes most of it; fixing the cables to the skin prevents it."
        )
        message = (
            f"Motion artefact: swings below {0.75 * edge:g} Hz reach {np.sqrt(slow.max()):.1f} "
            f"times the RMS of the EMG in the worst second. {remedy}"
        )
        yield _Fault("motion", serious, message)


def _low_signal(contrast: faults.Contrast, k: int) -> Iterator[_Fault]:
    ratio = contrast.ratio[k]
    remedy = "Check the electrodes' place and contact, and that the muscle was working."
    if contrast.white[k] and ratio < 1.35:
        # Not serious, since a steady contraction that was sampled too slowly looks the same.
        message = (
            f"No activity stands out: the amplitude stays within {max(ratio, 1):.1f} times its "
            f"lowest, and the spectrum is flat like that of noise. {remedy}"
        )
        yield _Fault("low_signal", False, message)
    elif (contrast.white[k] or contrast.steps[k]) and ratio < 3.2:
        message = (
            f"Low signal: the strongest activity is only {ratio:.1f} times the amplitude at rest "
            f"({20 * np.log10(ratio):.0f} dB). {remedy}"
        )
        yield _Fault("low_signal", contrast.white[k] and ratio < 2, message)


def warn_of_faults(
    recording: Recording, also: str = "", *, spans: Sequence[Span] | None = None
) -> None:
    """Warn once of each kind of serious fault, and of the kind `also` even if it is mild."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in check_quality(recording, spans=spans):
        if finding.serious or finding.kind == also:
            by_kind.setdefault(finding.kind, []).append(finding)
    for first, *others in by_kind.values():
        more = f" The same in {counted(len(others), 'more channel')}." if others else ""
        warn(f"{recording.name}, channel {first.channel}: {first.message}{more}")

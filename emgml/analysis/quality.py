"""Checks of a raw recording: each kind of fault, when it is serious, and its message."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from emgml.display import number_text
from emgml.dsp import fault_spectra, faults
from emgml.dsp.beats import clear_beats
from emgml.dsp.fault_spectra import ENOUGH_CONTRAST, Contrast, Interference, is_envelope
from emgml.dsp.filters import MAINS, emg_band
from emgml.dsp.runs import without_runs
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import counted, warn
from emgml.io.recording import Recording
from emgml.segments.spans import Samples, Span, as_recording, in_spans
from emgml.segments.stacks import Stack

# Samples that are analysed at once, which bounds the memory for long recordings.
_BLOCK_SAMPLES = 2**20


@dataclass(frozen=True)
class Finding:
    """One fault of one channel.

    Attributes
    ----------
    channel : str
        The channel's name.
    kind : str
        "gaps", "flat", "wrapped", "clipped", "rectified", "envelope", "heartbeat",
        "stimulation", "hum", "motion" or "low_signal".
    serious : bool
        Whether a result would be doubtful even after a band-pass and a notch.
    message : str
        What was measured, and the remedy. It does not name the channel or the file.

    See Also
    --------
    check_quality : Find them; with an example.
    """

    channel: str
    kind: str
    serious: bool
    message: str


class Fault(NamedTuple):
    """A `Finding` without its channel."""

    kind: str
    serious: bool
    message: str


def check_quality(
    recording: Samples,
    *,
    fs: float | None = None,
    spans: Sequence[Span] | None = None,
) -> list[Finding]:
    """Check each channel of a raw recording for the usual faults of surface EMG.

    No check depends on the units. Hum, motion, envelopes and low signal need at least 0.5 s, and
    are not judged where wrapping or rectifying has changed the spectrum. A heartbeat needs three
    beats, and stimulation eight pulses over 0.5 s.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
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

    See Also
    --------
    plot_recording : The signal and its spectrum, to check by eye.
    find_activity : When the muscle is active.
    remove_heartbeat : The remedy for a heartbeat.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(2, 4000)) * np.repeat([1, 20], 2000)
    >>> x[1] = x[1].clip(-25, 25)
    >>> [(f.channel, f.kind, f.serious) for f in check_quality(x, fs=1000)]
    [('ch1', 'clipped', True)]
    """
    raw = as_recording(recording, fs)
    return check_together(Stack([raw], raw), {raw: spans})[raw]


def check_together(
    stack: Stack, spans: Mapping[Recording, Sequence[Span] | None]
) -> dict[Recording, list[Finding]]:
    """Return what `check_quality` finds in each recording of a stack, given the spans of each.

    Each channel is checked on its own, so those with the same spans are checked as one recording.
    """
    alike: dict[bytes, list[Recording]] = {}
    for one in stack.members:
        alike.setdefault(in_spans(one, spans[one]).tobytes(), []).append(one)
    results = {}
    for used, members in alike.items():
        found = iter(_faults(stack.part(members), np.frombuffer(used, bool)))
        for one in members:
            results[one] = _judged(one.channels, [next(found) for _ in one.channels])
    return results


def _faults(stack: Stack, used: Flags) -> list[list[Fault]]:
    """Return the faults of each channel."""
    recording, data, fs = stack.raw, stack.raw.data, stack.raw.fs
    found: list[list[Fault]] = [[] for _ in data]
    if not used.any():
        return found
    # Channels that lack the same samples have their spectra taken together.
    groups: dict[bytes, list[int]] = {}
    ends, per_block = (bool(used[0]), bool(used[-1])), max(1, _BLOCK_SAMPLES // len(used))
    for first in range(0, len(data), per_block):
        block = data[first : first + per_block]
        whole = np.isfinite(block[:, :1] if stack.is_plain else block).all(axis=1).ravel()
        plain = whole & (not recording.breaks)
        if plain.any():
            plain &= faults.plainly_sound(_taken(block, used), faults.shortest_flat(fs))
        for i, row in enumerate(block, first):
            lacking = b""
            if not plain[i - first]:
                present = np.isfinite(row)
                values = _in_values(_taken(row, present & used), fs, ends)
                found[i] = [*_gaps(present, used, recording), *values]
                lacking = b"" if whole[i - first] else np.packbits(present).tobytes()
            if not any(fault.serious and fault.kind in ("wrapped", "flat") for fault in found[i]):
                groups.setdefault(lacking, []).append(i)
    for members in groups.values():
        for first in range(0, len(members), per_block):
            _add_spectral_faults(found, stack, used, members[first : first + per_block])
    return found


def _judged(channels: list[str], found: list[list[Fault]]) -> list[Finding]:
    # A muscle may take no part in a movement, so a weak channel is serious only if none is sound.
    none_sound = all(any(f.serious or f.kind == "low_signal" for f in own) for own in found)
    results = []
    for channel, own in zip(channels, found, strict=True):
        judged = [
            Finding(channel, kind, bool(serious) and (none_sound or kind != "low_signal"), message)
            for kind, serious, message in own
        ]
        results += sorted(judged, key=lambda finding: not finding.serious)
    return results


def _add_spectral_faults(
    found: list[list[Fault]], stack: Stack, used: Flags, block: list[int]
) -> None:
    """Check the channels in `block`, which all lack the same samples, and add to `found`."""
    recording = stack.raw
    fs, present = recording.fs, np.isfinite(recording.data[block[0]])
    if not fault_spectra.has_spectrum(int(np.count_nonzero(present & used)), fs):
        return
    chosen = slice(block[0], block[-1] + 1) if block[-1] - block[0] == len(block) - 1 else block
    rows, passed = recording.data[chosen], None if stack.passed is None else stack.passed[chosen]
    raw, lengths = _taken(rows, present & used), run_lengths(present & used, recording)
    x = fault_spectra.standardised(raw, lengths)
    spectrum = fault_spectra.describe_spectrum(x, fs)
    slow = np.flatnonzero(spectrum.slow >= 1).tolist()
    envelopes = {k: list(_envelope(raw[k], lengths, spectrum, k, fs)) for k in slow}
    pulses = _pulses(x, fs, spectrum.swings)
    for k in pulses:
        # Large pulses can be one-sided and smooth too, but a rectified floor is near zero.
        if not -0.02 * raw[k].max() <= raw[k].min() < 0.5 * np.median(raw[k]):
            envelopes[k] = []
            found[block[k]] = [f for f in found[block[k]] if f.kind != "rectified"]
    del raw
    if used.all():
        contrast = fault_spectra.describe_contrast(x, fs, None, passed)
    else:
        x = fault_spectra.standardised(_taken(rows, present), run_lengths(present, recording))
        contrast = fault_spectra.describe_contrast(x, fs, used[present], passed)
    for k, i in enumerate(block):
        if envelopes.get(k):
            # Its floor is not clipping, nor a second fault.
            found[i] = [f for f in found[i] if f.kind in ("gaps", "flat")] + envelopes[k]
        elif not any(fault.kind == "rectified" for fault in found[i]):
            interference = _interference(spectrum, k, fs, pulses.get(k))
            found[i] += interference
            if not any(fault.serious for fault in interference):
                found[i] += _low_signal(contrast, k)


def _taken(x: Floats, chosen: Flags) -> Floats:
    return x if chosen.all() else np.compress(chosen, x, axis=-1)


def warn_of_faults(
    recording: Recording,
    also: str = "",
    *,
    spans: Sequence[Span] | None = None,
    only: Sequence[str] | None = None,
    name: str | None = None,
    heartbeat: bool = False,
) -> None:
    """Warn once of each kind of serious fault, and of the kind `also` even if it is mild.

    `spans` is as for `check_quality`. `only` names the kinds that matter, if not all do. `name`
    is what to call the recording, in place of its own. `heartbeat` says that it will be removed.
    """
    for kind, text in fault_warnings(recording, also, spans=spans, name=name).items():
        if (only is None or kind in only) and not (heartbeat and kind == "heartbeat"):
            warn(text)


def fault_warnings(
    recording: Recording,
    also: str = "",
    *,
    spans: Sequence[Span] | None = None,
    name: str | None = None,
) -> dict[str, str]:
    """Return the text of each warning of `warn_of_faults`, by its kind."""
    by_kind: dict[str, list[Finding]] = {}
    for finding in check_quality(recording, spans=spans):
        if finding.serious or finding.kind == also:
            by_kind.setdefault(finding.kind, []).append(finding)
    texts = {}
    for kind, (first, *others) in by_kind.items():
        more = f" The same in {counted(len(others), 'more channel')}." if others else ""
        texts[kind] = f"{name or recording.name}, channel {first.channel}: {first.message}{more}"
    return texts


def _percent(share: float) -> str:
    return f"{number_text(100 * share, 2)}%" if share < 0.1 else f"{min(share, 1):.0%}"


def run_lengths(present: Flags, recording: Recording) -> Indices:
    """Return the length of each run of one channel between gaps."""
    if not recording.breaks and present.all():
        return np.array([len(present)])
    starts = np.diff(present, prepend=False) & present
    starts[[at for at in recording.breaks if 0 <= at < len(present)]] = True
    return np.diff(np.flatnonzero(starts[present]), append=np.count_nonzero(present))


def _gaps(present: Flags, used: Flags, recording: Recording) -> Iterator[Fault]:
    """Report the samples that are missing, and the jumps in time, among those that are `used`."""
    missing = used & ~present
    n_used, n_missing = int(np.count_nonzero(used)), int(np.count_nonzero(missing))
    breaks = [lost for at, lost in recording.breaks.items() if used[at - 1 : at + 1].all()]
    if n_missing == n_used:
        yield Fault("gaps", True, "Every sample is missing. Leave the channel out.")
    elif n_missing or breaks:
        parts = []
        if n_missing:
            n_gaps = int(np.count_nonzero(np.diff(missing, prepend=False) & missing))
            parts.append(f"{counted(n_missing, 'sample')} missing in {counted(n_gaps, 'gap')}")
        if breaks:
            known = f", with {number_text(sum(breaks), 3)} s lost" if sum(breaks) else ""
            joins = counted(len(breaks), "join or jump", "joins or jumps")
            parts.append(f"{joins} in time{known}")
        lengths = run_lengths(present, recording)
        is_scrap = np.repeat((lengths < recording.fs / 2) & (len(lengths) > 1), lengths)
        unusable = (n_missing + int(np.count_nonzero(is_scrap & used[present]))) / n_used
        amount = f"; {_percent(unusable)} is missing or in pieces under 0.5 s" if unusable else ""
        message = (
            f"Has {' and '.join(parts)}{amount}. Windows that touch a gap are left out; if that "
            "is too many, check the sensor's link and the export."
        )
        yield Fault("gaps", unusable >= 0.2, message)


def _in_values(x: Floats, fs: float, ends: tuple[bool, bool]) -> Iterator[Fault]:
    """Check samples by their values and steps; `ends` says if theirs are the recording's own."""
    if len(x) < 2:
        return
    ordered = np.sort(x)
    if ordered[-1] - ordered[0] <= 1e-12 * abs(ordered[0]):
        message = f"Flat: every sample is {x[0]:g}. Leave the channel out, or check its lead."
        yield Fault("flat", True, message)
        return
    if len(x) < 32:
        return
    held = faults.held_runs(x, ordered, faults.shortest_flat(fs))
    limits = {}
    if wraps := faults.count_wraps(x, ordered):
        message = (
            f"Wraps around: {wraps} steps jump between the limits {ordered[0]:g} and "
            f"{ordered[-1]:g}. Record again with less gain, or check that the file's integers "
            "were read with the right sign."
        )
        yield Fault("wrapped", True, message)
    else:
        limits = {ordered[0]: faults.piled_at_top(-ordered[::-1])}
        limits[ordered[-1]] = faults.piled_at_top(ordered)
        # Zeros that pad a signal with an offset would pass for the floor of a rectified one.
        live = np.concatenate(without_runs(x, held)) if held else x
        if len(live) >= 200 and faults.is_one_sided(live, np.sort(live) if held else ordered):
            del limits[ordered[0]]
            message = (
                f"Looks already rectified: the samples crowd against a floor at "
                f"{number_text(live.min(), 3)}, so frequency and wavelet features would be wrong. "
                "Export the raw signal."
            )
            yield Fault("rectified", True, message)
        limits = {limit: count for limit, count in limits.items() if count}
        if (share := sum(limits.values()) / len(x)) >= 0.0005:
            message = (
                f"Clipped: {_percent(share)} of the samples are at "
                f"{' or '.join(number_text(limit, 5) for limit in limits)}, which lowers "
                "amplitudes and adds high frequencies. Record with less gain, or leave out the "
                "strongest parts."
            )
            yield Fault("clipped", share >= 0.01, message)

    if held := [(start, stop) for start, stop in held if x[start] not in limits]:
        total = sum(stop - start for start, stop in held)
        padding = sum(b - a for a, b in held if (a == 0 and ends[0]) or (b == len(x) and ends[1]))
        message = (
            f"Flat for {number_text(total / fs, 3)} s ({_percent(total / len(x))}) in "
            f"{counted(len(held), 'segment')}: padding, a dropout or a loose lead. Keep flat parts "
            "out of what you analyse."
        )
        yield Fault("flat", total - padding >= 0.1 * len(x) or total >= 0.3 * len(x), message)


def _envelope(
    raw: Floats, lengths: Indices, spectrum: Interference, k: int, fs: float
) -> Iterator[Fault]:
    """Report a mostly slow channel, row `k` of `spectrum`, that is a smoothed amplitude."""
    if is_envelope(np.split(raw, np.cumsum(lengths)[:-1]), fs):
        message = (
            "Looks like an envelope: it is positive and smooth, with at most "
            f"{_percent(1 / (1 + spectrum.slow[k]))} of its power in the EMG band, so a band-pass "
            "would remove it. Export the raw signal."
        )
        yield Fault("envelope", True, message)


def _pulses(x: np.ndarray, fs: float, swings: Flags) -> dict[int, Fault]:
    """Report a heartbeat, or else a train of stimulation pulses, for the rows that have one.

    Rows with slow `swings` are searched more readily for a heartbeat, before the cables are blamed.
    """
    found = {}
    for k, (rate, seconds) in faults.spike_trains(x, fs).items():
        remedy = "No filter removes them: analyse only the parts without them."
        is_mains = any(abs(rate / (n * base) - 1) < 0.005 for base in MAINS for n in (1, 2))
        if is_mains and seconds > 0.9 * x.shape[1] / fs:
            if not faults.is_spiky(np.square(x[[k]]), fs)[0]:
                continue  # Hum with sharp edges.
            remedy = "If no stimulator was on, they come from the mains, and a notch removes them."
        message = (
            f"Stimulation pulses, or spikes from another device, come at {rate:.3g} Hz for "
            f"{number_text(seconds, 3)} s, and count as muscle activity. {remedy}"
        )
        found[k] = Fault("stimulation", True, message)
    for k, beats in clear_beats(x, fs, swings).items():
        message = (
            f"Heartbeat (ECG) at about {60 / np.median(beats.intervals):.0f} beats a minute. It "
            "raises amplitudes, lowers frequencies and can pass for bursts. Give --heartbeat "
            "(heartbeat=True) where a command has it; a model takes it in training. Otherwise use "
            "remove_heartbeat first, on the whole recording."
        )
        found[k] = Fault("heartbeat", True, message)
    return found


def _interference(spectrum: Interference, k: int, fs: float, pulses: Fault | None) -> list[Fault]:
    """Report `pulses`, and the hum and motion in row `k` of `spectrum` that they do not explain."""
    if pulses is None:
        return [*_hum(spectrum, k), *_motion(spectrum, k, fs)]
    if pulses.kind == "stimulation":
        return [pulses]
    # The slow waves of a heart are much the same in every second, unlike those of a movement.
    moves = spectrum.worst_slow[k] >= 4 * spectrum.slow[k]
    return [pulses, *_hum(spectrum, k), *(_motion(spectrum, k, fs) if moves else ())]


def _hum(spectrum: Interference, k: int) -> Iterator[Fault]:
    """Report mains hum in row `k` of `spectrum`."""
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
        yield Fault("hum", serious, message)


def _motion(spectrum: Interference, k: int, fs: float) -> Iterator[Fault]:
    """Report slow swings in row `k` of `spectrum`."""
    if spectrum.swings[k]:
        worst = spectrum.worst_slow[k]
        serious, edge = spectrum.leak[k] >= 0.2, emg_band(fs)[0]
        remedy = (
            f"Much of it gets through a {edge:g} Hz high-pass: raise that edge, and fix the cables."
            if serious
            else "The band-pass removes most of it; fixing the cables to the skin prevents it."
        )
        message = (
            f"Motion artefact: swings below {0.75 * edge:g} Hz reach {np.sqrt(worst):.1f} "
            f"times the RMS of the EMG in the worst second. {remedy}"
        )
        yield Fault("motion", serious, message)


def _low_signal(contrast: Contrast, k: int) -> Iterator[Fault]:
    """Report activity that hardly stands out from rest in row `k` of `contrast`."""
    ratio = contrast.ratio[k]
    remedy = "Check the electrodes' place and contact, and that the muscle was working."
    if contrast.white[k] and ratio < 1.35:
        # Not serious, since a steady contraction that was sampled too slowly looks the same.
        message = (
            f"No activity stands out: the amplitude stays within {max(ratio, 1):.1f} times its "
            f"lowest, and the spectrum is flat like that of noise. {remedy}"
        )
        yield Fault("low_signal", False, message)
    elif (contrast.white[k] or contrast.steps[k]) and ratio < ENOUGH_CONTRAST:
        message = (
            f"Low signal: the strongest activity is only {ratio:.1f} times the amplitude at rest "
            f"({20 * np.log10(ratio):.0f} dB). {remedy}"
        )
        yield Fault("low_signal", contrast.white[k] and ratio < 2, message)

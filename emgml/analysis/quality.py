"""Checks of a raw recording, channel by channel."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from emgml.analysis import findings
from emgml.analysis.findings import Fault, run_lengths
from emgml.dsp import fault_spectra
from emgml.dsp.types import Flags, Floats
from emgml.errors import counted, warn
from emgml.io.recording import Recording
from emgml.segments.inputs import Span, as_recording, in_spans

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
        "gaps", "flat", "wrapped", "clipped", "rectified", "envelope", "hum", "motion" or
        "low_signal".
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

    See Also
    --------
    plot_recording : The signal and its spectrum, to check by eye.
    find_activity : When the muscle is active.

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
    found: list[list[Fault]] = []
    # Channels that lack the same samples have their spectra taken together.
    groups: dict[bytes, list[int]] = {}
    ends = bool(used[0]), bool(used[-1])
    for i, row in enumerate(recording.data):
        present = np.isfinite(row)
        values = findings.in_values(_taken(row, present & used), recording.fs, ends)
        found.append([*findings.gaps(present, used, recording), *values])
        if not any(fault.serious and fault.kind in ("wrapped", "flat") for fault in found[i]):
            groups.setdefault(np.packbits(present).tobytes(), []).append(i)
    per_block = max(1, _BLOCK_SAMPLES // recording.data.shape[1])
    for members in groups.values():
        for first in range(0, len(members), per_block):
            _add_spectral_faults(found, recording, used, members[first : first + per_block])

    # A muscle may take no part in a movement, so a weak channel is serious only if none is sound.
    none_sound = all(any(f.serious or f.kind == "low_signal" for f in own) for own in found)
    results = []
    for channel, own in zip(recording.channels, found, strict=True):
        judged = [
            Finding(channel, kind, bool(serious) and (none_sound or kind != "low_signal"), message)
            for kind, serious, message in own
        ]
        results += sorted(judged, key=lambda finding: not finding.serious)
    return results


def _add_spectral_faults(
    found: list[list[Fault]], recording: Recording, used: Flags, block: list[int]
) -> None:
    """Check the channels in `block`, which all lack the same samples, and add to `found`."""
    fs, present = recording.fs, np.isfinite(recording.data[block[0]])
    if not fault_spectra.has_spectrum(int(np.count_nonzero(present & used)), fs):
        return
    rows = recording.data[block] if len(block) > 1 else recording.data[block[0], None]
    raw, lengths = _taken(rows, present & used), run_lengths(present & used, recording)
    x = fault_spectra.standardised(raw, lengths)
    spectrum = fault_spectra.describe_spectrum(x, fs)
    envelopes = [
        list(findings.envelope(row, lengths, spectrum, k, fs)) for k, row in enumerate(raw)
    ]
    del raw
    if used.all():
        contrast = fault_spectra.describe_contrast(x, fs)
    else:
        x = fault_spectra.standardised(_taken(rows, present), run_lengths(present, recording))
        contrast = fault_spectra.describe_contrast(x, fs, used[present])
    for k, i in enumerate(block):
        if envelopes[k]:
            # Its floor is not clipping, nor a second fault.
            found[i] = [f for f in found[i] if f.kind in ("gaps", "flat")] + envelopes[k]
        elif not any(fault.kind == "rectified" for fault in found[i]):
            interference = [*findings.hum(spectrum, k), *findings.motion(spectrum, k, fs)]
            found[i] += interference
            if not any(fault.serious for fault in interference):
                found[i] += findings.low_signal(contrast, k)


def _taken(x: Floats, chosen: Flags) -> Floats:
    return x if chosen.all() else np.compress(chosen, x, axis=-1)


def warn_of_faults(
    recording: Recording,
    also: str = "",
    *,
    spans: Sequence[Span] | None = None,
    only: Sequence[str] | None = None,
    name: str | None = None,
) -> None:
    """Warn once of each kind of serious fault, and of the kind `also` even if it is mild.

    `spans` is as for `check_quality`. `only` names the kinds that matter, if not all do. `name`
    is what to call the recording, in place of its own.
    """
    by_kind: dict[str, list[Finding]] = {}
    for finding in check_quality(recording, spans=spans):
        if (finding.serious or finding.kind == also) and (only is None or finding.kind in only):
            by_kind.setdefault(finding.kind, []).append(finding)
    for first, *others in by_kind.values():
        more = f" The same in {counted(len(others), 'more channel')}." if others else ""
        warn(f"{name or recording.name}, channel {first.channel}: {first.message}{more}")

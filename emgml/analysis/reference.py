"""The level of a reference contraction, which is 100% of an envelope."""

from collections.abc import Callable

import numpy as np

from emgml.analysis.measuring import cleaned_runs, one_channel
from emgml.dsp.filters import emg_band
from emgml.dsp.runs import frames
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.io.units import volts_per_unit
from emgml.segments import rest
from emgml.segments.inputs import Span, live_runs, span_samples
from emgml.segments.placement import place_windows

# Seconds, as in the default recipe for contraction level.
_WINDOW = 0.5
# A level below this share of the strongest second does not come from one steady effort.
_UNSTEADY = 0.6


def reference_levels(
    recording: Recording,
    reference: Recording,
    span: Span | None,
    mains: float | None,
    amplitude: Callable[[Floats], Floats],
) -> Floats:
    """Return the level of each channel of `recording` in `reference`, in the recording's unit.

    It is the geometric mean of `amplitude` over the windows that are not rest, as in training.
    A channel with no signal in the reference gets NaN, and a warning.
    """
    rows = _matching_rows(recording, reference)
    first, last = span_samples(reference, span)
    length = max(1, round(_WINDOW * reference.fs))
    live, runs = live_runs(reference)
    starts = place_windows([(max(a, first), min(b, last)) for a, b in runs], length, length)
    if not len(starts):
        raise EmgmlError(
            f"The reference in {reference.name} has no {_WINDOW:g} s without a gap. Give a longer "
            "span or recording, and check fs."
        )
    values, power = np.zeros((2, len(rows), len(starts)))
    for k, row in enumerate(rows):
        if row in live:
            factor = _unit_factor(reference.units[row], recording.units[k])
            moves = np.ptp(frames(reference.data[row], length)[starts], axis=-1) > 0
            for x, at, inside in cleaned_runs(one_channel(reference, row), starts, mains):
                windows = frames(x, length)[starts[inside] - at]
                values[k, inside] = factor * moves[inside] * amplitude(windows)
                power[k, inside] = factor**2 * moves[inside] * windows.var(axis=-1)
    overall = np.sqrt(power.sum(axis=0))
    working = ~rest.is_rest(overall, rest.floor_within(overall))
    kept = [row[working & (row > 0)] for row in values]
    levels = np.array([np.exp(np.log(row).mean()) if len(row) else np.nan for row in kept])
    _warn_of_doubtful(levels, values, recording, reference)
    return levels


def _warn_of_doubtful(
    levels: Floats, values: Floats, recording: Recording, reference: Recording
) -> None:
    names = np.array(recording.channels)
    if np.isnan(levels).all():
        raise EmgmlError(f"The reference in {reference.name} is flat. Give another span or file.")
    if dead := ", ".join(names[np.isnan(levels)]):
        warn(f"The reference in {reference.name} has no signal in {dead}, so they are left empty.")
    strongest = np.minimum(values[:, 1:], values[:, :-1]).max(axis=-1, initial=0)
    if unsteady := ", ".join(names[levels < _UNSTEADY * strongest]):
        warn(
            f"The reference in {reference.name} holds efforts of very different strength in "
            f"{unsteady}. Their mean is used, so the percentages are too high. Give only the "
            "strongest effort with --reference-span (reference_span=); if each muscle has its own, "
            "take one channel at a time."
        )


def _matching_rows(recording: Recording, reference: Recording) -> list[int]:
    """Return the reference's row for each channel: by name, or else by position."""
    ours, theirs = ([name.casefold() for name in r.channels] for r in (recording, reference))
    numbered = [f"ch{i}" for i in range(len(ours))]
    if reference is not recording and set(ours) <= set(theirs) and len(set(ours)) == len(ours):
        rows = [theirs.index(name) for name in ours]
    elif len(ours) == len(theirs):
        rows = list(range(len(ours)))
        if ours != theirs and numbered not in (ours, theirs):
            warn(
                f"{', '.join(reference.channels)} of the reference were taken for "
                f"{', '.join(recording.channels)}, by position. Check that they are the same "
                "muscles."
            )
    else:
        raise EmgmlError(
            f"{recording.name} has the channels {', '.join(recording.channels)}, but the reference "
            f"has {', '.join(reference.channels)}. Choose the same with --channels (channels=)."
        )
    for unit, other in zip(recording.units, (reference.units[row] for row in rows), strict=True):
        if unit != other and not (volts_per_unit(unit) and volts_per_unit(other)):
            warn(
                f"The unit of {recording.name} is {unit or 'not stated'}, and that of the "
                f"reference is {other or 'not stated'}. Check that both are on one scale."
            )
            break
    if not np.allclose(emg_band(recording.fs), emg_band(reference.fs), rtol=0.05):
        warn(
            f"{recording.name} is sampled at {recording.fs:g} Hz and the reference at "
            f"{reference.fs:g} Hz, so their bands differ and the percentages are biased."
        )
    return rows


def _unit_factor(have: str | None, want: str | None) -> float:
    volts, wanted = volts_per_unit(have), volts_per_unit(want)
    return volts / wanted if volts and wanted else 1.0

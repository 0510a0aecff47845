"""A recording's amplitude over time, in its own unit or as a percentage of a reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emgml.analysis.measuring import choose_mains, cleaned_runs, one_channel
from emgml.analysis.quality import warn_of_faults
from emgml.dsp.filters import emg_band, lowpass
from emgml.dsp.runs import frames
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.io.units import volts_per_unit
from emgml.options import choose, positive_number
from emgml.segments import rest
from emgml.segments.spans import Samples, Span, as_recording, live_runs, span_samples
from emgml.segments.windows import place_windows

PERCENT = "% of reference"
# The amplitude of a window to which each method's envelope of a steady signal settles.
_AMPLITUDES = {
    "rms": lambda windows: np.sqrt(np.mean(windows**2, axis=-1)),
    "lowpass": lambda windows: np.abs(windows).mean(axis=-1),
}
# Seconds, as in the default recipe for contraction level.
_WINDOW = 0.5
# A level below this share of the strongest second does not come from one steady effort.
_UNSTEADY = 0.6


@dataclass(frozen=True, eq=False)
class Envelope:
    """The result of `envelope`.

    Attributes
    ----------
    table : DataFrame
        A column for each channel. The index, `time`, is in seconds. Gaps are NaN.
    units : dict of str to str
        Each channel's unit: the recording's, empty if it has none, or "% of reference".
    reference : dict of str to float, or None
        Each channel's level of 100%, in the recording's unit.
    method : str
        How the envelope was made, in words.
    mains : float or None
        The mains frequency that was notched out, in hertz.

    See Also
    --------
    envelope : Make one; with an example.
    plot_envelope : Draw it.
    """

    table: pd.DataFrame
    units: dict[str, str]
    reference: dict[str, float] | None
    method: str
    mains: float | None


def envelope(
    recording: Samples,
    *,
    fs: float | None = None,
    method: str | None = None,
    window: float | None = None,
    cutoff: float | None = None,
    step: float = 0.01,
    reference: Samples | None = None,
    reference_span: Span | None = None,
    mains: str | float | None = "auto",
) -> Envelope:
    """Follow each channel's amplitude over time: in its unit, or as % of a reference (%MVC).

    The signal is band-passed and notched first. Neither method delays the envelope, or smooths
    across a gap. Serious faults of the signal or the reference, and gaps, give warnings.

    The reference is cut into 0.5 s windows. Rest is left out: the windows whose RMS, over all
    channels, is under a quarter of the second strongest. A channel's 100% is the geometric mean,
    over the other windows, of its RMS; for "lowpass", of its mean rectified value. Models are
    calibrated by the same rule. It is a mean and not a peak, so the reference itself moves around
    100%.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw EMG.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.
    method : {"rms", "lowpass"}, optional
        A moving RMS, or the rectified signal low-passed (the linear envelope). By default "rms",
        unless `cutoff` is given.
    window : float, optional
        For "rms": the seconds around each time that are averaged; 0.1 by default.
    cutoff : float, optional
        For "lowpass": the hertz at which a second-order Butterworth filter, run forwards and
        backwards, is 6 dB down; 6 by default.
    step : float
        Seconds between rows, rounded to whole samples. 0 gives every sample.
    reference : Recording or array, optional
        A reference contraction, usually a maximal one, with the same electrodes. Channels are
        matched by name, or else by position. An array has the recording's rate and units.
    reference_span : (start, stop), optional
        The seconds of `reference` to use. Without `reference`, those of the recording itself.
    mains : "auto", float or None
        The frequency to notch out, with its harmonics. "auto" takes whichever of 50 and 60 Hz
        stands out more.

    Returns
    -------
    Envelope

    See Also
    --------
    plot_envelope : The figure.
    describe_bursts : The amplitude burst by burst.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=20_000) * np.repeat([2, 1], 10_000)
    >>> result = envelope(x, fs=1000, window=1, reference_span=(0, 10))
    >>> round(result.table.loc[11:, "ch0"].mean()), result.units["ch0"]
    (50, '% of reference')
    """
    recording = as_recording(recording, fs)
    fs, n_times = recording.fs, recording.data.shape[1]
    method, setting, words = _settle(method, window, cutoff, fs)
    hop = max(1, round(positive_number("step", step, allow_zero=True) * fs))
    warn_of_faults(recording, also="gaps")
    source = _as_reference(recording, reference, reference_span)
    mains = choose_mains(mains, *dict.fromkeys([recording, source]))
    levels = None
    if reference is not None or reference_span is not None:
        levels = reference_levels(recording, source, reference_span, mains, _AMPLITUDES[method])

    samples = np.arange(0, n_times, hop)
    values = np.full((len(recording.data), len(samples)), np.nan)
    smooth = _moving_rms if method == "rms" else _linear_envelope
    for i, row in enumerate(values):
        for x, first, inside in cleaned_runs(one_channel(recording, i), samples, mains):
            # Less than a cycle of the band's lower edge cannot be band-passed.
            if len(x) >= fs / emg_band(fs)[0]:
                row[inside] = smooth(x, samples[inside] - first, fs, setting)
    if np.isnan(values).all():
        raise EmgmlError(
            f"{recording.name} has no {1 / emg_band(fs)[0]:g} s without a gap. Give a longer "
            "recording, and check fs."
        )
    names = recording.channels
    units = {name: unit or "" for name, unit in zip(names, recording.units, strict=True)}
    by_name = None
    if levels is not None:
        values *= 100 / levels[:, None]
        units, by_name = (
            dict.fromkeys(names, PERCENT),
            dict(zip(names, levels.tolist(), strict=True)),
        )
    times = pd.Index(recording.time_of(samples), name="time")
    table = pd.DataFrame(values.T, index=times, columns=names, copy=False)
    return Envelope(table, units, by_name, words, mains)


def _settle(
    method: str | None, window: float | None, cutoff: float | None, fs: float
) -> tuple[str, float, str]:
    """Return the method, its window or cutoff, and both in words."""
    method = choose("method", method or ("rms" if cutoff is None else "lowpass"), _AMPLITUDES)
    if (cutoff if method == "rms" else window) is not None:
        raise EmgmlError("window belongs to the method rms, and cutoff to lowpass. Give only one.")
    if method == "rms":
        window = 0.1 if window is None else positive_number("window", window)
        if round(window * fs) < 2:
            raise EmgmlError(
                f"A window of {window:g} s has under 2 samples at {fs:g} Hz. Give a longer one."
            )
        return method, window, f"Moving RMS over {window:g} s"
    cutoff = 6.0 if cutoff is None else positive_number("cutoff", cutoff)
    if cutoff >= fs / 2:
        raise EmgmlError(f"cutoff must be below {fs / 2:g} Hz, half the sampling rate.")
    return method, cutoff, f"Rectified and low-passed at {cutoff:g} Hz"


def _as_reference(recording: Recording, reference: Samples | None, span: Span | None) -> Recording:
    """Return the recording that holds the reference, and warn of its faults."""
    if reference is None:
        return recording
    source = as_recording(reference, None if isinstance(reference, Recording) else recording.fs)
    if not isinstance(reference, Recording) and len(source.data) == len(recording.data):
        source = Recording(source.data, source.fs, recording.channels, recording.units)
    if source is not recording:
        name = None if source.path else "the reference"
        warn_of_faults(source, spans=[span or (None, None)], name=name)
    return source


def _moving_rms(x: Floats, at: Indices, fs: float, window: float) -> Floats:
    """Return the RMS around each sample in `at`. Near an end, of the samples that there are."""
    length = round(min(window * fs, 2 * len(x)))
    energy = np.zeros(len(x) + 1)
    np.cumsum(np.square(x, out=x), out=energy[1:])
    starts, stops = (np.clip(at - length // 2 + shift, 0, len(x)) for shift in (0, length))
    return np.sqrt((energy[stops] - energy[starts]) / (stops - starts))


def _linear_envelope(x: Floats, at: Indices, fs: float, cutoff: float) -> Floats:
    # The filter undershoots a little beside a steep edge, and an amplitude is never negative.
    return np.maximum(lowpass(np.abs(x, out=x), fs, cutoff)[at], 0)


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

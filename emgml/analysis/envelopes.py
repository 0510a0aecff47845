"""A recording's amplitude over time, in its own unit or as a percentage of a reference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emgml.analysis.full_level import FullLevel, RawTrial, checked_rule, raw_trials, rule_in_words
from emgml.analysis.measuring import choose_mains, cleaned_runs, one_channel
from emgml.analysis.quality import warn_of_faults
from emgml.dsp.filters import emg_band, lowpass
from emgml.dsp.runs import frames
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.options import choose, length_of_time, positive_number, warn_of_samples
from emgml.segments.heartbeat import without_heartbeat
from emgml.segments.reference import Spans
from emgml.segments.rest import held_level, level_of
from emgml.segments.spans import ReadOptions, Samples, as_recording
from emgml.segments.windows import Windowing

PERCENT = "% of reference"
# The amplitude of a window to which each method's envelope of a steady signal settles.
_AMPLITUDES = {
    "rms": lambda windows: np.sqrt(np.mean(windows**2, axis=-1)),
    "lowpass": lambda windows: np.abs(windows).mean(axis=-1),
}
_SENTENCES = {
    "rms": "Its amplitude was the RMS in a moving window of {:g} s.",
    "lowpass": "It was rectified and low-pass filtered at {:g} Hz (second-order Butterworth, with "
    "zero phase).",
}
# Seconds, as in the default recipe for contraction level.
_WINDOW = 0.5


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
    description : str
        The filters, the method and the rule for 100%, in sentences for a paper.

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
    description: str = ""


def envelope(
    recording: Samples,
    *,
    fs: float | None = None,
    method: str | None = None,
    window: float | None = None,
    cutoff: float | None = None,
    step: float = 0.01,
    reference: Samples | Sequence[Samples] | None = None,
    reference_span: Spans = None,
    reference_level: str = "plateau",
    mains: str | float | None = "auto",
    heartbeat: bool = False,
) -> Envelope:
    """Follow each channel's amplitude over time: in its unit, or as % of a reference (%MVC).

    The signal is band-passed and notched first. Neither method delays the envelope, or smooths
    across a gap. Serious faults of the signal or the reference, and gaps, give warnings.

    By default, a channel's 100% is the plateau of its own strongest effort in the reference: the
    geometric mean of its RMS in windows of 0.5 s, or for "lowpass" of its mean rectified value.
    That is no peak, so the reference itself moves around 100%.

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
    reference : as `recording`, or a list of them, optional
        The reference contraction, usually maximal, with the same electrodes; such as a trial for
        each muscle. Channels are matched by name, or else by position. An array has the
        recording's rate and units.
    reference_span : (start, stop), or a list of them, optional
        The seconds of `reference` to use. Without `reference`, those of the recording itself.
    reference_level : {"plateau", "peak", "mean"}
        What 100% is. "peak" is the highest 0.5 s. "mean" is the geometric mean over all the
        reference but its rest, by which models are calibrated.
    mains : "auto", float or None
        The frequency to notch out, with its harmonics. "auto" takes whichever of 50 and 60 Hz
        stands out more.
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does; from the reference too.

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
    recording, given_fs = as_recording(recording, fs), fs
    fs, n_times = recording.fs, recording.data.shape[1]
    method, setting, words = _settle(method, window, cutoff, fs)
    step, rule = length_of_time("step", step, allow_zero=True), checked_rule(reference_level)
    warn_of_samples(setting if method == "rms" else 1 / setting, step, fs, recording.duration)
    hop = max(1, round(step * fs))
    warn_of_faults(recording, also="gaps", heartbeat=heartbeat)
    windowing = Windowing(_WINDOW, heartbeat=heartbeat)
    trials = raw_trials(reference, reference_span, recording, ReadOptions(given_fs), windowing)
    mains = choose_mains(mains, *dict.fromkeys([recording, *(t.recording for t in trials)]))
    windowing = replace(windowing, mains=mains)
    full = _full_level(trials, recording, windowing, rule) if trials else None
    recording = without_heartbeat(recording) if heartbeat else recording

    held = np.zeros(len(recording.data))
    samples = np.arange(0, n_times, hop)
    values = np.full((len(recording.data), len(samples)), np.nan)
    smooth = _moving_rms if method == "rms" else _linear_envelope
    for i, row in enumerate(values):
        for x, first, inside in cleaned_runs(one_channel(recording, i), samples, mains):
            # Less than a cycle of the band's lower edge cannot be band-passed.
            if len(x) >= fs / emg_band(fs)[0]:
                if full and len(x) >= (length := round(_WINDOW * fs)):
                    levels = level_of(frames(x, length, length)[:, None])
                    held[i] = max(held[i], held_level(levels, _WINDOW))
                row[inside] = smooth(x, samples[inside] - first, fs, setting)
    if np.isnan(values).all():
        raise EmgmlError(
            f"{recording.name} has no {1 / emg_band(fs)[0]:g} s without a gap. Give a longer "
            "recording, and check fs."
        )
    names = recording.channels
    units = {name: unit or "" for name, unit in zip(names, recording.units, strict=True)}
    by_name, description = None, f"{windowing.in_words(fs)} {_SENTENCES[method].format(setting)}"
    if full:
        for doubt in full.doubts(held):
            warn(doubt.text)
        description += f" {rule_in_words(rule, _WINDOW, len(trials))}"
        levels = full.levels(_AMPLITUDES[method], np.arange(len(names)))
        values *= 100 / levels[:, None]
        units, by_name = (
            dict.fromkeys(names, PERCENT),
            dict(zip(names, levels.tolist(), strict=True)),
        )
    times = pd.Index(recording.time_of(samples), name="time")
    table = pd.DataFrame(values.T, index=times, columns=names, copy=False)
    return Envelope(table, units, by_name, words, mains, description)


def _settle(
    method: str | None, window: float | None, cutoff: float | None, fs: float
) -> tuple[str, float, str]:
    """Return the method, its window or cutoff, and both in words."""
    method = choose("method", method or ("rms" if cutoff is None else "lowpass"), _AMPLITUDES)
    if (cutoff if method == "rms" else window) is not None:
        raise EmgmlError("window belongs to the method rms, and cutoff to lowpass. Give only one.")
    if method == "rms":
        window = 0.1 if window is None else length_of_time("window", window)
        if round(window * fs) < 2:
            raise EmgmlError(
                f"A window of {window:g} s has under 2 samples at {fs:g} Hz. Give a longer one."
            )
        return method, window, f"Moving RMS over {window:g} s"
    cutoff = 6.0 if cutoff is None else positive_number("cutoff", cutoff)
    if cutoff >= fs / 2:
        raise EmgmlError(f"cutoff must be below {fs / 2:g} Hz, half the sampling rate.")
    return method, cutoff, f"Rectified and low-passed at {cutoff:g} Hz"


def _full_level(
    trials: list[RawTrial], recording: Recording, windowing: Windowing, rule: str
) -> FullLevel:
    for other, _, _ in trials:
        if not np.allclose(emg_band(recording.fs), emg_band(other.fs), rtol=0.05):
            warn(
                f"{recording.name} is sampled at {recording.fs:g} Hz and the reference at "
                f"{other.fs:g} Hz, so their bands differ and the percentages are biased."
            )
    notched = [t._replace(windowing=windowing) if t.windowing.band else t for t in trials]
    return FullLevel.of(notched, recording, rule)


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

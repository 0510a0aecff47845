"""How amplitude and spectrum change during a contraction, and what that points to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emgml.analysis.measuring import MIN_SAMPLES, choose_mains, measure, one_channel
from emgml.analysis.quality import warn_of_faults
from emgml.display import number_text, progress_of
from emgml.dsp.trends import MIN_POINTS, fit_line
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import length_of_time
from emgml.segments.contractions import active_samples, own_bursts
from emgml.segments.heartbeat import without_heartbeat
from emgml.segments.spans import Samples, Span, as_recording, live_runs, span_samples
from emgml.segments.windows import Windowing
from emgml.workers import Progress

MEASURES = {
    "mnf": "Mean frequency",
    "mdf": "Median frequency",
    "rms": "RMS",
    "dimitrov": "Dimitrov's index",
}
# By the direction of (amplitude, frequency), where 0 is no clear one.
_VERDICTS = {
    (1, -1): "fatigue",
    (0, -1): "fatigue",
    (1, 1): "force increase",
    (1, 0): "force increase",
    (-1, -1): "force decrease",
    (-1, 0): "force decrease",
    (-1, 1): "recovery",
    (0, 1): "recovery",
    (0, 0): "no clear change",
}
_WORDS = {1: "rises", 0: "has no clear trend", -1: "falls"}
# A smaller change from first window to last, as a share of the initial value, has no direction.
_LEAST_CHANGE = {"rms": 0.05, "mdf": 0.02, "mnf": 0.02}
# An unclear change of frequency this large, against that of RMS, leaves the cause open.
_CONTRARY_CHANGE = 0.1
# A window below this share of its channel's upper-quartile RMS is not part of the contraction.
_WEAK = 0.25
# The share of a burst's energy that is cut from either end. Its edges lie at rest or in a dip, and
# which of the two would otherwise change its RMS.
_BURST_TRIM = 0.05


@dataclass(frozen=True, eq=False)
class FatigueTrend:
    """The result of `fatigue_trend`.

    Attributes
    ----------
    windows : DataFrame
        A row for each channel and window, or burst, that was used: `channel`, `time` (its centre in
        seconds), `mnf` and `mdf` (Hz), `rms` (the recording's unit) and `dimitrov` (Hz^-6).
    slopes : DataFrame
        A row for each channel and measure: `channel`, `measure`, `unit`, `initial` (the line's
        value at the first window), `slope` (units a second) with its 95% interval from `low` to
        `high`, and `percent_per_s` (the slope as a percentage of `initial`).
    verdicts : dict of str to str
        For each channel "fatigue", "force increase", "force decrease", "recovery" or
        "no clear change"; or "no signal" for one with too few windows, whose slopes are NaN.
    reasons : dict of str to str
        For each channel, a sentence that says what its verdict rests on. Its percentages are the
        changes from the first window to the last, relative to the initial value.
    mains : float or None
        The mains frequency that was notched out, in hertz.

    See Also
    --------
    fatigue_trend : Make one; with an example.
    plot_fatigue : Draw it.
    """

    windows: pd.DataFrame
    slopes: pd.DataFrame
    verdicts: dict[str, str]
    reasons: dict[str, str]
    mains: float | None

    def __repr__(self) -> str:
        return "\n".join(
            f"{name}: {self.verdicts[name]}. {why}" for name, why in self.reasons.items()
        )


def fatigue_trend(
    recording: Samples,
    *,
    fs: float | None = None,
    window: float = 1.0,
    span: Span | None = None,
    mains: str | float | None = "auto",
    active_only: bool = True,
    bursts: bool = False,
    heartbeat: bool = False,
    progress: Progress | bool | None = None,
) -> FatigueTrend:
    """Follow mean and median frequency, RMS and Dimitrov's index over the active parts.

    The recording is band-passed and notched, and cut into windows that do not overlap or cross a
    gap. Each measure gets a least-squares line, with an interval that allows for the likeness of
    neighbouring windows. Serious faults of the signal, and gaps, give warnings.

    The verdict reads RMS and frequency together (joint analysis of spectrum and amplitude).
    A falling frequency is fatigue unless RMS falls too, which is a force decrease; a rising one is
    recovery unless RMS rises too, which is a force increase. A change in RMS alone is one of force.
    The median frequency decides; where its trend is unclear, a clear one of the mean frequency in
    the same direction does.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw EMG.
    fs : float, optional
        Sampling rate in hertz, if `recording` does not state it.
    window : float
        Length of a window in seconds. At least five must fit.
    span : (start, stop), optional
        The seconds to analyse. Either may be None.
    mains : "auto", float or None
        The frequency to notch out, with its harmonics. "auto" takes whichever of 50 and 60 Hz
        stands out more.
    active_only : bool
        Keep only windows inside the bursts of `find_activity`, and of those only the ones that
        reach a quarter of their channel's upper-quartile RMS.
    bursts : bool
        For a moving exercise: measure each burst of `describe_bursts` in place of windows, over
        the middle 90% of its energy. Bursts under half the median duration are left out.
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does.
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total) as the work goes on.

    Returns
    -------
    FatigueTrend

    See Also
    --------
    plot_fatigue : The figure.
    describe_bursts : The bursts of a moving exercise.

    Examples
    --------
    >>> from emgml.simulation.signals import simulate_emg
    >>> signal, _, fs = simulate_emg(force=0.4, fatigue=(0, 1), duration=30)
    >>> fatigue_trend(signal, fs=fs).verdicts
    {'ch0': 'fatigue'}
    """
    progress = progress_of(progress)
    recording = as_recording(recording, fs)
    first, last = span_samples(recording, span)
    length = round(length_of_time("window", window) * recording.fs)
    if not bursts:
        Windowing(window).check_seconds(recording.fs, recording.duration)
    if length < MIN_SAMPLES and not bursts:
        raise EmgmlError(
            f"A window of {window:g} s has under {MIN_SAMPLES} samples at {recording.fs:g} Hz, too "
            "few for a spectrum. Give a longer one."
        )
    mains, n_steps = choose_mains(mains, recording), len(recording.data) + 2

    def report(done: int) -> None:
        if progress:
            progress("Fatigue", done, n_steps)

    report(0)
    warn_of_faults(recording, also="gaps", spans=[span or (None, None)], heartbeat=heartbeat)
    recording = without_heartbeat(recording) if heartbeat else recording
    report(1)
    live, _ = live_runs(recording)
    shared = [] if bursts else _windows(recording, length, span, active_only)
    noun = "bursts" if bursts else "windows"

    tables, slopes, verdicts, reasons = [], [], {}, {}
    for i, (name, unit) in enumerate(zip(recording.channels, recording.units, strict=True)):
        report(2 + i)
        channel = one_channel(recording, i)
        parts = _repetitions(channel, first, last) if bursts else shared if i in live else []
        table = _table(channel, parts, mains, _BURST_TRIM if bursts else 0)
        table = table[table["rms"] > (_WEAK * table["rms"].quantile(0.75) if active_only else 0)]
        units = {"mnf": "Hz", "mdf": "Hz", "rms": unit or "", "dimitrov": "Hz^-6"}
        lines = {m: _line(table, m) for m in MEASURES}
        slopes += [{"channel": name, "measure": m, "unit": units[m], **lines[m]} for m in lines]
        if len(table) < MIN_POINTS:
            verdicts[name] = "no signal"
            reasons[name] = f"Fewer than {MIN_POINTS} {noun} hold a signal."
        else:
            verdicts[name], reasons[name] = _judge(table, lines)
            tables.append(table.assign(channel=name)[["channel", *table]])
    report(n_steps)
    if not tables:
        remedy = "for a steady hold, leave out --bursts" if bursts else "or give a shorter window"
        raise EmgmlError(
            f"No channel of {recording.name} has a signal in {MIN_POINTS} {noun}. Check the "
            f"channels; {remedy}."
        )
    windows = pd.concat(tables, ignore_index=True)
    return FatigueTrend(windows, pd.DataFrame(slopes), verdicts, reasons, mains)


def _windows(
    recording: Recording, length: int, span: Span | None, active_only: bool
) -> list[tuple[int, int]]:
    first, last = span_samples(recording, span)
    parts = active_samples(recording) if active_only else live_runs(recording)[1]
    parts = [(max(a, first), min(b, last)) for a, b in parts if b > first and a < last]
    # What is left over goes to both ends of a part, where the force is changing.
    windows = [
        (start, start + length)
        for a, b in parts
        for start in range(a + (b - a) % length // 2, b - length + 1, length)
    ]
    if len(windows) < MIN_POINTS:
        seconds = [(b - a) / recording.fs for a, b in parts]
        by_burst = " To follow repetitions, use --bursts (bursts=True)." * (
            len(parts) >= MIN_POINTS
        )
        raise EmgmlError(
            f"A trend needs {MIN_POINTS} windows of {length / recording.fs:.3g} s, and "
            f"{len(windows)} fit in {recording.name}: it has {number_text(sum(seconds), 3)} s of "
            f"{'activity' if active_only else 'signal'}{' in the span' if span else ''}, at most "
            f"{number_text(max(seconds, default=0), 3)} s at a time. Give a shorter window, "
            f"or a longer contraction.{by_burst}"
        )
    return windows


def _repetitions(channel: Recording, first: int, last: int) -> list[tuple[int, int]]:
    """Return a channel's bursts between two samples, without twitches and fragments."""
    bursts = [(a, b) for a, b in own_bursts(channel) if first <= a and b <= last]
    typical = np.median([b - a for a, b in bursts] or [0])
    return [(a, b) for a, b in bursts if b - a >= max(typical / 2, MIN_SAMPLES)]


def _table(
    channel: Recording, parts: list[tuple[int, int]], mains: float | None, trim: float
) -> pd.DataFrame:
    starts, stops = np.array(parts, dtype=np.intp).reshape(-1, 2).T
    times = channel.time_of(starts) + (stops - starts) / channel.fs / 2
    return pd.DataFrame({"time": times, **measure(channel, parts, mains, trim=trim)})


def _line(table: pd.DataFrame, name: str) -> dict[str, float]:
    initial = slope = low = high = np.nan
    if len(table) >= MIN_POINTS:
        times = table["time"].to_numpy()
        initial, slope, low, high = fit_line(times - times[0], table[name].to_numpy())
    percent = 100 * slope / initial if initial > 0 else np.nan
    return {"initial": initial, "slope": slope, "low": low, "high": high, "percent_per_s": percent}


def _change(table: pd.DataFrame, name: str, line: dict[str, float]) -> float:
    """Return the change from the first window to the last, as a share of the initial value."""
    values, seconds = table[name].to_numpy(), np.ptp(table["time"].to_numpy())
    initial, final = line["initial"], line["initial"] + line["slope"] * seconds
    # A line through a steep curve ends far below it, even below zero. The ends then say more.
    if min(initial, final) < values.min() / 2:
        n = max(1, len(values) // 10)
        initial, final = values[:n].mean(), values[-n:].mean()
    return float(final / initial - 1)


def _judge(table: pd.DataFrame, lines: dict[str, dict[str, float]]) -> tuple[str, str]:
    change = {m: _change(table, m, lines[m]) for m in _LEAST_CHANGE}
    way = {
        m: int(lines[m]["low"] > 0) - int(lines[m]["high"] < 0) if abs(change[m]) >= least else 0
        for m, least in _LEAST_CHANGE.items()
    }
    witness = "mnf" if not way["mdf"] and way["mnf"] * change["mdf"] > 0 else "mdf"
    amplitude, frequency = way["rms"], way[witness]
    reason = (
        f"{MEASURES[witness]} {_WORDS[frequency]} ({change[witness]:+.0%}) and RMS "
        f"{_WORDS[amplitude]} ({change['rms']:+.0%})."
    )
    if not frequency and amplitude * change["mdf"] < -_CONTRARY_CHANGE:
        other = _VERDICTS[amplitude, -amplitude]
        return "no clear change", f"{reason} That may be {other} or a change of force."
    if amplitude == frequency == -1:
        reason += " A muscle too tired to hold its force shows the same."
    return _VERDICTS[amplitude, frequency], reason

"""How amplitude and spectrum change during a contraction, and what that points to."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emgml.dsp import filters, spectral
from emgml.dsp.trends import MIN_POINTS, fit_line
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import choose, positive_number
from emgml.segments.activity import active_samples
from emgml.segments.inputs import Span, as_recording, live_runs, span_samples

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
# A smaller change from first window to last, as a share of the mean, has no direction.
_LEAST_CHANGE = {"rms": 0.05, "mdf": 0.02, "mnf": 0.02}
# An unclear change of frequency this large, against that of RMS, leaves the cause open.
_CONTRARY_CHANGE = 0.1
# A window below this share of its channel's upper-quartile RMS is not part of the contraction.
_WEAK = 0.25
_MIN_SAMPLES = 16


@dataclass(frozen=True, eq=False)
class FatigueTrend:
    """The result of `fatigue_trend`.

    Attributes
    ----------
    windows : DataFrame
        A row for each channel and window that was used: `channel`, `time` (the window's centre in
        seconds), `mnf` and `mdf` (Hz), `rms` (the recording's unit) and `dimitrov` (Hz^-6).
    slopes : DataFrame
        A row for each channel and measure: `channel`, `measure`, `unit`, `initial` (the line's
        value at the first window), `slope` (units a second) with its 95% interval from `low` to
        `high`, and `percent_per_s` (the slope as a percentage of `initial`).
    verdicts : dict of str to str
        For each channel "fatigue", "force increase", "force decrease", "recovery" or
        "no clear change"; or "no signal" for one with too few windows, whose slopes are NaN.
    reasons : dict of str to str
        For each channel, a sentence that says what its verdict rests on.
    mains : float or None
        The mains frequency that was notched out, in hertz.
    """

    windows: pd.DataFrame
    slopes: pd.DataFrame
    verdicts: dict[str, str]
    reasons: dict[str, str]
    mains: float | None


def fatigue_trend(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    window: float = 1.0,
    span: Span | None = None,
    mains: str | float | None = "auto",
    active_only: bool = True,
) -> FatigueTrend:
    """Follow mean and median frequency, RMS and Dimitrov's index over the active parts.

    The recording is band-passed and notched, and cut into windows that do not overlap or cross a
    gap. Each measure gets a least-squares line, with an interval that allows for the likeness of
    neighbouring windows.

    The verdict reads RMS and frequency together (joint analysis of spectrum and amplitude).
    A falling frequency is fatigue unless RMS falls too, which is a force decrease; a rising one is
    recovery unless RMS rises too, which is a force increase. A change in RMS alone is one of force.
    The median frequency decides; where its trend is unclear, a clear one of the mean frequency in
    the same direction does.

    Parameters
    ----------
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
        Raw EMG.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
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

    Returns
    -------
    FatigueTrend

    Examples
    --------
    >>> from emgml.simulation.signals import simulate_emg
    >>> signal, _, fs = simulate_emg(force=0.4, fatigue=(0, 1), duration=30)
    >>> fatigue_trend(signal, fs=fs).verdicts
    {'ch0': 'fatigue'}
    """
    recording = as_recording(recording, fs)
    kept = live_runs(recording)[0] or list(range(len(recording.data)))
    names = [recording.channels[i] for i in kept]
    live = Recording(
        recording.data[kept], recording.fs, names, breaks=recording.breaks, path=recording.path
    )
    length = round(positive_number("window", window) * live.fs)
    if length < _MIN_SAMPLES:
        raise EmgmlError(
            f"A window of {window:g} s has under {_MIN_SAMPLES} samples at {live.fs:g} Hz, too "
            "few for a spectrum. Give a longer one."
        )
    starts = _window_starts(live, length, span, active_only)
    mains = _mains(live, mains)
    times = live.time_of(starts) + length / live.fs / 2

    tables, slopes, verdicts, reasons = [], [], {}, {}
    for channel, unit in zip(recording.channels, recording.units, strict=True):
        table = pd.DataFrame(columns=["time", *MEASURES], dtype=np.float64)
        if channel in live.channels:
            values = _measure(live, live.channels.index(channel), starts, length, mains)
            weakest = _WEAK * np.quantile(values["rms"], 0.75) if active_only else 0
            table = pd.DataFrame({"time": times, **values})[values["rms"] > weakest]
        units = {"mnf": "Hz", "mdf": "Hz", "rms": unit or "", "dimitrov": "Hz^-6"}
        lines = {measure: _line(table, measure) for measure in MEASURES}
        slopes += [{"channel": channel, "measure": m, "unit": units[m], **lines[m]} for m in lines]
        verdicts[channel], reasons[channel] = _judge(table, lines)
        table.insert(0, "channel", channel)
        tables += [table] if len(table) >= MIN_POINTS else []
    if not tables:
        raise EmgmlError(
            f"No channel of {recording.name} has a signal in {MIN_POINTS} windows. Check the "
            "channels, or give a shorter window."
        )
    windows = pd.concat(tables, ignore_index=True)
    return FatigueTrend(windows, pd.DataFrame(slopes), verdicts, reasons, mains)


def _window_starts(
    recording: Recording, length: int, span: Span | None, active_only: bool
) -> Indices:
    first, last = span_samples(recording, span)
    parts = active_samples(recording) if active_only else recording.runs()
    parts = [(max(a, first), min(b, last)) for a, b in parts if b > first and a < last]
    # What is left over goes to both ends of a part, where the force is changing.
    starts = [
        start
        for a, b in parts
        for start in range(a + (b - a) % length // 2, b - length + 1, length)
    ]
    if len(starts) < MIN_POINTS:
        seconds = [(b - a) / recording.fs for a, b in parts]
        raise EmgmlError(
            f"A trend needs {MIN_POINTS} windows of {length / recording.fs:.3g} s, and "
            f"{len(starts)} fit in {recording.name}: it has {sum(seconds):.3g} s of "
            f"{'activity' if active_only else 'signal'}{' in the span' if span else ''}, at most "
            f"{max(seconds, default=0):.3g} s at a time. Give a shorter window, or a longer "
            "contraction."
        )
    return np.array(starts)


def _mains(recording: Recording, mains: str | float | None) -> float | None:
    if not isinstance(mains, str):
        if mains is not None and positive_number("mains", mains) <= 2:
            raise EmgmlError(f"mains is a frequency in hertz, such as 50 or 60, not {mains!r}.")
        return None if mains is None else float(mains)
    choose("mains (besides a number or None)", mains, ["auto"])
    start, stop = max(recording.runs(), key=lambda run: run[1] - run[0])
    sample = recording.data[:, start : min(stop, start + round(60 * recording.fs))]
    return filters.likely_mains([sample], recording.fs)


def _measure(
    recording: Recording, channel: int, starts: Indices, length: int, mains: float | None
) -> dict[str, Floats]:
    """Filter one channel run by run, and return each measure of each window."""
    fs = recording.fs
    lines = filters.mains_lines(fs, [mains] if mains else [], None)
    parts = []
    for a, b in recording.runs():
        inside = starts[(starts >= a) & (starts < b)]
        if len(inside):
            x = filters.notch(filters.bandpass(recording.data[channel, a:b], fs), fs, lines)
            parts.append(x[inside[:, None] - a + np.arange(length)])
    windows = np.vstack(parts)
    spectrum = spectral.power_spectrum(windows, fs)
    return {
        "mnf": spectral.mean_frequency(spectrum),
        "mdf": spectral.median_frequency(spectrum),
        "rms": np.sqrt(np.mean(windows**2, axis=-1)),
        "dimitrov": spectral.dimitrov_index(spectrum),
    }


def _line(table: pd.DataFrame, measure: str) -> dict[str, float]:
    initial = slope = low = high = np.nan
    if len(table) >= MIN_POINTS:
        times = table["time"].to_numpy()
        initial, slope, low, high = fit_line(times - times[0], table[measure].to_numpy())
    percent = 100 * slope / initial if initial > 0 else np.nan
    return {"initial": initial, "slope": slope, "low": low, "high": high, "percent_per_s": percent}


def _judge(table: pd.DataFrame, lines: dict[str, dict[str, float]]) -> tuple[str, str]:
    if len(table) < MIN_POINTS:
        return "no signal", f"Fewer than {MIN_POINTS} windows hold a signal."
    seconds = table["time"].max() - table["time"].min()
    change = {m: lines[m]["slope"] * seconds / table[m].mean() for m in _LEAST_CHANGE}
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

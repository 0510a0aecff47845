"""Bursts of activity: their times, their measures, and a steady region within one."""

import numpy as np
import pandas as pd

from emgml.analysis.measuring import choose_mains, measure, one_channel
from emgml.analysis.quality import warn_of_faults
from emgml.dsp import amplitude, onsets
from emgml.dsp.amplitude import THRESHOLD
from emgml.errors import EmgmlError, warn
from emgml.options import positive_number
from emgml.segments.contractions import active_samples, active_spans, burst_times, own_bursts
from emgml.segments.heartbeat import without_heartbeat
from emgml.segments.spans import Samples, Span, as_recording, live_runs, span_samples

# Other faults, such as clipping, leave the times of a burst as they are.
_MISLEADING = ("rectified", "envelope", "heartbeat", "stimulation")


def find_activity(
    recording: Samples,
    *,
    fs: float | None = None,
    threshold: float = amplitude.THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
) -> list[tuple[float, float]]:
    """Find the onset and offset of each burst of activity, over all channels together.

    The signal is band-passed, and its amplitude taken in 0.1 s frames without mains hum. A burst
    is where any channel exceeds `threshold` times its amplitude at rest, and 3% of its strongest.
    Each edge is then moved to the most likely change of variance. Units do not matter.

    A recording with no quiet part is active throughout: amplitude alone cannot tell one steady
    contraction from nothing but rest. A flat one has no activity, and padding and dropouts are
    passed over. A rectified signal or an envelope gives a warning; an envelope is taken as the
    amplitude itself, and its smoothing widens the bursts.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw or filtered EMG.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    threshold : float
        Amplitude of a burst over that of rest; at least 1.5.
    min_duration : float
        Shorter bursts are dropped. In seconds.
    min_pause : float
        Bursts that are closer than this are joined, though never across a gap. In seconds.

    Returns
    -------
    list of (float, float)
        Onsets and offsets in seconds from the first sample, in order.

    See Also
    --------
    describe_bursts : Each channel's own bursts, with their RMS and frequency.
    kilby_region : A steady region within a contraction.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=3000)
    >>> x[1000:] *= 10
    >>> [(round(on, 1), round(off, 1)) for on, off in find_activity(x, fs=1000)]
    [(1.0, 3.0)]
    """
    recording = as_recording(recording, fs)
    bursts = active_spans(
        recording, threshold=threshold, min_duration=min_duration, min_pause=min_pause
    )
    warn_of_faults(recording, only=_MISLEADING)
    return bursts


def kilby_region(
    recording: Samples,
    *,
    fs: float | None = None,
    skip: float = 2.0,
    length: float = 2.0,
) -> tuple[float, float]:
    """Choose a steady region as Kilby and Gholam Hosseini do: wait after the onset, then analyse.

    The region lies in the first burst of `find_activity` that is long enough to hold it, so a
    twitch before the contraction is passed over. So is slight tension that leads into it: the
    wait starts when the burst reaches half its median amplitude.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw or filtered EMG.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    skip, length : float
        Seconds to wait after the onset, and seconds in the region.

    Returns
    -------
    (float, float)
        Start and stop in seconds from the first sample.

    See Also
    --------
    find_activity : Every burst.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=7000)
    >>> x[1000:6000] *= 10
    >>> [round(time, 1) for time in kilby_region(x, fs=1000)]
    [3.0, 5.0]
    """
    skip = positive_number("skip", skip, allow_zero=True)
    length = positive_number("length", length)
    recording = as_recording(recording, fs)
    warn_of_faults(recording, only=_MISLEADING)
    fs, live = recording.fs, live_runs(recording)[0]
    durations = []
    for start, stop in active_samples(recording):
        start += onsets.build_up([recording.data[i, start:stop] for i in live], fs)
        if stop - start >= round((skip + length) * fs):
            onset = float(recording.time_of(np.array(start)))
            return onset + skip, onset + skip + length
        durations.append((stop - start) / fs)
    if not durations:
        raise EmgmlError(f"No activity was found in {recording.name}. Check its channels.")
    raise EmgmlError(
        f"The longest contraction in {recording.name} lasts "
        f"{max(durations):.2f} s, and the region needs {skip + length:g} s. "
        "Give a smaller skip or length."
    )


def describe_bursts(
    recording: Samples,
    *,
    fs: float | None = None,
    span: Span | None = None,
    threshold: float = THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
    split: bool = True,
    mains: str | float | None = "auto",
    heartbeat: bool = False,
) -> pd.DataFrame:
    """Find each channel's own bursts, as in gait, cycling or curls, and measure each burst.

    Bursts are found as by `find_activity`, but channel by channel. One under 3% of the strongest
    counts too, if it keeps up 2.4 times the threshold. In a set of repetitions a muscle seldom
    returns to rest, so a burst is also split where its amplitude dips between two peaks.
    A channel with neither rest nor such dips has no bursts, and gives a warning. Serious faults of
    the signal, and gaps, give warnings too.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        Raw EMG.
    fs : float, optional
        Sampling rate in hertz, needed for an array.
    span : (start, stop), optional
        Keep the bursts that lie wholly within these seconds. Either may be None.
    threshold : float
        Amplitude of a burst over that of rest; at least 1.5.
    min_duration : float
        Shorter bursts are dropped. In seconds.
    min_pause : float
        Bursts that are closer than this are joined, before any are split. In seconds.
    split : bool
        Whether to split at dips. Without it, only a return to rest ends a burst.
    mains : "auto", float or None
        The frequency to notch out, with its harmonics. "auto" takes whichever of 50 and 60 Hz
        stands out more.
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does.

    Returns
    -------
    DataFrame
        A row for each burst of each channel: `channel`; `burst`, counted from 1; `onset`, `offset`
        and `duration` in seconds; `rms` with its `unit`; the median and mean frequency, `mdf` and
        `mnf`, in hertz; `complete`, which is false if a gap or an end of the recording cuts the
        burst; `peak`, the highest RMS over 0.1 s; `time_to_peak`, the seconds from the onset to the
        middle of that; and `area`, the integral of the rectified signal (iEMG), in `unit` times
        seconds. The measures are those of the band-passed, notched signal from onset to offset.

    See Also
    --------
    plot_bursts : The bursts over the signal, to check by eye.
    find_activity : The bursts of all channels together.
    fatigue_trend : With ``bursts=True``, the trend from burst to burst.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=(2, 6000))
    >>> x[0, 1000:2000] *= 10
    >>> x[1, 3000:5000] *= 10
    >>> describe_bursts(x, fs=1000)[["channel", "onset", "offset"]].round(1)
      channel  onset  offset
    0     ch0    1.0     2.0
    1     ch1    3.0     5.0
    """
    recording = as_recording(recording, fs)
    first, last = span_samples(recording, span)
    mains = choose_mains(mains, recording)
    warn_of_faults(recording, also="gaps", spans=[span or (None, None)], heartbeat=heartbeat)
    recording = without_heartbeat(recording) if heartbeat else recording
    options = {"threshold": threshold, "min_duration": min_duration, "min_pause": min_pause}
    tables = []
    for i, (name, unit) in enumerate(zip(recording.channels, recording.units, strict=True)):
        channel = one_channel(recording, i)
        bursts = own_bursts(channel, split=split, weak=True, **options)
        bursts = [(start, stop) for start, stop in bursts if first <= start and stop <= last]
        onsets, offsets = np.reshape(burst_times(channel, bursts), (-1, 2)).T
        values = measure(channel, bursts, mains, shapes=True)
        cuts = np.isin(np.reshape(bursts, (-1, 2)), channel.runs())
        columns = {
            "channel": name,
            "burst": np.arange(len(bursts)) + 1,
            "onset": onsets,
            "offset": offsets,
            "duration": np.array([stop - start for start, stop in bursts]) / channel.fs,
            "rms": values["rms"],
            "unit": unit or "",
            "mdf": values["mdf"],
            "mnf": values["mnf"],
            "complete": ~cuts.any(axis=1),
            **{key: values[key] for key in ("peak", "time_to_peak", "area")},
        }
        tables.append(pd.DataFrame(columns))
    if idle := [name for name, t in zip(recording.channels, tables, strict=True) if t.empty]:
        warn(
            f"No burst stands out in {', '.join(idle)} of {recording.name}"
            f"{', within the span' if span else ''}. The muscle may be idle, or steadily active. "
            "If not, lower --threshold (threshold=), or include some rest in the recording."
        )
    return pd.concat(tables, ignore_index=True)

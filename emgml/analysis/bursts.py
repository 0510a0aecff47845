"""Each channel's bursts of activity, one by one."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from emgml.analysis.measuring import choose_mains, measure, one_channel
from emgml.analysis.quality import warn_of_faults
from emgml.dsp.amplitude import THRESHOLD
from emgml.errors import warn
from emgml.io.recording import Recording
from emgml.segments.activity import burst_times, own_bursts
from emgml.segments.inputs import Span, as_recording, span_samples


def describe_bursts(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    span: Span | None = None,
    threshold: float = THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
    split: bool = True,
    mains: str | float | None = "auto",
) -> pd.DataFrame:
    """Find each channel's own bursts, as in gait, cycling or curls, and measure each burst.

    Bursts are found as by `find_activity`, but channel by channel. In a set of repetitions a muscle
    seldom returns to rest, so a burst is also split where its amplitude dips between two peaks.
    A channel with neither rest nor such dips has no bursts, and gives a warning. Serious faults of
    the signal, and gaps, give warnings too.

    Parameters
    ----------
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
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

    Returns
    -------
    DataFrame
        A row for each burst of each channel: `channel`; `burst`, counted from 1; `onset`, `offset`
        and `duration` in seconds; `rms` with its `unit`; the median and mean frequency, `mdf` and
        `mnf`, in hertz; and `complete`, which is false if a gap or an end of the recording cuts the
        burst. The measures are those of the band-passed, notched signal from onset to offset.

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
    warn_of_faults(recording, also="gaps", spans=[span or (None, None)])
    options = {"threshold": threshold, "min_duration": min_duration, "min_pause": min_pause}
    tables = []
    for i, (name, unit) in enumerate(zip(recording.channels, recording.units, strict=True)):
        channel = one_channel(recording, i)
        bursts = own_bursts(channel, split=split, **options)
        bursts = [(start, stop) for start, stop in bursts if first <= start and stop <= last]
        onsets, offsets = np.reshape(burst_times(channel, bursts), (-1, 2)).T
        values = measure(channel, bursts, mains)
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
        }
        tables.append(pd.DataFrame(columns))
    if idle := [name for name, t in zip(recording.channels, tables, strict=True) if t.empty]:
        warn(
            f"No burst stands out in {', '.join(idle)} of {recording.name}"
            f"{', within the span' if span else ''}. The muscle may be idle, or steadily active. "
            "If not, lower --threshold (threshold=), or include some rest in the recording."
        )
    return pd.concat(tables, ignore_index=True)

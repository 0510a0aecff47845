"""The onsets and offsets of a recording's contractions, and a steady region within one."""

import numpy as np
from numpy.typing import ArrayLike

from emgml.analysis.quality import warn_of_faults
from emgml.dsp import amplitude, onsets
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import positive_number
from emgml.segments.activity import active_samples, active_spans
from emgml.segments.inputs import as_recording, live_runs

# Other faults, such as clipping, leave the times of a burst as they are.
_NOT_RAW = ("rectified", "envelope")


def find_activity(
    recording: Recording | ArrayLike,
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
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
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
    warn_of_faults(recording, only=_NOT_RAW)
    return bursts


def kilby_region(
    recording: Recording | ArrayLike,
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
    recording : Recording or array of shape (n_channels, n_times) or (n_times,)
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
    warn_of_faults(recording, only=_NOT_RAW)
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

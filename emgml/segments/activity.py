"""When the muscle is active."""

import numpy as np
from numpy.typing import ArrayLike

from emgml.dsp import onsets
from emgml.dsp.filters import bandpass
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import positive_number
from emgml.segments.inputs import as_recording, without_empty_channels


def find_activity(
    recording: Recording | ArrayLike,
    *,
    fs: float | None = None,
    threshold: float = onsets.THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
) -> list[tuple[float, float]]:
    """Find the onset and offset of each burst of activity, over all channels together.

    The signal is band-passed, and its amplitude taken in 0.1 s frames without mains hum. A burst
    is where any channel exceeds `threshold` times its amplitude at rest, and 3% of its strongest.
    Each edge is then moved to the most likely change of variance. Units do not matter.

    A recording with no quiet part is active throughout: amplitude alone cannot tell one steady
    contraction from nothing but rest. A flat one has no activity.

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

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=3000)
    >>> x[1000:] *= 10
    >>> [(round(on, 1), round(off, 1)) for on, off in find_activity(x, fs=1000)]
    [(1.0, 3.0)]
    """
    recording = as_recording(recording, fs)
    bursts = active_samples(
        recording, threshold=threshold, min_duration=min_duration, min_pause=min_pause
    )
    starts, stops = np.array(bursts, dtype=np.intp).reshape(-1, 2).T
    # The sample after a burst may lie beyond a jump in time, so its own time will not do.
    lost = recording.time_of(starts) - starts / recording.fs
    times = np.column_stack([starts, stops]) / recording.fs + lost[:, None]
    return [(on, off) for on, off in times.tolist()]


def active_samples(
    recording: Recording,
    *,
    threshold: float = onsets.THRESHOLD,
    min_duration: float = 0.1,
    min_pause: float = 0.2,
) -> list[tuple[int, int]]:
    """Return the bursts of `find_activity` as (start, stop) samples."""
    if positive_number("threshold", threshold) < 1.5:
        raise EmgmlError(
            f"threshold is a multiple of the amplitude at rest, and {threshold:g} would take rest "
            "for activity. Give 1.5 or more."
        )
    min_duration = positive_number("min_duration", min_duration, allow_zero=True)
    min_pause = positive_number("min_pause", min_pause, allow_zero=True)
    recording = without_empty_channels(recording)
    fs = recording.fs
    runs = [(a, b) for a, b in recording.runs() if b - a >= onsets.frame_shape(fs)[0]]
    if not runs:
        return []
    raw = [recording.data[:, a:b] for a, b in runs]
    bursts = onsets.find_bursts(
        [bandpass(x, fs) for x in raw],
        [onsets.still_frames(x, fs) for x in raw],
        fs,
        threshold=threshold,
        min_duration=min_duration,
        min_pause=min_pause,
    )
    return [(at + a, at + b) for (at, _), part in zip(runs, bursts, strict=True) for a, b in part]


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

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=7000)
    >>> x[1000:6000] *= 10
    >>> [round(time, 1) for time in kilby_region(x, fs=1000)]
    [3.0, 5.0]
    """
    skip = positive_number("skip", skip, allow_zero=True)
    length = positive_number("length", length)
    recording = without_empty_channels(as_recording(recording, fs))
    fs = recording.fs
    durations = []
    for start, stop in active_samples(recording):
        start += onsets.build_up(bandpass(recording.data[:, start:stop], fs), fs)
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

"""Removing the heartbeat from a whole recording, before it is filtered or cut."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from emgml.dsp.faults import shortest_flat
from emgml.dsp.heartbeat import heartbeats_in
from emgml.dsp.runs import equal_runs
from emgml.dsp.types import Floats, Indices
from emgml.errors import warn
from emgml.io.names import says_ecg
from emgml.io.recording import Recording
from emgml.segments.spans import Samples, as_recording

# Seconds: a block, which has its own mean beat; what it borrows from each neighbour; their blend.
_BLOCK, _MARGIN, _BLEND = 40.0, 2.0, 1.0
# Seconds that hold three beats of a resting heart.
_SHORTEST = 2.5
HEARTBEAT_IN_WORDS = (
    "Any heartbeat (ECG) was first removed from the raw signal, by subtracting the mean beat in "
    "octave bands and shrinking what remained of each beat."
)


def remove_heartbeat(recording: Samples, fs: float | None = None) -> Recording:
    """Remove the heartbeat (ECG) from raw EMG, and keep the EMG under it.

    Beats are found as a shape that comes again, in blocks of about 40 s. In each octave band the
    mean beat is subtracted, and what is left of a beat above the EMG around it is shrunk. The
    pulse may change or be irregular. If the file has a signal or channel named ECG or EKG, that
    lead gives the times of the beats; otherwise the channels give them together.

    Parameters
    ----------
    recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
        The signal before any filter: a high-pass makes beats harder to find. It needs at least
        three beats, and about ten for a good result; under 2.5 s gives a warning.
    fs : float, optional
        Sampling rate in hertz, needed for an array.

    Returns
    -------
    Recording
        A copy, which is not filtered. Channels and blocks without a heartbeat are unchanged, as
        are gaps, flat parts and the ECG lead.

    See Also
    --------
    check_quality : Find out whether there is a heartbeat.

    Examples
    --------
    >>> t = np.arange(20_000) / 1000
    >>> emg = np.random.default_rng(0).normal(size=len(t))
    >>> ecg = 20 * np.exp(-0.5 * ((t % 0.8 - 0.4) / 0.01) ** 2)
    >>> cleaned = remove_heartbeat(emg + ecg, fs=1000)
    >>> print(f"{(emg + ecg).std():.1f} {cleaned.data.std():.1f}")
    3.1 1.0
    """
    return without_heartbeat(as_recording(recording, fs))


def without_heartbeat(raw: Recording, *, overwrite: bool = False) -> Recording:
    """Do the work of `remove_heartbeat`. With `overwrite`, it needs little memory of its own."""
    data, fs = raw.data if overwrite else raw.data.copy(), raw.fs
    rows = [i for i, name in enumerate(raw.channels) if not says_ecg(name)]
    leads = [row for i, row in enumerate(data) if i not in rows]
    leads += [raw.signal(name) for name in raw.signals if says_ecg(name)]
    leads = [lead for lead in leads if lead.dtype != object]
    if raw.duration < _SHORTEST:
        warn(
            f"A recording of under {_SHORTEST:g} s may hold too few beats for a heartbeat to be "
            "found and removed. Remove it from the whole recording, before that is cut."
        )
    n_times, margin = data.shape[1], round(_MARGIN * fs)
    edges = np.linspace(0, n_times, max(1, round(n_times / fs / _BLOCK)) + 1).astype(int)
    pending: list[tuple[Floats, Floats]] = []
    for start, stop in pairwise(edges):
        part = slice(max(start - margin, 0), min(stop + margin, n_times))
        places = _places(raw, part)
        x = _spread([data[i, part] for i in rows] + [lead[part] for lead in leads], places, fs)
        # The last block's heartbeat goes only now, since this one had to see the margin as it was.
        for samples, heartbeat in pending:
            samples -= heartbeat
        index = np.arange(part.start, part.stop)
        inside = np.minimum(
            index - start if start else np.inf, stop - index if stop < n_times else np.inf
        )
        weight = np.clip(0.5 + inside / (_BLEND * fs), 0, 1)
        pending = [
            (data[rows[k], part], heartbeat[places] * weight * np.isfinite(x[k, places]))
            for k, heartbeat in heartbeats_in(x[: len(rows)], fs, list(x[len(rows) :])).items()
        ]
    for samples, heartbeat in pending:
        samples -= heartbeat
    return replace(raw, data=data)


def _places(raw: Recording, part: slice) -> Indices:
    """Return where each sample lies once the jumps in time are opened, by a second at most.

    A jump of unknown length is a join of two trials if it is rare, and else a brief loss.
    """
    lost = np.zeros(part.stop - part.start)
    breaks = {at: seconds for at, seconds in raw.breaks.items() if part.start < at < part.stop}
    unknown = 0.5 if len(breaks) < len(lost) / raw.fs / 2 else 0
    for at, seconds in breaks.items():
        lost[at - part.start] = min(seconds or unknown, 1) * raw.fs
    lost *= len(lost) / max(lost.sum(), len(lost))
    return np.arange(len(lost)) + np.round(np.cumsum(lost)).astype(np.intp)


def _spread(rows: list[Floats], places: Indices, fs: float) -> Floats:
    """Return the rows at their places, with NaN between those and where a row is flat."""
    x = np.full((len(rows), places[-1] + 1), np.nan)
    for spread, row in zip(x, rows, strict=True):
        spread[places] = row
        for start, stop in equal_runs(row, shortest_flat(fs)):
            spread[places[start:stop]] = np.nan
    return x

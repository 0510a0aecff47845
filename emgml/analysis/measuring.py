"""What the analyses of one recording share: filtering it, and measuring its parts.

They work on one channel at a time, so that a long recording needs little memory.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from emgml.dsp import filters, spectral
from emgml.dsp.runs import frames
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.options import choose, positive_number
from emgml.segments.spans import live_runs

# Fewer samples give no useful spectrum.
MIN_SAMPLES = 16
_BATCH_SAMPLES = 2**19
# Seconds over which a burst's peak is taken, as in the default envelope.
_PEAK = 0.1


def one_channel(recording: Recording, index: int) -> Recording:
    """Return a channel as a recording whose gaps are its own. The samples are not copied."""
    name, unit = recording.channels[index], recording.units[index]
    return replace(recording, data=recording.data[index], channels=[name], units=[unit])


def each_channel(recording: Recording) -> Iterator[Recording]:
    """Yield every channel as `one_channel` gives it."""
    return (one_channel(recording, index) for index in range(len(recording.data)))


def choose_mains(
    mains: str | float | None, *recordings: Recording, samples: int | None = None
) -> float | None:
    """Return the frequency to notch out.

    "auto" weighs the start of each recording's longest run: a minute, or so many `samples`.
    """
    if not isinstance(mains, str):
        if mains is not None and positive_number("mains", mains) <= 2:
            raise EmgmlError(f"mains is a frequency in hertz, such as 50 or 60, not {mains!r}.")
        return None if mains is None else float(mains)
    choose("mains (besides a number or None)", mains, ["auto"])
    evidence = np.zeros(len(filters.MAINS))
    for recording in recordings:
        live, runs = live_runs(recording)
        start, stop = max(runs, key=lambda run: run[1] - run[0], default=(0, 0))
        stop = min(stop, start + (samples or round(60 * recording.fs)))
        for i in live if runs else ():
            evidence += filters.hum_evidence(recording.data[i, start:stop], recording.fs)
    return filters.MAINS[int(evidence.argmax())] if evidence.any() else None


def filter_steps(
    fs: float, band: tuple[float, float] | None, mains: Sequence[float]
) -> dict[str, Callable[[Floats], Floats]]:
    """Return the filters for gap-free samples, by name and in order."""
    steps: dict[str, Callable[[Floats], Floats]] = {}
    if band:
        steps["band_pass"] = partial(filters.bandpass, fs=fs, low=band[0], high=band[1])
    if mains:
        steps["notch"] = partial(filters.notch, fs=fs, lines=filters.mains_lines(fs, mains, None))
    return steps


def cleaned_runs(
    channel: Recording, starts: Indices, mains: float | None
) -> Iterator[tuple[Floats, int, slice]]:
    """Yield, for each run that holds some sorted `starts`: it cleaned, its start, and which."""
    steps = filter_steps(channel.fs, filters.emg_band(channel.fs), [mains] if mains else [])
    for first, last in channel.runs():
        inside = slice(*np.searchsorted(starts, [first, last]))
        if inside.stop > inside.start:
            x = channel.data[0, first:last]
            for step in steps.values():
                x = step(x)
            yield x, first, inside


def measure(
    channel: Recording,
    parts: Sequence[tuple[int, int]],
    mains: float | None,
    *,
    trim: float = 0,
    shapes: bool = False,
) -> dict[str, Floats]:
    """Return `mnf`, `mdf`, `rms` and `dimitrov` of each (start, stop) of a raw channel.

    The parts are in order, and cross no gap. Each first loses the share `trim` of its energy at
    either end. `shapes` adds `peak`, `time_to_peak` and `area`, as in `describe_bursts`.
    """
    starts, stops = np.array(parts, dtype=np.intp).reshape(-1, 2).T
    names = ["mnf", "mdf", "rms", "dimitrov", *["peak", "time_to_peak", "area"] * shapes]
    values = np.empty((len(names), len(starts)))
    for x, first, inside in cleaned_runs(channel, starts, mains):
        bounds = np.array([starts[inside], stops[inside]]) - first
        if trim:
            bounds = np.array([a + _core(x[a:b], trim) for a, b in bounds.T]).T
        lengths = bounds[1] - bounds[0]
        for length in np.unique(lengths):
            alike = np.flatnonzero(lengths == length)
            size = max(1, _BATCH_SAMPLES // length)
            for batch in np.split(alike, range(size, len(alike), size)):
                windows = frames(x, length)[bounds[0, batch]]
                more = _shapes(windows, channel.fs) if shapes else []
                values[:, inside.start + batch] = _describe(windows, channel.fs) + more
    return dict(zip(names, values, strict=True))


def _core(x: Floats, trim: float) -> Indices:
    energy = np.cumsum(x * x)
    first, last = np.searchsorted(energy, energy[-1] * np.array([trim, 1 - trim]))
    return np.array([first, last + 1] if last - first >= MIN_SAMPLES else [0, len(x)])


def _describe(windows: Floats, fs: float) -> list[Floats]:
    spectrum = spectral.power_spectrum(windows, fs)
    return [
        spectral.mean_frequency(spectrum),
        spectral.median_frequency(spectrum),
        np.sqrt(np.mean(windows**2, axis=-1)),
        spectral.dimitrov_index(spectrum),
    ]


def _shapes(windows: Floats, fs: float) -> list[Floats]:
    length = min(max(1, round(_PEAK * fs)), windows.shape[1])
    energy = np.pad(np.cumsum(windows**2, axis=-1), ((0, 0), (1, 0)))
    moving = energy[:, length:] - energy[:, :-length]
    return [
        np.sqrt(moving.max(axis=-1) / length),
        (moving.argmax(axis=-1) + length / 2) / fs,
        np.abs(windows).sum(axis=-1) / fs,
    ]

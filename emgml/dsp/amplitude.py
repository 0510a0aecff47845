"""Short-time power, and each channel's levels of rest and of activity in it."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from emgml.dsp.filters import MAINS, mains_lines
from emgml.dsp.runs import equal_runs_of_rows, frames, true_runs
from emgml.dsp.safe import sum_of_squares
from emgml.dsp.types import Flags, Floats

# A frame holds whole cycles of both 50 and 60 Hz. Times are in seconds.
FRAME = 0.1
HOPS_PER_FRAME = 4
_SHORTEST_REST = 0.3
_SHORTEST_PEAK = 0.25
_SHORTEST_HOLD = 0.6
_TRANSITION = 1.5
# Ratios of amplitude.
THRESHOLD = 2.5
_FAR_FROM_REST = 6.0


class Levels(NamedTuple):
    """Each channel's power at its quietest and strongest, and whether the quietest is rest."""

    quiet: Floats
    strong: Floats
    rests: Flags


def frame_shape(fs: float) -> tuple[int, int]:
    """Return the length of a frame and the hop between frames, in samples."""
    length = max(8, round(FRAME * fs))
    return length, length // HOPS_PER_FRAME


def n_frames(seconds: float) -> int:
    """Return the number of frames that fit in a time."""
    return 1 + max(0, round((seconds / FRAME - 1) * HOPS_PER_FRAME))


def _hum_lines(length: int, fs: float) -> tuple[float, ...]:
    """Return the lowest mains lines, which take at most half of a frame's space."""
    return mains_lines(fs, MAINS, None)[: length // 4]


@lru_cache(maxsize=16)
def hum_basis(length: int, fs: float) -> Floats:
    """Return orthonormal columns that span a frame's mains lines."""
    phase = np.outer(np.arange(length), _hum_lines(length, fs)) * (2 * np.pi / fs)
    return np.linalg.qr(np.hstack([np.cos(phase), np.sin(phase)]))[0]


def frame_power(x: np.ndarray, fs: float) -> Floats:
    """Return the power of band-passed `x` in overlapping frames: shape (n_channels, n_frames).

    Hum is projected out of each frame. A notch filter would smear a strong burst over the rest
    beside it.
    """
    length, hop = frame_shape(fs)
    lines = _hum_lines(length, fs)
    if HOPS_PER_FRAME * hop == length == fs * FRAME:
        energy = _energy_from_hops(frames(x, hop, hop), lines, fs)
    else:
        basis = hum_basis(length, fs).astype(x.dtype)
        framed, apart = frames(x, length, hop), -(-length // hop)
        energy = np.empty(framed.shape[:2])
        for first in range(apart):  # Frames that do not overlap are multiplied without a copy.
            some = framed[:, first::apart]
            energy[:, first::apart] = sum_of_squares(some) - sum_of_squares(some @ basis)
    return np.maximum(energy, 0, dtype=np.float64) / (length - 2 * len(lines))


def _energy_from_hops(hops: np.ndarray, lines: tuple[float, ...], fs: float) -> np.ndarray:
    """Return the energy without hum of frames that hold whole hops and exactly whole cycles.

    The lines are then bins of each frame's DFT, which follows from those of its halves.
    """
    hop = hops.shape[-1]
    waves = np.exp(np.outer(np.arange(2 * hop + 1), lines) * (2j * np.pi / fs))
    waves = waves.astype(np.result_type(hops, 1j))
    hum, energy = (hops @ waves[:hop].view(hops.dtype)).view(waves.dtype), sum_of_squares(hops)
    for half in (1, 2):
        later = hum[:, half:] * waves[half * hop]
        hum, energy = np.add(later, hum[:, :-half], out=later), energy[:, half:] + energy[:, :-half]
    return energy - sum_of_squares(hum.view(hops.dtype)) / (2 * hop)


def still_frames(x: np.ndarray, fs: float) -> Flags:
    """Return whether `x` keeps one value all through each frame: shape (n_channels, n_frames)."""
    length, hop = frame_shape(fs)
    still = np.zeros((len(x), (x.shape[1] - length) // hop + 1), dtype=bool)
    for flags, runs in zip(still, equal_runs_of_rows(x, length), strict=True):
        for start, stop in runs:
            flags[-(-start // hop) : (stop - length) // hop + 1] = True
    return still


def _shifted(power: Floats, seconds: float) -> Floats:
    """Return (n_channels, n_shifts, n_windows), whose axis 1 runs through each window of frames."""
    return frames(power, power.shape[-1] - min(power.shape[-1], n_frames(seconds)) + 1)


def held_power(power: Floats, seconds: float = _SHORTEST_PEAK) -> Floats:
    """Return the power that each channel keeps up for `seconds`, from each frame on."""
    return _shifted(power, seconds).min(axis=1)


def strongest(power: Floats) -> Floats:
    """Return the highest power that each channel keeps up for a quarter of a second."""
    return held_power(power).max(axis=-1)


def levels(power: Floats, still: Flags, threshold: float = THRESHOLD) -> Levels:
    """Find the levels of each channel from its frames.

    The quietest 0.3 s is rest if the amplitude rises to six times its own, or steps by
    `threshold` within 1.5 s and stays there for 0.6 s, at once or in many bursts. Anything less
    may be one contraction, which flickers, and drifts with fatigue.

    Still frames are padding or a dropout, and say nothing of the noise at rest. Only where there
    are many, and the signal between them has no rest of its own, are they the rest.
    """
    found = _levels(power, still, threshold)
    for i in np.flatnonzero(still.sum(axis=-1) >= 0.1 * still.shape[1]):
        if not _has_own_rest(power[i], still[i], found.quiet[i], threshold):
            again = _levels(power[i : i + 1], np.zeros_like(still[:1]), threshold)
            found.quiet[i], found.rests[i] = again.quiet[0], again.rests[0]
    return found


def _levels(power: Floats, left_out: Flags, threshold: float) -> Levels:
    sustained = _shifted(np.where(left_out, np.inf, power), _SHORTEST_REST).mean(axis=1)
    peaks = held_power(power)[:, : sustained.shape[1]]
    strong = peaks.max(axis=-1)
    ordered, rows = np.sort(sustained, axis=-1), np.arange(len(power))
    lowest = np.minimum(ordered[:, 0], strong)
    # The lowest of many values is below their typical one, so take the median of those near it.
    n_near = (ordered <= 2 * lowest[:, None]).sum(axis=-1)
    median = (ordered[rows, (n_near - 1) // 2] + ordered[rows, n_near // 2]) / 2
    quiet = np.where(n_near > 0, median, lowest)
    raised = peaks > threshold**2 * quiet[:, None]
    some = raised.any(axis=-1)
    nearby = ndimage.minimum_filter1d(sustained[some], 2 * n_frames(_TRANSITION), axis=-1)
    raised[some] &= peaks[some] > threshold**2 * nearby
    steps = raised.sum(axis=-1) > n_frames(_SHORTEST_HOLD) - n_frames(_SHORTEST_PEAK)
    return Levels(quiet, strong, steps | (strong > _FAR_FROM_REST**2 * quiet))


def _has_own_rest(power: Floats, still: Flags, quiet: float, threshold: float) -> bool:
    """Return whether some part between still frames both stays at `quiet` and rises above it."""
    for start, stop in true_runs(~still):
        part = power[None, start:stop]
        # The ramp of a contraction that starts from silence passes through any level, but briefly.
        n_quiet = np.count_nonzero((part > quiet / 2) & (part < 2 * quiet))
        if n_quiet >= n_frames(_SHORTEST_HOLD) and strongest(part)[0] > threshold**2 * quiet:
            return True
    return False


def rests_around_short_bursts(power: Floats, still: Flags, quiet: Floats, shortest: float) -> Flags:
    """Return whether each channel is a steady baseline with a burst too short for `levels`.

    The baseline must last a second, and two thirds of the signal. The burst must reach three times
    its amplitude in more frames than a single spike can, or in as many as a burst of `shortest`
    seconds does. It must also outdo the baseline of every other channel as far, or a twitch of an
    idle muscle would hide a steady contraction beside it.
    """
    n_baseline = np.count_nonzero(~still & (power < 2 * quiet[:, None]), axis=-1)
    peak = held_power(power, FRAME * (1 + 1 / HOPS_PER_FRAME) + min(shortest, FRAME)).max(axis=-1)
    steady = n_baseline >= np.maximum(n_frames(1.0), np.count_nonzero(~still, axis=-1) * 2 / 3)
    return steady & (peak > 3**2 * quiet.max())

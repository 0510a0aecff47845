"""A pool of motor units: when each fires, and what the electrodes see of it."""

from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats

N_UNITS = 60
# Many units are recruited early and few late: from 2% to 75% of the greatest drive.
THRESHOLDS = np.geomspace(0.02, 0.75, N_UNITS)
SLOWING = 0.3
_RATES = (8.0, 35.0)
_INTERVAL_SPREAD = 0.2


class Potentials(NamedTuple):
    """Each unit's action potential at each electrode pair; all of shape (n_channels, N_UNITS).

    With u = t / width, it is (biphasic * u + triphasic * (1 - 2 u^2)) * exp(-u^2): the first two
    derivatives of a Gaussian, so it has no mean. `width` is in seconds.
    """

    biphasic: Floats
    triphasic: Floats
    width: Floats


def firing_times(drive: Floats, times: Floats, rng: np.random.Generator) -> list[Floats]:
    """Return the seconds at which each unit fires, for a drive from 0 to 1 at even `times`.

    A unit starts at 8 Hz at its threshold and speeds up linearly, to 35 Hz at most. Its
    intervals are gamma distributed, with a coefficient of variation of 0.2.
    """
    slowest, fastest = _RATES
    shape = _INTERVAL_SPREAD**-2
    firings = []
    for threshold in THRESHOLDS:
        rate = np.minimum(slowest + (fastest - slowest) * (drive - threshold), fastest)
        cycles = np.cumsum(rate * (drive >= threshold)) * (times[1] - times[0])
        intervals = rng.gamma(shape, 1 / shape, int(1.2 * cycles[-1]) + 5)
        due = np.cumsum(intervals) - intervals[0] * rng.random()
        firings.append(np.interp(due[due < cycles[-1]], cycles, times))
    return firings


def draw_potentials(rng: np.random.Generator, n_channels: int) -> Potentials:
    """Draw one person's potentials, in millivolts.

    Units recruited later are larger and conduct faster. A deeper unit looks smaller and slower,
    as does every unit under thicker tissue.
    """
    gain = rng.lognormal(0, 0.45)
    tissue = rng.lognormal(0, 0.12)
    size = THRESHOLDS ** rng.uniform(0.55, 0.85)
    channels = []
    for _ in range(n_channels):
        depth = rng.random(N_UNITS)
        amplitude = 1.3 * gain * rng.lognormal(0, 0.2) * size * np.exp(-0.9 * depth)
        width = 1.5e-3 * tissue * (1 + 1.6 * depth) * THRESHOLDS**-0.06
        angle = rng.uniform(0, 2 * np.pi, N_UNITS)
        channels.append((2 * amplitude * np.cos(angle), amplitude * np.sin(angle), width))
    return Potentials(*np.stack(channels, axis=1))


def superpose(
    firings: list[Floats], speeds: list[Floats], potentials: Potentials, n_times: int, fs: float
) -> Floats:
    """Add up the potentials of all firings: shape (n_channels, n_times).

    `speeds` holds the conduction velocity at each firing, relative to a fresh muscle's. A slower
    potential is longer in proportion, which compresses the spectrum.
    """
    signal = np.zeros((len(potentials.width), n_times))
    for unit, (times, speed) in enumerate(zip(firings, speeds, strict=True)):
        if not len(times):
            continue
        for row, biphasic, triphasic, width in zip(
            signal, *(values[:, unit] for values in potentials), strict=True
        ):
            reach = int(3.5 * width * fs / speed.min()) + 1
            samples = np.rint(times * fs).astype(np.intp)[:, None] + np.arange(-reach, reach + 1)
            u = (samples / fs - times[:, None]) * (speed[:, None] / width)
            shape = (biphasic * u + triphasic * (1 - 2 * u * u)) * np.exp(-u * u)
            inside = (samples >= 0) & (samples < n_times)
            np.add.at(row, samples[inside], shape[inside])
    return signal

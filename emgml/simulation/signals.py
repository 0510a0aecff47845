"""Simulated surface EMG."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from emgml.dsp import motor_units
from emgml.dsp.filters import resample
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.options import positive_number, sampling_rate, whole_number

Course = ArrayLike | Callable[[Floats], ArrayLike]

_CONTROL_RATE = 500.0
# Potentials are drawn at this rate or above, where they do not alias.
_DRAWING_RATE = 2000.0
# The extra drive that a fully fatigued muscle needs to hold the same force.
_COMPENSATION = 0.3
_HARMONICS = {1: 1.0, 2: 0.1, 3: 0.3, 5: 0.1}


class Simulation(NamedTuple):
    """A simulated recording.

    Attributes
    ----------
    signal : ndarray of shape (n_channels, n_times)
        What an amplifier would record, in millivolts.
    clean : ndarray of shape (n_channels, n_times)
        The muscle's part alone, without noise, hum or artefact.
    fs : float
        Sampling rate in hertz.
    """

    signal: Floats
    clean: Floats
    fs: float


def simulate_emg(
    *,
    force: Course = 0.5,
    duration: float = 5.0,
    fs: float = 1000.0,
    fatigue: Course = 0.0,
    n_channels: int = 1,
    subject: int = 0,
    seed: int = 0,
    noise: float = 0.005,
    mains: float = 0.0,
    mains_frequency: float = 50.0,
    artefact: float = 0.0,
) -> Simulation:
    """Simulate surface EMG as the sum of the action potentials of 60 motor units.

    More force recruits more and larger units, and makes them fire faster. Fatigue slows
    conduction by up to 30%, and raises the drive for the same force by up to 30%.

    Parameters
    ----------
    force, fatigue : float, sequence of float or callable
        From 0 (rest; fresh) to 1 (maximal; exhausted). A number holds throughout. A sequence is
        spread evenly from start to end and joined by straight lines, so (0, 1) is a ramp. A
        callable is given an array of seconds.
    duration : float
        Length in seconds.
    fs : float
        Sampling rate in hertz.
    n_channels : int
        Electrode pairs over the one muscle. They see the same firings through different tissue.
    subject : int
        Seed of the person: gain, tissue, and the size and depth of each unit.
    seed : int
        Seed of the trial: the firings and the disturbances.
    noise, mains, artefact : float
        RMS in millivolts of white noise, of hum with its harmonics, and of motion artefact (slow
        swings, about one in 2 s). A typical person's maximal contraction has an RMS of 0.5 mV.
        They do not change the clean signal.
    mains_frequency : float
        Fundamental of the hum in hertz.

    Returns
    -------
    Simulation
        `signal` and `clean`, each (n_channels, n_times) in millivolts, and `fs`.

    See Also
    --------
    simulate_study : Write a whole study of such recordings.

    Examples
    --------
    >>> signal, clean, fs = simulate_emg(force=lambda t: 0.6 * (t > 1), duration=3, n_channels=2)
    >>> signal.shape
    (2, 3000)
    >>> bool(clean[:, :900].std() < 1e-6 < clean[:, 1100:].std())
    True
    """
    fs = sampling_rate(fs)
    duration = positive_number("duration", duration)
    n_channels = whole_number("n_channels", n_channels)
    subject = whole_number("subject", subject, minimum=0)
    seed = whole_number("seed", seed, minimum=0)
    noise = positive_number("noise", noise, allow_zero=True)
    mains = positive_number("mains", mains, allow_zero=True)
    artefact = positive_number("artefact", artefact, allow_zero=True)
    mains_frequency = positive_number("mains_frequency", mains_frequency)
    n_times = round(duration * fs)
    if n_times < 2:
        raise EmgmlError(f"{duration:g} s at {fs:g} Hz is under two samples. Give a longer one.")
    if mains and mains_frequency >= fs / 2:
        raise EmgmlError(
            f"Hum at {mains_frequency:g} Hz cannot be sampled at {fs:g} Hz. Raise fs above "
            f"{2 * mains_frequency:g}, or give mains=0."
        )

    times = np.linspace(0, duration, math.ceil(duration * _CONTROL_RATE) + 1)
    tired = _follow("fatigue", fatigue, times)
    drive = np.minimum(_follow("force", force, times) * (1 + _COMPENSATION * tired), 1)
    firing, hiss, hum, motion = np.random.default_rng([1, subject, seed]).spawn(4)
    firings = motor_units.firing_times(drive, times, firing)
    speeds = [1 - motor_units.SLOWING * np.interp(at, times, tired) for at in firings]
    potentials = motor_units.draw_potentials(np.random.default_rng([0, subject]), n_channels)
    factor = math.ceil(_DRAWING_RATE / fs)
    clean = motor_units.superpose(firings, speeds, potentials, n_times * factor, fs * factor)
    if factor > 1:
        clean = resample(clean, fs * factor, fs)

    signal = clean + noise * hiss.standard_normal(clean.shape)
    seconds = np.arange(n_times) / fs
    for row in signal:
        if mains:
            row += mains * _unit_rms(simulate_hum(seconds, mains_frequency, fs, hum))
        if artefact:
            row += artefact * _unit_rms(_swings(seconds, motion))
    return Simulation(signal, clean, fs)


def _follow(what: str, course: Course, times: Floats) -> Floats:
    """Return the value of a course at each of `times`."""
    given = course(times) if callable(course) else course
    try:
        values = np.atleast_1d(np.asarray(given, dtype=np.float64))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 1 or not values.size or not ((values >= 0) & (values <= 1)).all():
        raise EmgmlError(
            f"{what} must be a number from 0 to 1 (a fraction, not a percentage), a flat sequence "
            "of such numbers, or a function of time that returns them."
        )
    return np.interp(times, np.linspace(0, times[-1], len(values)), values)


def _unit_rms(x: Floats) -> Floats:
    return x / np.sqrt(np.mean(x * x))


def simulate_hum(seconds: Floats, frequency: float, fs: float, rng: np.random.Generator) -> Floats:
    """Return mains hum at these times, with its second, third and fifth harmonics."""
    lines = [
        size * np.sin(2 * np.pi * (k * frequency * seconds + rng.random()))
        for k, size in _HARMONICS.items()
        if k * frequency < fs / 2
    ]
    return np.sum(lines, axis=0)


def _swings(seconds: Floats, rng: np.random.Generator) -> Floats:
    """Return short oscillations of 1 to 8 Hz at random times, as when a cable is tugged."""
    swings = np.zeros_like(seconds)
    for centre in rng.uniform(0, seconds[-1], max(1, round(seconds[-1] / 2))):
        width = rng.uniform(0.08, 0.3)
        near = slice(*np.searchsorted(seconds, [centre - 4 * width, centre + 4 * width]))
        t = seconds[near] - centre
        wave = np.sin(2 * np.pi * (rng.uniform(1, 8) * t + rng.random()))
        swings[near] += rng.lognormal(0, 0.4) * wave * np.exp(-((t / width) ** 2))
    return swings

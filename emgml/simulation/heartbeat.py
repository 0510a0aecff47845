"""A simulated heartbeat, as electrodes on the trunk pick it up."""

import numpy as np

from emgml.dsp.filters import resample
from emgml.dsp.types import Floats

# The P, Q, R, S and T waves: seconds from the R wave, height, and standard deviation in seconds.
_WAVES = np.array(
    [
        (-0.16, 0.12, 0.022),
        (-0.024, -0.14, 0.006),
        (0.0, 1.0, 0.008),
        (0.024, -0.35, 0.008),
        (0.26, 0.25, 0.05),
    ]
)
# Waves are drawn at this rate or above, where they do not alias.
_DRAWING_RATE = 250.0


def simulate_heartbeat(n_times: int, fs: float, rng: np.random.Generator) -> Floats:
    """Return `n_times` samples of one ECG lead, whose R waves are about 1 high.

    Each call draws a new person: a pulse of 60 to 90 a minute, and the size and width of each
    wave. Breathing moves the pulse by 5% and the height by 10%, and each interval varies by 2%.
    """
    rate = fs * np.ceil(_DRAWING_RATE / fs)
    t = np.arange(n_times * round(rate / fs)) / rate
    interval, breaths, phase = 60 / rng.uniform(60, 90), rng.uniform(0.2, 0.3), rng.uniform(0, 1)
    waves = _WAVES * rng.uniform(0.8, 1.2)
    waves[:, 1] = _WAVES[:, 1] * np.where(_WAVES[:, 0], rng.uniform(0.5, 1.5, len(waves)), 1)
    delays, heights, widths = waves.T[..., None]
    x, beat = np.zeros(len(t)), -interval * rng.uniform(0, 1)
    while beat < n_times / fs + 0.3:
        breath = np.sin(2 * np.pi * (breaths * beat + phase))
        near = slice(*np.searchsorted(t, [beat - 0.4, beat + 0.6]))
        shapes = heights * np.exp(-0.5 * ((t[near] - beat - delays) / widths) ** 2)
        x[near] += (1 + 0.1 * breath) * shapes.sum(axis=0)
        beat += interval * (1 - 0.05 * breath + 0.02 * rng.standard_normal())
    return x if rate == fs else resample(x, rate, fs)

"""Subtracting the heartbeat from EMG.

In each octave band the mean beat is subtracted, as far as it stands above its own error. What is
then left of a beat above the EMG around it is shrunk, as wavelet methods do. The first step keeps
the EMG under a steady beat, and the second deals with beats that vary.
"""

from collections.abc import Sequence

import numpy as np

from emgml.dsp.beats import Beats, find_shared_beats
from emgml.dsp.octaves import TINY, Octaves, around, power, smoothed
from emgml.dsp.types import Complexes, Flags, Floats

# Hertz. Beats of another shape have no mean to limit what is taken, so only slow bands lose them.
_CENTRES = 1.25 * 2.0 ** np.arange(8)
_HIGHEST_ODD = 40.0
# Seconds from the middle of a beat: all its waves, its QRS complex, and a wide ectopic complex.
_BEFORE, _AFTER, _QRS, _WIDE = 0.35, 0.6, 0.075, 0.12
# Multiples of the power that chance gives: to the mean beat, to one beat, and to all on average.
_MEAN_CHANCE, _ONE_CHANCE, _ALL_CHANCE = 2.2, 2.5, 1.0
# The least and the most by which a beat differs from the mean beat, as shares of its power.
_VARIATION = (0.01, 0.3)


class _Cycles:
    """One band's samples as a row for each beat. A sample belongs to one beat at most."""

    def __init__(self, beats: Beats, present: Flags, centre: float, rate: float) -> None:
        self.centre, self.rate, self.present = centre, rate, present
        order = np.argsort(seconds := np.concatenate(beats))
        seconds, self.usual = seconds[order, None], order[:, None] < len(beats.usual)
        self.at = np.round(seconds[:, 0] * rate).astype(np.intp)
        self.lags = np.arange(-int(_BEFORE * rate), int(_AFTER * rate))
        index = self.at[:, None] + self.lags
        bounds = seconds[:-1, 0] + 0.6 * np.diff(seconds[:, 0])
        owner = np.searchsorted(bounds * rate, index)
        self.own = around(present, self.at, self.lags) & (owner == np.arange(len(index))[:, None])
        self.index = index[self.own]
        # A turn of phase moves a narrow band by the fraction of a sample that rounding left.
        self.turn = np.exp(2j * np.pi * centre * (seconds - self.at[:, None] / rate))
        self.brief = max(3, 1.5 * rate / centre)

    def rows(self, z: Complexes) -> Complexes:
        return around(z, self.at, self.lags) * self.turn

    def laid(self, rows: np.ndarray) -> np.ndarray:
        """Return rows as a signal."""
        result = np.zeros(len(self.present), rows.dtype)
        result[self.index] = rows[self.own]
        return result

    def mean(self, z: Complexes) -> tuple[Complexes, Floats]:
        """Return the mean beat, and the power of the EMG at each sample of each row.

        Beats count by the inverse of that power, so those at rest count most.
        """
        rows, mean = self.rows(z), np.zeros(len(self.lags), complex)
        between = self.present.astype(np.float64)
        between -= self.laid(self.own & (np.abs(self.lags) < _QRS * self.rate))
        width = max(0.8, 4 / self.centre) * self.rate
        share = smoothed(between, width) + 1e-3
        for _ in range(2):
            left = power(z - self.laid(self.usual * mean / self.turn))
            emg = around(smoothed(left * between, width) / share, self.at, self.lags) + TINY
            weights = _normalised(self.own * self.usual / emg)
            mean = (weights * rows).sum(axis=0)
        error = np.maximum(*((weights**2 * p).sum(axis=0) for p in (power(rows - mean), emg)))
        size, error = smoothed(np.array([power(mean), error]), 2 * self.brief)
        return mean * np.maximum(1 - _MEAN_CHANCE * error / (size + TINY), 0), emg

    def heartbeat(self, z: Complexes) -> Complexes:
        """Return the mean beat, and a Wiener estimate of how each beat differs from it."""
        mean, emg = self.mean(z)
        left = (self.rows(z) - self.usual * mean) * self.own
        excess = smoothed(power(left), self.brief)
        alone = np.maximum(excess - _ONE_CHANCE * emg, 0)
        weights = _normalised(self.own * self.usual / emg**2)
        common = (weights * (excess - _ALL_CHANCE * emg)).sum(axis=0)
        limits = np.multiply.outer(_VARIATION, smoothed(power(mean), 2 * self.brief))
        is_odd = (np.abs(self.lags) < _WIDE * self.rate) & (self.centre <= _HIGHEST_ODD)
        variation = np.where(self.usual, np.maximum(alone, common).clip(*limits), alone * is_odd)
        return self.laid((self.usual * mean + left * variation / (variation + emg)) / self.turn)


def _normalised(weights: Floats) -> Floats:
    return weights / (weights.sum(axis=0) + TINY)


def _estimate(channel: Octaves, beats: Beats) -> Floats:
    bands = []
    for centre in _CENTRES[channel.fs > _CENTRES]:
        rate = min(500, 50 * centre)
        cycles = _Cycles(beats, channel.present(rate), centre, rate)
        bands.append((centre, rate, cycles.heartbeat(channel.band(centre, rate))))
    return channel.joined(bands)


def heartbeats_in(x: Floats, fs: float, leads: Sequence[Floats] = ()) -> dict[int, Floats]:
    """Return the heartbeat in each row of `x` that has one, over a minute at most.

    Missing samples are NaN. `leads` are ECG on the same samples, and give only the times of the
    beats: subtracting a lead would also take away the EMG that it picks up.
    """
    channels = [Octaves(row, fs) for row in x]
    beats, having = find_shared_beats(channels, [Octaves(each, fs) for each in leads])
    return {i: _estimate(channels[i], beats) for i in having}

"""Band-pass and mains filters, zero-phase or forwards only, and a change of sampling rate."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from functools import lru_cache

import numpy as np
from scipy import signal

from emgml.dsp.iir import PaddedFilter, zero_phase
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.options import positive_number

MAINS = (50.0, 60.0)
_DEFAULT_BAND = (20.0, 450.0)
_ORDER = 4
_NOTCH_WIDTH = 2.0


def emg_band(fs: float, low: float | None = None, high: float | None = None) -> tuple[float, float]:
    """Return the band's edges in hertz. Those left out are 20 and 450 Hz, or what `fs` allows."""
    high = min(_DEFAULT_BAND[1], 0.45 * fs) if high is None else positive_number("high", high)
    low = min(_DEFAULT_BAND[0], 0.1 * fs) if low is None else positive_number("low", low)
    if not low < high < fs / 2:
        raise EmgmlError(
            f"A band of {low:g} to {high:g} Hz is impossible at {fs:g} Hz sampling. Give "
            f"low < high < {fs / 2:g} Hz, or leave the edges out to have them chosen."
        )
    return low, high


@lru_cache(maxsize=64)
def _butterworth(order: int, band: tuple[float, float], fs: float) -> Floats:
    return signal.butter(order, band, "bandpass", fs=fs, output="sos")


def bandpass(
    x: Floats, fs: float, low: float | None = None, high: float | None = None, order: int = _ORDER
) -> Floats:
    """Apply a Butterworth band-pass forwards and backwards, so each edge is 6 dB down."""
    band = emg_band(fs, low, high)
    return _mirrored(_butterworth(order, band, fs), x, round(3 * fs / band[0]))


def lowpass(x: Floats, fs: float, cutoff: float) -> Floats:
    """Apply a second-order Butterworth low-pass forwards and backwards; `cutoff` is 6 dB down."""
    return _mirrored(signal.butter(2, cutoff, fs=fs, output="sos"), x, round(3 * fs / cutoff))


def _mirrored(sections: Floats, x: Floats, padding: int) -> Floats:
    # A mirror image has no step and no offset at the join, unlike SciPy's default odd extension.
    padding = min(padding, x.shape[-1] - 1)
    return zero_phase(sections, x[..., padding:0:-1], x, x[..., -2 : -padding - 2 : -1])


def mains_lines(fs: float, mains: Sequence[float], harmonics: int | None) -> tuple[float, ...]:
    """Return the first `harmonics` multiples of each of `mains`; by default, those to 500 Hz."""
    lines = {
        k * base
        for base in mains
        for k in range(1, (harmonics or max(1, int(500 // base))) + 1)
        if k * base < fs / 2
    }
    return tuple(sorted(lines))


@lru_cache(maxsize=64)
def _notches(lines: tuple[float, ...], width: float, fs: float) -> Floats:
    return np.array([np.concatenate(signal.iirnotch(f, f / width, fs=fs)) for f in lines])


def _hum(samples: np.ndarray, lines: tuple[float, ...], fs: float) -> Floats:
    """Return the signals of which hum and an offset are a weighted sum."""
    phase = np.outer(lines, samples) * (2 * np.pi / fs)
    return np.vstack([np.cos(phase), np.sin(phase), np.ones(len(samples))])


@lru_cache(maxsize=8)
def _hum_fit(lines: tuple[float, ...], fs: float, n_fit: int) -> Floats:
    # A short window cannot tell close lines apart; the cut-off keeps their fit bounded.
    return np.asarray(np.linalg.pinv(_hum(np.arange(n_fit), lines, fs), rcond=0.1), np.float64)


@lru_cache(maxsize=8)
def _padded_notches(lines: tuple[float, ...], fs: float, width: float) -> PaddedFilter:
    ahead = _hum(np.arange(-round(2 * fs / width), 0), lines, fs)
    return PaddedFilter(_notches(lines, width, fs), ahead)


def notch(x: Floats, fs: float, lines: tuple[float, ...], width: float = _NOTCH_WIDTH) -> Floats:
    """Remove `lines` (hertz) with zero-phase notches that are 6 dB down over `width` hertz.

    A narrow notch takes about 1 / width seconds to settle, as long as a typical window. So the
    hum at each end is fitted and continued outwards, and the filter settles before it reaches
    the signal.
    """
    if not lines:
        return x.copy()
    n_fit = min(x.shape[-1], max(1, round(fs / width)))
    fit = _hum_fit(lines, fs, n_fit)
    before, after = x[..., :n_fit] @ fit, x[..., -n_fit:] @ fit[::-1].copy()
    return _padded_notches(lines, fs, width)(before, x, after)


class ForwardFilter:
    """The band-pass and notches run forwards only, on a signal that arrives in chunks.

    Any cutting into chunks gives the same output. The filter starts as if the first sample had
    always been there, so an offset gives no transient. One pass leaves each edge 3 dB down. A
    missing sample spoils all later output, so start a new filter after a gap.

    Parameters
    ----------
    fs : float
        Sampling rate in hertz.
    band : (low, high) or None
        Edges in hertz, as for `bandpass`; None for no band-pass.
    lines : tuple of float
        Hertz to notch out; may be empty.
    """

    def __init__(
        self, fs: float, band: tuple[float | None, float | None] | None, lines: tuple[float, ...]
    ) -> None:
        sections = [] if band is None else [*_butterworth(_ORDER, emg_band(fs, *band), fs)]
        self._sections = np.array([*sections, *_notches(tuple(lines), _NOTCH_WIDTH, fs)])
        self._keeps_offset = band is None
        self._offset: Floats | None = None

    def __call__(self, chunk: Floats) -> Floats:
        """Filter the next (n_channels, n_times) samples."""
        chunk = np.asarray(chunk, dtype=np.float64)
        if not chunk.size or not len(self._sections):
            return chunk.copy()
        if self._offset is None:
            self._offset = chunk[..., :1].copy()
            self._state = np.zeros((len(self._sections), *chunk.shape[:-1], 2))
        filtered, self._state = signal.sosfilt(self._sections, chunk - self._offset, zi=self._state)
        return filtered + self._offset if self._keeps_offset else filtered


def hum_evidence(x: Floats, fs: float) -> Floats:
    """Return how far the lines of 50 and of 60 Hz mains stand out: shape (..., 2).

    For each of the first four harmonics, which the two do not share, this is the power at the
    line over the median power within 8 Hz of it. The result is the sum of log(1 + that ratio).
    """
    segment = min(x.shape[-1], round(2 * fs))
    freqs, power = signal.welch(x, fs, nperseg=segment, nfft=max(segment, round(2 * fs)))
    evidence = np.zeros((*x.shape[:-1], len(MAINS)))
    for k in range(1, 5):
        if k * max(MAINS) >= fs / 2:
            break
        for i, base in enumerate(MAINS):
            distance = np.abs(freqs - k * base)
            # Without noise the median is rounding error, and any ratio to it would be too.
            floor = np.median(power[..., distance <= 8], axis=-1) + 1e-7 * power.max(axis=-1)
            peak = power[..., distance <= 0.51].max(axis=-1)
            evidence[..., i] += np.log1p(peak / np.where(floor > 0, floor, np.inf))
    return evidence


def likely_mains(blocks: Iterable[Floats], fs: float) -> float | None:
    """Return whichever of 50 and 60 Hz stands out more; None if the rate is too low to tell."""
    if fs <= 2 * max(MAINS):
        return None
    evidence = sum(hum_evidence(x, fs).reshape(-1, len(MAINS)).sum(axis=0) for x in blocks)
    return MAINS[int(np.argmax(evidence))]


def resample(
    x: Floats, fs: float, new_fs: float, *, beta: float = 5.0, pad: str = "mean"
) -> Floats:
    """Return `x` at another rate, by polyphase filtering; the first sample keeps its time.

    `beta` shapes the filter's Kaiser window. Beyond its ends, `x` is its "mean" or its "edge".
    """
    ratio = Fraction(min(fs, new_fs) / max(fs, new_fs)).limit_denominator(10_000)
    up, down = (ratio if new_fs < fs else 1 / ratio).as_integer_ratio()
    return signal.resample_poly(x, up, down, axis=-1, window=("kaiser", beta), padtype=pad)

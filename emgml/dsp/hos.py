"""The bispectrum and bicoherence, by the direct method."""

from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from emgml.dsp.safe import as_signal, centred, ratio
from emgml.dsp.spectral import taper_window
from emgml.dsp.types import Complexes, Floats, Indices
from emgml.errors import EmgmlError, counted
from emgml.options import sampling_rate, whole_number

SHORTEST_SEGMENT = 8
# The plane grows with the square of the segment: this one has a million points or more.
LONGEST_SEGMENT = 4096


class Bifrequency(NamedTuple):
    """Values over pairs of frequencies.

    Attributes
    ----------
    frequencies : ndarray of shape (n_bins,)
        In hertz, or in cycles per sample if no rate was given.
    values : ndarray of shape (..., n_bins, n_bins)
        Symmetric. It is 0 where either frequency is 0 or their sum passes the Nyquist frequency.
    """

    frequencies: Floats
    values: np.ndarray


def checked_n_fft(n_fft: Any) -> int:
    """Return a user's segment length, if it is usable."""
    return whole_number("n_fft", n_fft, minimum=SHORTEST_SEGMENT, maximum=LONGEST_SEGMENT)


def segment_length(n_times: int, n_fft: int | None, *, min_segments: int = 2) -> int:
    """Return `n_fft`, or by default the longest power of two from 8 to 256 that fits 8 times."""
    if n_fft is None:
        length = min(max(2 ** (n_times.bit_length() - 4), SHORTEST_SEGMENT), 256)
    else:
        length = checked_n_fft(n_fft)
    if n_times < min_segments * length:
        raise EmgmlError(
            f"A record of {n_times} samples is too short: this estimate needs at least "
            f"{counted(min_segments, 'segment')} of n_fft={length}. Give a longer record"
            + (", or a smaller n_fft." if length > SHORTEST_SEGMENT else ".")
        )
    return length


def in_parts(x: Floats, n_fft: int) -> list[Floats]:
    """Split (n_rows, n_times) into so few rows at a time that their planes take little memory."""
    step = max(1, 2**22 // max(n_fft**2, 32 * x.shape[-1]))
    return [x[start : start + step] for start in range(0, len(x), step)]


def segments(x: Floats, length: int) -> Floats:
    """Cut (n_rows, n_times) into (n_rows, n_segments, length), leaving out the remainder."""
    return x[:, : x.shape[-1] // length * length].reshape(len(x), -1, length)


def pairs(stops: Indices, gap: int) -> tuple[Indices, Indices]:
    """Return the bins (p, q) of the points that `triple_products` gives."""
    bins = np.arange(stops.max())
    p, q = np.nonzero(
        (bins >= np.arange(1, len(stops) + 1)[:, None] + gap) & (bins < stops[:, None])
    )
    return p + 1, q


def triple_products(real: Floats, imag: Floats, stops: Indices, gap: int) -> tuple[Floats, Floats]:
    """Return the real and imaginary sums over segments of X(p) X(q) conj(X(p + q)).

    X is `real` + i `imag`, of shape (n_rows, n_segments, n_bins). The points are
    p + gap <= q < stops[p - 1], p from 1.
    """
    from emgml.dsp.hos_kernels import triple_sums

    return triple_sums(np.ascontiguousarray(real), np.ascontiguousarray(imag), stops, gap)


def _principal_stops(n_fft: int) -> Indices:
    return n_fft // 2 + 1 - np.arange(1, n_fft // 4 + 1)


def _segment_dfts(x: Floats, n_fft: int, taper: str) -> Complexes:
    tapered = centred(segments(x, n_fft))
    tapered *= taper_window(taper, n_fft) / n_fft
    return fft.rfft(tapered)


def principal_bispectrum(x: Floats, n_fft: int, taper: str) -> Complexes:
    """Return (n_rows, n_points) over the principal domain, 1 <= p <= q and p + q <= n_fft / 2."""
    dft = _segment_dfts(x, n_fft, taper)
    real, imag = triple_products(dft.real, dft.imag, _principal_stops(n_fft), 0)
    return (real + 1j * imag) / dft.shape[1]


def principal_bicoherence(x: Floats, n_fft: int, taper: str) -> Floats:
    """Return the bicoherence magnitudes at the points of `principal_bispectrum`."""
    from emgml.dsp.hos_kernels import magnitudes

    dft = _segment_dfts(x, n_fft, taper)
    real, imag = dft.real.copy(), dft.imag.copy()
    energy = np.einsum("rsk,rsk->rk", real, real) + np.einsum("rsk,rsk->rk", imag, imag)
    # Normalising would blow up the rounding noise in a bin that is really empty.
    energy[energy < 1e-20 * energy.max(axis=-1, keepdims=True)] = 0
    # Each of the three factors takes its third of the division by the number of segments.
    gain = np.sqrt(ratio(dft.shape[1] ** (1 / 3), energy))[:, None]
    real *= gain
    imag *= gain
    return magnitudes(*triple_products(real, imag, _principal_stops(n_fft), 0))


def _as_plane(points: np.ndarray, leading: tuple[int, ...], n_fft: int, fs: Any) -> Bifrequency:
    frequencies = fft.rfftfreq(n_fft, 1 if fs is None else 1 / sampling_rate(fs))
    p, q = pairs(_principal_stops(n_fft), 0)
    plane = np.zeros((*leading, len(frequencies), len(frequencies)), points.dtype)
    plane[..., p, q] = plane[..., q, p] = points.reshape(*leading, -1)
    return Bifrequency(frequencies, plane)


def bispectrum(
    x: Any, *, fs: float | None = None, n_fft: int | None = None, taper: str = "hann"
) -> Bifrequency:
    """Estimate the bispectrum B(p, q), the mean over segments of X(p) X(q) conj(X(p + q)).

    The segments do not overlap, and samples after the last whole one are left out. Each loses its
    mean and is tapered; X is its DFT divided by `n_fft`.

    Parameters
    ----------
    x : array of shape (..., n_times)
    fs : float, optional
        Sampling rate in hertz. Without it, frequencies are in cycles per sample.
    n_fft : int, optional
        Samples in a segment. By default the longest power of two from 8 to 256 that gives eight
        segments.
    taper : {"hann", "hamming", "tukey", "boxcar"}
        Hamming leaks into the stop band of a filtered signal, where it shows as false coupling.

    Returns
    -------
    frequencies : ndarray of shape (n_fft // 2 + 1,)
    values : complex ndarray of shape (..., n_fft // 2 + 1, n_fft // 2 + 1)
        In the unit of `x`, cubed. Symmetric, and 0 where either frequency is 0 or their sum
        passes the Nyquist frequency.

    See Also
    --------
    bicoherence, plot_bispectrum, HOSFeatures

    References
    ----------
    Hussain, Reaz, Mohd-Yasin and Ibrahimy (2009), Expert Systems 26(1), equations 8 to 11.

    Examples
    --------
    >>> x = np.cos(2 * np.pi * np.array([[8], [20], [28]]) * np.arange(512) / 128).sum(axis=0)
    >>> frequencies, values = bispectrum(x, fs=128, n_fft=128, taper="boxcar")
    >>> abs(values[8, 20]).round(3).tolist()
    0.125
    """
    x = as_signal(x)
    length = segment_length(x.shape[-1], n_fft, min_segments=1)
    points = principal_bispectrum(x.reshape(-1, x.shape[-1]), length, taper)
    return _as_plane(points, x.shape[:-1], length, fs)


def bicoherence(
    x: Any, *, fs: float | None = None, n_fft: int | None = None, taper: str = "hann"
) -> Bifrequency:
    """Estimate the bicoherence, abs(B(p, q)) / sqrt(P(p) P(q) P(p + q)).

    B is the `bispectrum`, which takes the same arguments, and P is the mean of abs(X)^2. Steady
    sinusoids with coupled phases give 1. Gaussian noise gives about 0.9 / sqrt(segments), so
    compare only records with as many segments; with one, every value would be 1, which is an
    error. Bursts can take this normalisation above 1.

    Parameters
    ----------
    x : array of shape (..., n_times)
    fs, n_fft, taper
        As in `bispectrum`.

    Returns
    -------
    frequencies : ndarray of shape (n_fft // 2 + 1,)
    values : ndarray of shape (..., n_fft // 2 + 1, n_fft // 2 + 1)
        Without unit, and laid out as in `bispectrum`. The sum of the lower triangle is "sg".

    See Also
    --------
    bispectrum, hinich_test, plot_bicoherence, HOSFeatures

    References
    ----------
    Hussain, Reaz, Mohd-Yasin and Ibrahimy (2009), Expert Systems 26(1), equation 14.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=4096)
    >>> bicoherence(noise, fs=1000).values.shape
    (129, 129)
    """
    x = as_signal(x)
    length = segment_length(x.shape[-1], n_fft)
    points = principal_bicoherence(x.reshape(-1, x.shape[-1]), length, taper)
    return _as_plane(points, x.shape[:-1], length, fs)

"""The compiled sum of triple products behind the bispectrum and Hinich's tests."""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats, Indices


@kernel(fastmath={"contract"})
def triple_sums(real: Floats, imag: Floats, stops: Indices, gap: int) -> tuple[Floats, Floats]:
    """Sum X(p) X(q) conj(X(p + q)) over segments, for p + gap <= q < stops[p - 1], p from 1.

    `real` and `imag` are (n_rows, n_segments, n_bins). Returns the real and imaginary parts, each
    (n_rows, n_points), in order of p and then q.
    """
    n_points = 0
    for p in range(1, len(stops) + 1):
        n_points += stops[p - 1] - p - gap
    out_real, out_imag = np.zeros((len(real), n_points)), np.zeros((len(real), n_points))
    for r in range(len(real)):
        # Unsigned indices spare numba its test for negative ones, which would stop vectorising.
        place = np.uintp(0)
        for p in range(1, len(stops) + 1):
            q, top = np.uintp(p + gap), np.uintp(2 * p + gap)
            count = np.uintp(stops[p - 1] - p - gap)
            for s in range(real.shape[1]):
                a, b = real[r, s, p], imag[r, s, p]
                for i in range(count):
                    c = a * real[r, s, q + i] - b * imag[r, s, q + i]
                    d = a * imag[r, s, q + i] + b * real[r, s, q + i]
                    e, f = real[r, s, top + i], imag[r, s, top + i]
                    out_real[r, place + i] += c * e + d * f
                    out_imag[r, place + i] += d * e - c * f
            place += count
    return out_real, out_imag


@kernel()
def magnitudes(real: Floats, imag: Floats) -> Floats:
    """Overwrite `real`, of shape (n_rows, n_points), with the magnitudes in one pass."""
    for r in range(real.shape[0]):
        for i in range(real.shape[1]):
            real[r, i] = np.sqrt(real[r, i] ** 2 + imag[r, i] ** 2)
    return real

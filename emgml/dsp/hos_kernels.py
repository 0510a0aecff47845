"""The compiled sum of triple products behind the bispectrum and Hinich's tests."""

import numba
import numpy as np

from emgml.dsp.types import Floats, Indices


@numba.njit(cache=True, nogil=True)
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
        place = 0
        for p in range(1, len(stops) + 1):
            first, count = p + gap, stops[p - 1] - p - gap
            sum_real, sum_imag = out_real[r, place:], out_imag[r, place:]
            for s in range(real.shape[1]):
                a, b = real[r, s, p], imag[r, s, p]
                q_real, q_imag = real[r, s, first:], imag[r, s, first:]
                top_real, top_imag = real[r, s, first + p :], imag[r, s, first + p :]
                for i in range(count):
                    c = a * q_real[i] - b * q_imag[i]
                    d = a * q_imag[i] + b * q_real[i]
                    sum_real[i] += c * top_real[i] + d * top_imag[i]
                    sum_imag[i] += d * top_real[i] - c * top_imag[i]
            place += count
    return out_real, out_imag

"""Compiled loops for the time-domain features. Each takes (n_rows, n_times)."""

import numba
import numpy as np

from emgml.dsp.types import Floats


@numba.njit(cache=True, nogil=True)
def _changes_across_zeros(values: Floats, threshold: float, are_slopes: bool) -> int:
    """Count the changes of sign that have exact zeros between their two sides."""
    count, last = 0, 0.0
    for i in range(len(values)):
        value = values[i]
        if value != 0:
            if last != 0 and values[i - 1] == 0 and (value > 0) != (last > 0):
                size = max(abs(value), abs(last)) if are_slopes else abs(value - last)
                count += size >= threshold
            last = value
    return count


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def hudgins(x: Floats, threshold: float) -> Floats:
    """Return (4, n_rows): sum of magnitudes, zero crossings, slope changes, waveform length."""
    n_rows, n_times = x.shape
    out = np.empty((4, n_rows))
    slopes = np.empty(n_times - 1)
    for r in range(n_rows):
        row = x[r]
        area, length = abs(row[0]), 0.0
        crossings, turns, zeros, flats = 0, 0, 0, 0
        # These two loops have no branches, so that they vectorise. Exact zeros are rare.
        for i in range(n_times - 1):
            a, b = row[i], row[i + 1]
            slopes[i] = b - a
            step = abs(b - a)
            area += abs(b)
            length += step
            crossings += (((a > 0) & (b < 0)) | ((a < 0) & (b > 0))) & (step >= threshold)
            zeros += b == 0
            flats += a == b
        for i in range(n_times - 2):
            a, b = slopes[i], slopes[i + 1]
            large = (abs(a) >= threshold) | (abs(b) >= threshold)
            turns += (((a > 0) & (b < 0)) | ((a < 0) & (b > 0))) & large
        if zeros:
            crossings += _changes_across_zeros(row, threshold, False)
        if flats:
            turns += _changes_across_zeros(slopes, threshold, True)
        out[0, r], out[1, r], out[2, r], out[3, r] = area, crossings, turns, length
    return out


@numba.njit(cache=True, nogil=True, fastmath={"reassoc"})
def burg(x: Floats, order: int) -> tuple[Floats, Floats]:
    """Return the reflection coefficients (n_rows, order), and the whitened rows.

    Sample n < order has only n samples before it. It gets its error of order n, scaled to the
    variance of the final error.
    """
    n_rows, n_times = x.shape
    reflections = np.zeros((n_rows, order))
    errors = np.empty((n_rows, n_times))
    backward = np.empty(n_times)
    for r in range(n_rows):
        for i in range(n_times):
            errors[r, i] = backward[i] = x[r, i]
        for m in range(1, min(order + 1, n_times)):
            forward = errors[r, m:]
            cross, power = 0.0, 0.0
            for i in range(len(forward)):
                cross += forward[i] * backward[i]
                power += forward[i] ** 2 + backward[i] ** 2
            k = 2 * cross / power if power > 0 else 0.0
            for i in range(len(forward)):
                f, b = forward[i], backward[i]
                forward[i], backward[i] = f - k * b, b - k * f
            reflections[r, m - 1] = k
            shrink = np.sqrt(max(1 - k * k, 0.0))
            for i in range(m):
                errors[r, i] *= shrink
    return reflections, errors


@numba.njit(cache=True, nogil=True)
def template_matches(x: Floats, m: int, tolerances: Floats) -> Floats:
    """Return (2, n_rows): how many pairs among N - m templates match at lengths m and m + 1."""
    n_rows, n_times = x.shape
    out = np.zeros((2, n_rows))
    # For each lag, the number of close pairs of samples in a row so far.
    runs = np.empty(n_times, np.int64)
    for r in range(n_rows):
        tolerance, short, long = tolerances[r], 0, 0
        for lag in range(n_times):
            runs[lag] = 0
        for i in range(n_times - 1):
            value, later = x[r, i], x[r, i + 1 :]
            for lag in range(len(later)):
                run = (runs[lag] + 1) * (abs(later[lag] - value) <= tolerance)
                runs[lag] = run
                short += run >= m
                long += run > m
            # The template that ends on the last sample has no longer form, so it does not count.
            short -= runs[len(later) - 1] >= m
        out[0, r], out[1, r] = short, long
    return out


@numba.njit(cache=True, nogil=True)
def fuzzy_matches(x: Floats, length: int, n_templates: int) -> Floats:
    """Return the sum of exp(-distance ** 2) over pairs of templates, each less its mean."""
    out = np.zeros(len(x))
    templates = np.empty((length, n_templates))
    distances = np.empty(n_templates)
    for r in range(len(x)):
        for i in range(n_templates):
            mean = 0.0
            for k in range(length):
                mean += x[r, i + k] / length
            for k in range(length):
                templates[k, i] = x[r, i + k] - mean
        for i in range(1, n_templates):
            for j in range(i):
                distances[j] = 0.0
            for k in range(length):
                value = templates[k, i]
                for j in range(i):
                    distances[j] = max(distances[j], abs(templates[k, j] - value))
            total = 0.0
            for j in range(i):
                total += np.exp(-(distances[j] ** 2))
            out[r] += total
    return out

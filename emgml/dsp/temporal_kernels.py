"""Compiled loops for the time-domain features. Each takes (n_rows, n_times)."""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats


@kernel()
def _changes_across_zeros(row: Floats, threshold: float) -> tuple[int, int]:
    """Count the crossings that pass through exact zeros, and the turns that are plateaus."""
    crossings, turns = 0, 0
    last_value, last_slope, was_flat = row[0], 0.0, False
    for i in range(1, len(row)):
        value, slope = row[i], row[i] - row[i - 1]
        if row[i - 1] == 0:
            crossings += value * last_value < 0 and abs(value - last_value) >= threshold
        if was_flat:
            turns += slope * last_slope < 0 and max(abs(slope), abs(last_slope)) >= threshold
        last_value, last_slope, was_flat = value or last_value, slope or last_slope, slope == 0
    return crossings, turns


@kernel(fastmath={"reassoc"})
def hudgins(x: Floats, threshold: float) -> Floats:
    """Return (4, n_rows): sum of magnitudes, zero crossings, slope changes, waveform length."""
    n_rows, n_times = x.shape
    out = np.empty((4, n_rows))
    for r in range(n_rows):
        row = x[r]
        area, length, crossings, turns, zeros = abs(row[0]), 0.0, 0, 0, 0
        if n_times > 1:
            area, length = area + abs(row[1]), abs(row[1] - row[0])
            crossings += row[0] * row[1] < 0 and length >= threshold
        # No branch here depends on the samples, so the loop vectorises.
        for i in range(n_times - 2):
            a, b, c = row[i], row[i + 1], row[i + 2]
            before, after = b - a, c - b
            area += abs(c)
            length += abs(after)
            crossing, turn = b * c, before * after
            if threshold > 0:
                large = abs(after) >= threshold
                crossings += (crossing < 0) & large
                turns += (turn < 0) & (large | (abs(before) >= threshold))
            else:
                crossings += crossing < 0
                turns += turn < 0
            zeros += crossing * turn == 0
        if zeros:
            more_crossings, more_turns = _changes_across_zeros(row, threshold)
            crossings, turns = crossings + more_crossings, turns + more_turns
        out[0, r], out[1, r], out[2, r], out[3, r] = area, crossings, turns, length
    return out


@kernel(fastmath={"reassoc"})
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


@kernel()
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


@kernel()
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

"""The compiled local Wiener gain, alone and inside the stationary transform.

Every signal here is a circle. A filter reads it from an array that holds two turns, so that
each tap is one contiguous slice and the loops vectorise.
"""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats

# Without it, chance swells in a band of pure noise would pass for signal half of the time.
_OVERSUBTRACTION = 1.2
_TINY = np.finfo(np.float64).tiny
_SOFT, _HARD = 0, 1


@kernel()
def _second_turn(circle: Floats) -> None:
    size = len(circle) // 2
    second = circle[size:]
    for i in range(size):
        second[i] = circle[i]


@kernel(fastmath={"contract"})
def _add_filtered(circle: Floats, taps: Floats, first: int, stride: int, out: Floats) -> None:
    """Add the sum over k of taps[k] circle[first + i - k stride] to out[i], four taps at once."""
    size = len(circle) // 2
    for k in range(0, len(taps), 4):
        a, b = circle[(first - k * stride) % size :], circle[(first - (k + 1) * stride) % size :]
        c = circle[(first - (k + 2) * stride) % size :]
        d = circle[(first - (k + 3) * stride) % size :]
        p, q, r, s = taps[k], taps[k + 1], taps[k + 2], taps[k + 3]
        for i in range(size):
            out[i] += p * a[i] + q * b[i] + r * c[i] + s * d[i]


@kernel(error_model="numpy", fastmath={"contract"})
def _scale(band: Floats, variance: float, mode: int, wide: int, narrow: int, sums: Floats) -> None:
    """Apply the gain to one turn in place. `sums` is room for len(band) + wide values."""
    size, total = len(band), 0.0
    # sums[j] adds up the j squares from the start of the first coefficient's wide window.
    start = -(wide // 2) % size
    head, tail, later = band[start:], band[:start], sums[size - start :]
    for i in range(len(head)):
        sums[i] = total
        total += head[i] * head[i]
    for i in range(len(tail)):
        later[i] = total
        total += tail[i] * tail[i]
    for turn in range(size, size + wide, size):
        done, more = sums[turn - size : turn], sums[turn : min(turn + size, size + wide)]
        for i in range(len(more)):
            more[i] = done[i] + total
    wide_end = sums[wide:]
    narrow_start, narrow_end = sums[(wide - narrow) // 2 :], sums[(wide + narrow) // 2 :]
    doubt = max(_OVERSUBTRACTION * variance * wide, _TINY)
    noise = variance * narrow
    least = max(noise, _TINY)
    for i in range(size):
        steady = 1 - doubt / max(wide_end[i] - sums[i], doubt)
        share = noise / ((narrow_end[i] - narrow_start[i]) * steady + least)
        if mode == _HARD:
            band[i] *= share < 0.5
        else:
            band[i] *= 1 - (share if mode == _SOFT else share * share)


@kernel()
def scale_rows(bands: Floats, variances: Floats, mode: int, wide: int, narrow: int) -> None:
    """Apply the gain of `wiener.wiener` to each circle of (n_rows, size), in place."""
    sums = np.empty(bands.shape[1] + wide)
    for row in range(len(bands)):
        _scale(bands[row], variances[row], mode, wide, narrow, sums)


@kernel()
def _analyse(bands: Floats, bank: Floats, spare: Floats) -> None:
    """Turn the signal in bands[0] into [a_L, d_L, ..., d_1]. Each row has room for two turns."""
    level, size = len(bands) - 1, bands.shape[1] // 2
    for j in range(level):
        low, detail = bands[0], bands[level - j]
        for i in range(size):
            spare[i], low[i], detail[i] = low[i], 0.0, 0.0
        _second_turn(spare)
        _add_filtered(spare, bank[0], size, 1 << j, low)
        _add_filtered(spare, bank[1], size, 1 << j, detail)


@kernel()
def _synthesise(bands: Floats, bank: Floats, n_taps: int, spare: Floats) -> None:
    """Undo `_analyse`. One stage of both doubles the signal, and delays it by its length."""
    level, size = len(bands) - 1, bands.shape[1] // 2
    for j in range(level - 1, -1, -1):
        low, detail = bands[0], bands[level - j]
        for i in range(size):
            spare[i], low[i] = low[i], 0.0
        _second_turn(spare)
        _second_turn(detail)
        _add_filtered(spare, bank[2], (n_taps - 1) << j, 1 << j, low)
        _add_filtered(detail, bank[3], (n_taps - 1) << j, 1 << j, low)
        for i in range(size):
            low[i] /= 2


@kernel()
def denoise_rows(
    x: Floats,
    variances: Floats,
    bank: Floats,
    n_taps: int,
    approximation: bool,
    gain: tuple[int, int, int],
    piece: int,
    margin: int,
) -> Floats:
    """Denoise (n_rows, n_times), given the noise's variance in each of [a_L, d_L, ..., d_1].

    `bank` has the four filters of `n_taps`, padded with zeros to a multiple of four. `gain` is
    the mode and the two widths. A row is done `piece` samples at a time, each on a circle with
    `margin` more on either side, mirrored at the row's ends. With no margin, the circle is the
    whole row and its mirror image.
    """
    n_times, size = x.shape[1], piece + 2 * margin if margin else 2 * x.shape[1]
    out = np.empty(x.shape)
    bands, spare = np.empty((variances.shape[1], 2 * size)), np.empty(2 * size)
    sums, circle = np.empty(size + gain[1]), bands[0]
    for row in range(len(x)):
        # An offset's rounding would spread over every band, and unsettle a flat channel.
        offset = 0.0 if approximation else x[row, 0]
        for start in range(0, n_times, piece):
            at = (start - margin) % (2 * n_times)
            for i in range(size):
                circle[i] = x[row, min(at, 2 * n_times - 1 - at)] - offset
                at = at + 1 if at + 1 < 2 * n_times else 0
            _analyse(bands, bank, spare)
            for i in range(0 if approximation else 1, len(bands)):
                _scale(bands[i, :size], variances[row, i], gain[0], gain[1], gain[2], sums)
            _synthesise(bands, bank, n_taps, spare)
            done, place = circle[margin:], out[row, start : start + piece]
            for i in range(len(place)):
                place[i] = done[i] + offset
    return out

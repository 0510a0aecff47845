"""The compiled parser of lines that hold nothing but plain numbers."""

import numba
import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats, Indices

_LF, _CR, _SPACE, _QUOTE, _PLUS, _MINUS, _ZERO, _E = b'\n\r "+-0e'
_LOWER_CASE = 32
# Each of these is exact in float64, so that up to 15 digits are rounded correctly.
_POWERS = 10.0 ** np.arange(23)
_FULL = 10**17


@numba.njit(inline="always")
def _digits(text: np.ndarray, at: int, whole: int) -> tuple[int, int, int]:
    """Append the digits at `at` to `whole`. Return their end, it, and how many did not fit."""
    dropped = 0
    # An unsigned index spares the check for a negative one.
    while True:
        digit = text[np.uint64(at)] - _ZERO
        if np.uint64(digit) > 9:
            return at, whole, dropped
        if whole < _FULL:
            whole = 10 * whole + digit
        else:
            dropped += 1
        at += 1


@kernel(error_model="numpy")
def parse_numbers(text: np.ndarray, separator: int, mark: int, rows: Indices, out: Floats) -> bool:
    """Parse cell i of each line into `out[rows[i]]`, or skip it if that is -1.

    `text` is bytes ending in LF, with a line for each column of `out`; LF stops every scan, so none
    runs past the end. An empty cell is NaN. Returns False at the first thing that is not plain: a
    word, a quote, another number of cells, or a line with no value.
    """
    at = 0
    for line in range(out.shape[1]):
        has_value = False
        for cell in range(len(rows)):
            if rows[cell] < 0:
                while text[at] != separator and text[at] != _LF:
                    if text[at] == _QUOTE:
                        return False
                    at += 1
            else:
                while text[at] == _SPACE:
                    at += 1
                first, negative = at, text[at] == _MINUS
                at += negative | (text[at] == _PLUS)
                start = at
                at, whole, power = _digits(text, at, 0)
                digits = at - start
                if text[at] == mark:
                    start = at + 1
                    at, whole, dropped = _digits(text, start, whole)
                    digits, power = digits + at - start, power + dropped - (at - start)
                if digits and text[at] | _LOWER_CASE == _E:
                    sign = -1 if text[at + 1] == _MINUS else 1
                    at += 2 if text[at + 1] == _MINUS or text[at + 1] == _PLUS else 1
                    start = at
                    at, exponent, _ = _digits(text, at, 0)
                    if at == start:
                        return False
                    power += sign * exponent
                if (at > first and not digits) or abs(power) >= len(_POWERS):
                    return False
                size = whole / _POWERS[-power] if power < 0 else whole * _POWERS[power]
                out[rows[cell], line] = size * (1 - 2 * negative) if digits else np.nan
                has_value |= digits > 0
                while text[at] == _SPACE or text[at] == _CR:
                    at += 1
            if text[at] != (_LF if cell == len(rows) - 1 else separator):
                return False
            at += 1
        if not has_value:
            return False
    return True

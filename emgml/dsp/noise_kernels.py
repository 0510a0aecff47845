"""The compiled reading of noise levels from a power spectrum.

A spectrum is given by its running sum from 0, with Nyquist at 1 and power evenly spread in a bin.
The numbers were chosen on real contractions, to gain most while keeping their power.
"""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats

# Each end of the spectrum, with the standard errors by which its level is raised.
_ENDS = ((0.5, 1.0, 1.0), (0.75, 1.0, 1.0), (0.9, 1.0, 1.0), (0.0, 0.04, 1.5), (0.012, 0.04, 1.5))
_BESIDE_A_LINE = 6


@kernel()
def _ramp(value: float, start: float, stop: float) -> float:
    return min(max((value - start) / (stop - start), 0.0), 1.0)


@kernel()
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else 0.0


@kernel()
def _power(sums: Floats, low: float, high: float) -> float:
    """Return the power between two frequencies."""
    n_bins, total = len(sums) - 1, 0.0
    for frequency, sign in ((high, 1.0), (low, -1.0)):
        place = min(frequency, 1.0) * n_bins
        k = min(int(place), n_bins - 1)
        total += sign * (sums[k + 1] - (k + 1 - place) * (sums[k + 1] - sums[k]))
    return max(total, 0.0)


@kernel()
def _level(sums: Floats, low: float, high: float) -> float:
    """Return the mean power of a bin between two frequencies."""
    return _ratio(_power(sums, low, high), (high - low) * (len(sums) - 1))


@kernel()
def _edge(sums: Floats, share: float) -> float:
    """Return the frequency below which `share` of the power lies."""
    wanted, k = share * sums[-1], len(sums) - 1
    while k > 1 and sums[k - 1] >= wanted:
        k -= 1
    return (k - _ratio(sums[k] - wanted, sums[k] - sums[k - 1])) / (len(sums) - 1)


@kernel()
def _floor(sums: Floats, n_values: float) -> float:
    """Return the lowest level at either end of the spectrum, where EMG has little power.

    The least of several noisy levels is too low, so each is raised by some standard errors.
    """
    lowest = np.inf
    for low, high, errors in _ENDS:
        raised = 1 + errors / np.sqrt((high - low) * n_values)
        lowest = min(lowest, _level(sums, low, high) * raised)
    return lowest


@kernel()
def _plateau(sums: Floats, edge: float, n_values: float) -> float:
    """Return the level of white noise inside a pass band, as far as the shape shows it is noise."""
    bottom, hump = _level(sums, 0.055 * edge, 0.09 * edge), _level(sums, 0.1 * edge, 0.3 * edge)
    middle, top = _level(sums, 0.5 * edge, 0.7 * edge), _level(sums, 0.7 * edge, 0.9 * edge)
    level, flatness = min(bottom, top), _ratio(top, middle)
    # EMG alone keeps falling from its hump. With noise under it, the fall slows to a halt.
    halts = _ramp(flatness, 0.33, 0.85) * _ramp(flatness * _ratio(hump, middle), 1.4, 1.8)
    # Noise also fills both ends of a broad spectrum, which takes enough samples and bins to see.
    filled = _ramp(_ratio(level, _level(sums, 0.0, edge)), 0.3, 0.45) * _ramp(flatness, 0.45, 0.57)
    filled *= 0.6 * _ramp(edge * n_values, 250.0, 450.0) * _ramp(edge * (len(sums) - 1), 40.0, 80.0)
    # A plateau ends at a filter's cliff or runs on to Nyquist. A slope after it is EMG's own.
    end = _ratio(_level(sums, 0.94, 1.0), top)
    return level * max(halts, filled) * max(1 - _ramp(end, 0.03, 0.06), _ramp(end, 0.6, 0.85))


@kernel()
def _power_in_lines(power: Floats, total: float) -> float:
    """Return the power of the strong bins that are over 20 times most of the bins beside them."""
    found = 0.0
    for k in range(len(power)):
        if power[k] > 0.02 * total:
            near = power[max(k - _BESIDE_A_LINE, 0) : k + _BESIDE_A_LINE + 1]
            weak = 0
            for value in near:
                weak += 20 * value < power[k]
            found += power[k] * (2 * weak > len(near))
    return found


@kernel()
def _is_pass_band(power: Floats, sums: Floats, edge: float, slow: bool) -> bool:
    """Say whether the spectrum up to `edge` can be EMG and noise after a band-pass.

    Artefact, drift or hum can hold most of the power. They then look like the hump of EMG, and
    the EMG beside them like a plateau of noise. Each of these signs gives them away: a narrow,
    low band; no filter's edge at its end; slow power that fills its low end; and lines.
    """
    too_narrow = edge < 0.045 or edge * len(power) < min(10, len(power) / 4)
    no_cliff = _power(sums, 1.25 * edge, 1.0) > 0.1 * _power(sums, 0.5 * edge, 1.0)
    open_below = slow and _power(sums, 0.0, 0.055 * edge) > 0.25 * sums[-1]
    hum = _power_in_lines(power, sums[-1]) > 0.3 * sums[-1]
    return not (too_narrow or no_cliff or open_below or hum)


@kernel()
def read_levels(power: Floats, n_values: float) -> Floats:
    """Return (4, n_rows): the floor, the plateau, its upper edge, and 1 if much power is slow.

    `power` is (n_rows, n_bins) without the bin at 0, from `n_values` independent values.
    """
    out, sums = np.empty((4, len(power))), np.zeros(power.shape[1] + 1)
    for row in range(len(power)):
        for k in range(power.shape[1]):
            sums[k + 1] = sums[k] + power[row, k]
        edge, slow = _edge(sums, 0.995), _power(sums, 0.0, 0.02) > 0.2 * sums[-1]
        plateau = _plateau(sums, edge, n_values)
        if plateau and not _is_pass_band(power[row], sums, edge, slow):
            plateau = 0.0
        out[0, row], out[1, row] = _floor(sums, n_values), plateau
        out[2, row], out[3, row] = edge, slow
    return out

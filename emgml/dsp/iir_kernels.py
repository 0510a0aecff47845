"""The compiled loop of a recursive filter."""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.iir_limits import MAX_SECTIONS, TILE
from emgml.dsp.types import Floats

_MAX_ROWS = 8
_WIDTH = MAX_SECTIONS + _MAX_ROWS


@kernel()
def run_sections(x: Floats, sections: Floats, gain: float, way: int) -> None:
    """Filter each row in place, as `iir._run_in_scipy` does. Its length is a multiple of `TILE`.

    A section must wait for its own last output, but not for the other sections, if each works one
    tile behind the section before it. So every pair of a section and a row gets a lane, and the
    processor advances many lanes with one instruction.
    """
    n_times, n_sections = x.shape[1], len(sections)
    per_group = min(_MAX_ROWS, MAX_SECTIONS // n_sections)
    start, delay = (0 if way > 0 else n_times - 1), (n_sections - 1) * TILE
    for first in range(0, len(x), per_group):
        rows = x[first : first + per_group]
        n_rows, offsets = len(rows), rows[:, start].copy()
        n_lanes = n_rows * n_sections
        # Six coefficients and two values of state.
        lanes = np.zeros((8, _WIDTH))
        for lane in range(n_lanes):
            for i in range(6):
                lanes[i, lane] = sections[lane // n_rows, i]
        source, target = np.zeros((TILE, _WIDTH)), np.zeros((TILE, _WIDTH))
        for at in range(0, n_times + delay, TILE):
            # Unsigned indices spare the test for counting from the end.
            for row in range(n_rows if at < n_times else 0):
                for t in range(TILE):
                    source[t, row] = rows[row, np.uint64(start + way * (at + t))] - offsets[row]
            for lane in range(n_lanes):
                b0, b1, b2 = lanes[0, lane], lanes[1, lane], lanes[2, lane]
                a1, a2, p, q = lanes[4, lane], lanes[5, lane], lanes[6, lane], lanes[7, lane]
                for t in range(TILE):
                    value = source[t, lane]
                    y = b0 * value + p
                    p, q = b1 * value - a1 * y + q, b2 * value - a2 * y
                    target[t, np.uint64(lane) + np.uint64(n_rows)] = y
                lanes[6, lane], lanes[7, lane] = p, q
            for row in range(n_rows if at >= delay else 0):
                for t in range(TILE):
                    y = target[t, np.uint64(n_lanes + row)] + gain * offsets[row]
                    rows[row, np.uint64(start + way * (at - delay + t))] = y
            source, target = target, source

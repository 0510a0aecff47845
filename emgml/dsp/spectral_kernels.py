"""The compiled search for the median of a spectrum."""

import numpy as np

from emgml.dsp.compiling import kernel
from emgml.dsp.types import Floats


@kernel(fastmath={"reassoc"})
def halving_points(power: Floats, edges: Floats) -> Floats:
    """Return where the running sum of each row, linear within a bin, reaches half its total."""
    out = np.zeros(len(power))
    for row in range(len(power)):
        total = 0.0
        for k in range(power.shape[1]):
            total += power[row, k]
        if total > 0:
            left, k = total / 2, 0
            while k < power.shape[1] - 1 and left > power[row, k]:
                left -= power[row, k]
                k += 1
            out[row] = edges[k] + (edges[k + 1] - edges[k]) * left / power[row, k]
    return out

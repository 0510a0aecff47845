"""Write emgml/dsp/daubechies.json: the Daubechies filters that PyWavelets lacks.

Usage: python tools/make_daubechies.py

Root-finding in float64 is wrong in the fourth digit at order 45, so this works at 100 digits and
rounds once, at the end.
"""

import json
from pathlib import Path

import mpmath

from emgml.files import write_text

ORDERS = range(39, 46)
TARGET = Path(__file__).parents[1] / "emgml" / "dsp" / "daubechies.json"


def daubechies(order: int) -> list[float]:
    """Return the minimum-phase scaling filter with `order` vanishing moments, as `rec_lo`.

    Its squared response is 2 cos(w/2)^(2 order) P(y), with y = sin(w/2)^2 and P the sum over
    k < order of C(order - 1 + k, k) y^k. Each root of P gives two zeros, by z + 1/z = 2 - 4y,
    of which the filter takes the one inside the unit circle.
    """
    with mpmath.workdps(100):
        p = [mpmath.binomial(order - 1 + k, k) for k in range(order)]
        zeros = [mpmath.mpf(-1)] * order
        for y in mpmath.polyroots(p, maxsteps=500, extraprec=400, asc=True):
            middle = 1 - 2 * y
            offset = mpmath.sqrt(middle**2 - 1)
            zeros.append(min(middle + offset, middle - offset, key=abs))
        taps = [mpmath.mpf(1)]
        for zero in zeros:
            taps = [a - zero * b for a, b in zip([*taps, 0], [0, *taps], strict=True)]
        scale = mpmath.sqrt(2) / mpmath.fsum(taps)
        return [float(mpmath.re(tap * scale)) for tap in taps]


def main() -> None:
    filters = (f'"db{order}": {json.dumps(daubechies(order))}' for order in ORDERS)
    write_text(TARGET, "{\n" + ",\n".join(filters) + "\n}\n")


if __name__ == "__main__":
    main()

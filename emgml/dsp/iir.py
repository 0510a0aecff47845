"""Running a recursive filter forwards and backwards."""

import sys
from collections.abc import Callable

import numpy as np
from scipy import signal

from emgml.dsp.iir_limits import MAX_SECTIONS, TILE
from emgml.dsp.types import Floats

# Samples times sections, about a tenth of a second's work for SciPy.
_WORTH_COMPILING = 2.5e7
_work_done = 0


def zero_phase(sections: Floats, before: Floats, x: Floats, after: Floats) -> Floats:
    """Filter `x` along its last axis as `scipy.signal.sosfiltfilt` does, with the padding given."""
    n_padded = before.shape[-1] + x.shape[-1] + after.shape[-1]
    # A pass starts in the steady state of its first sample, so repeats of that change nothing.
    repeats = (before if before.size else x)[..., :1].repeat(-n_padded % TILE, axis=-1)
    padded = np.empty((*x.shape[:-1], repeats.shape[-1] + n_padded))
    np.concatenate([repeats, before, x, after], axis=-1, out=padded)
    run = _choose_loop(padded.size * len(sections))
    for way in (1, -1):
        for first in range(0, len(sections), MAX_SECTIONS):
            some = sections[first : first + MAX_SECTIONS]
            sums = some.reshape(-1, 2, 3).sum(axis=-1)
            run(padded.reshape(-1, padded.shape[-1]), some, (sums[:, 0] / sums[:, 1]).prod(), way)
    stop = padded.shape[-1] - after.shape[-1]
    return padded[..., stop - x.shape[-1] : stop]


def _choose_loop(work: int) -> Callable[[Floats, Floats, float, int], None]:
    """Return SciPy's loop until there is enough work to pay for loading the compiler.

    Both loops do the same arithmetic in the same order.
    """
    global _work_done
    _work_done += work
    if _work_done < _WORTH_COMPILING and "numba" not in sys.modules:
        return _run_in_scipy
    from emgml.dsp.iir_kernels import run_sections

    return run_sections


def _run_in_scipy(x: Floats, sections: Floats, gain: float, way: int) -> None:
    """Filter each row in place, forwards if `way` is 1 and backwards if it is -1.

    The first sample is taken off, and put back times the filter's `gain` at 0 Hz. That starts the
    filter in its steady state, and a band-pass turns a constant into exact zeros.
    """
    x = x[:, ::way]
    offsets = x[:, :1].copy()
    x -= offsets
    np.add(signal.sosfilt(sections, x), gain * offsets, out=x)

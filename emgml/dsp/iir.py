"""Running a recursive filter forwards and backwards, as products of matrices.

Sample by sample, each output must wait for the one before it. But by partial fractions, the
response of both passes together, k samples to either side, is a weighted sum of pole ** k. So all
that a block needs of the other samples is two sums for each pole: `ahead`, of those before it, and
`back`, of those after it. Only these states are carried from block to block, and the rest is done
for all blocks at once. That is as fast as a compiled loop, with no compiler to load.
"""

from fractions import Fraction
from functools import lru_cache
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from emgml.dsp.types import Complexes, Floats

# Beyond this the matrices grow too large, and SciPy's loop is used.
_MOST_SECTIONS = 64
# Where poles lie close together or very near the unit circle, rounding errors grow. Up to this
# growth they stay below 1e-9 of the output, and below 1e-4 in single precision.
_MOST_GROWTH = {"float64": 1e5, "float32": 100}
# States in all blocks, and in one.
_FEW_STATES, _MANY_STATES = 2**10, 2**8
# Blocks whose output is made at once: these fit the cache.
_BATCH = 256


class _BlockFilter(NamedTuple):
    """What a filter does in one block. Rows of samples or states multiply these from the left.

    `poles` has one of each conjugate pair. A state is a complex number for each, which the
    matrices take as two real ones. `to_y` takes a block's samples and the two states that enter
    it, and `to_last_back` the last sample and the state after it. `carry` holds what is left of a
    state after 1, 2, 4, ... blocks, until that is nothing.
    """

    poles: Complexes
    weights: Complexes
    x_to_states: Floats
    to_y: Floats
    to_last_back: Floats
    carry: Complexes

    @property
    def length(self) -> int:
        """The samples in a block."""
        return int(self.to_y.shape[1])

    def states(self, x: Floats) -> tuple[Floats, Floats]:
        """Return what some samples give to `ahead` after them, and to `back` before them."""
        powers = _powers(self.poles, x.shape[-1])
        return x @ _real(powers[::-1]), x @ _real(powers * self.weights)

    def fading(self, n_times: int) -> Floats:
        """Return the matrix that carries a state over some samples."""
        return _real(_real_units(len(self.poles)) * self.poles**n_times)


def _real(values: np.ndarray) -> Floats:
    return np.ascontiguousarray(values, np.complex128).view(np.float64)


def _real_units(n_poles: int) -> Complexes:
    return np.eye(2 * n_poles).view(np.complex128)


def _powers(poles: Complexes, count: int) -> Complexes:
    return poles ** np.arange(count)[:, None]


def _roots(quadratics: Floats) -> Complexes:
    """Return both roots of each row. Fractions keep the digits that two close roots would lose."""
    squares = [float(Fraction(b) ** 2 - 4 * Fraction(a) * Fraction(c)) for a, b, c in quadratics]
    root = np.sqrt(np.array(squares, complex))
    return np.ravel((np.array([root, -root]) - quadratics[:, 1]) / (2 * quadratics[:, 0]))


@lru_cache(maxsize=16)
@np.errstate(all="ignore")
def _block_filter(coefficients: bytes, dtype: str) -> _BlockFilter | None:
    """Split a filter into its poles. None if blocks do not suit it."""
    sections = np.frombuffer(coefficients).reshape(-1, 6)
    if len(sections) > _MOST_SECTIONS:
        return None
    length = max(48, 4 * len(sections))
    gain, zeros, every = sections[:, 0].prod(), _roots(sections[:, :3]), _roots(sections[:, 3:])
    own = np.flatnonzero(every.imag >= 0)
    poles = every[own]
    p, apart = poles[:, None], poles[:, None] - every
    apart[np.arange(len(own)), own] = poles
    # One pass is `direct` at lag 0, plus the real part of the sum of `residues * poles ** lag`.
    direct = (sections[:, 2] / sections[:, 5]).prod()
    residues = gain * ((p - zeros) / apart).prod(axis=1) * (1 + (poles.imag > 0))
    weights = residues * gain * ((1 - p * zeros) / (1 - p * every)).prod(axis=1)
    sizes = (np.abs(residues) * max(1, abs(direct)) + np.abs(weights)) / (1 - np.abs(poles))
    if not 0 < (sizes / (1 - np.abs(poles) ** length)).sum() < _MOST_GROWTH[dtype]:
        return None
    powers = _powers(poles, length + 1)
    response = (powers[:-1] @ weights).real
    response[0] += direct * gain
    units = _real_units(len(poles))
    from_ahead, from_back = units @ (powers[1:] * weights).T, units @ powers[:0:-1].T
    # Beyond the end, the first pass would fade away. SciPy keeps its last output up instead.
    last = np.r_[direct, (units @ residues).real]
    terms = units * residues * poles
    faded = (terms @ (1 / (1 - p * poles)) + terms.conj() @ (1 / (1 - p.conj() * poles))) / 2
    kept = last[:, None] / (1 - poles) - np.vstack([0 * poles, faded])
    matrices = (
        np.array([_real(powers[-2::-1]), _real(powers[:-1] * weights)]),
        np.vstack([linalg.toeplitz(response), from_ahead.real, from_back.real]),
        _real(kept * residues),
    )
    carry = _without_tiny(
        poles ** (length * 2.0 ** np.arange(48)[:, None]), np.result_type(dtype, 1j)
    )
    x_to_states, to_y, to_last_back = (_without_tiny(each, dtype) for each in matrices)
    return _BlockFilter(poles, weights, x_to_states, to_y, to_last_back, carry[carry.any(axis=1)])


def _without_tiny(values: np.ndarray, dtype: str | np.dtype) -> np.ndarray:
    """Set to zero what no sum would notice, since products that underflow are very slow."""
    return np.where(np.abs(values) > np.finfo(dtype).eps ** 2, values, 0).astype(dtype, order="C")


def zero_phase(sections: Floats, before: Floats, x: Floats, after: Floats) -> Floats:
    """Filter `x` along its last axis as `scipy.signal.sosfiltfilt` does, with the padding given.

    Single precision is kept where it is accurate enough.
    """
    single = _block_filter(sections.tobytes(), "float32") if x.dtype == np.float32 else None
    step = single or _block_filter(sections.tobytes(), "float64")
    # The first sample is taken off, and put back times the gain at 0 Hz. That starts the filter in
    # its steady state, so that repeats of it change nothing, and a band-pass turns a constant into
    # exact zeros.
    offset = (before if before.size else x)[..., :1]
    n_padded = before.shape[-1] + x.shape[-1] + after.shape[-1]
    repeats = offset.repeat(-n_padded % step.length if step else 0, axis=-1)
    padded = np.concatenate([repeats, before, x, after], axis=-1, dtype="f4" if single else "f8")
    padded -= offset
    stop = padded.shape[-1] - after.shape[-1]
    y = _in_blocks(step, padded) if step else signal.sosfiltfilt(sections, padded, padlen=0)
    y = y[..., stop - x.shape[-1] : stop]
    sums = sections.reshape(-1, 2, 3).sum(axis=-1)
    if gain := (sums[:, 0] / sums[:, 1]).prod():
        y += gain**2 * offset
    return y


class PaddedFilter:
    """`zero_phase` with long padding that is a weighted sum of a few fixed signals, `basis`.

    These run up to the first sample, and reversed from the last. All that such padding does is to
    set the states, so each signal is filtered once, and only its weight is used after that.
    """

    def __init__(self, sections: Floats, basis: Floats) -> None:
        self._sections, self._basis = sections, basis
        step = _block_filter(sections.tobytes(), "float64")
        self._step = step if step and step.length < basis.shape[1] else None
        self._to_ahead: dict[int, Floats] = {}
        if step := self._step:
            # The end of the signal then lies beyond the padding, there and back again.
            fading = step.fading(basis.shape[1])
            from_end = step.to_last_back @ fading
            ahead, back = step.states(basis[:, ::-1])
            self._to_back = back + np.hstack([basis[:, :1], ahead]) @ from_end
            to_last_back = np.vstack([0 * from_end[0], fading @ from_end[1:]])
            self._step = step._replace(to_last_back=to_last_back)

    def __call__(self, before: Floats, x: Floats, after: Floats) -> Floats:
        """Filter `x`, given the weights of the padding on each side."""
        basis, step = self._basis, self._step
        if step is None:
            return zero_phase(self._sections, before @ basis, x, (after @ basis)[..., ::-1])
        # The end of the padding fills up the first block.
        extra = -x.shape[-1] % step.length
        far, near = np.hsplit(basis, [basis.shape[1] - extra])
        if extra not in self._to_ahead:
            steady = far[:, :1] * _real(1 / (1 - step.poles))
            self._to_ahead[extra] = step.states(far - far[:, :1])[0] + steady
        padded = np.concatenate([before @ near, x], axis=-1)
        ahead = before.reshape(-1, len(basis)) @ self._to_ahead[extra]
        back = after.reshape(-1, len(basis)) @ self._to_back
        return _in_blocks(step, padded, ahead, back)[..., extra:]


def _in_blocks(
    step: _BlockFilter, x: Floats, from_before: Floats | float = 0, from_after: Floats | float = 0
) -> Floats:
    """Filter rows that fill whole blocks, overwriting them.

    `from_before` and `from_after` are added to the states at the two ends.
    """
    blocks = x.reshape(-1, x.shape[-1] // step.length, step.length).swapaxes(0, 1)
    n_blocks, n_rows, _ = blocks.shape
    # There are two states at each edge between blocks.
    ahead, back = states = np.empty((2, n_blocks + 1, n_rows, 2 * len(step.poles)), x.dtype)
    as_complex = states.reshape(2, n_blocks + 1, -1).view(np.result_type(x, np.complex64))
    fading = [np.tile(factors, n_rows) for factors in step.carry[: n_blocks.bit_length()]]
    # Each product takes the longer side at once: the rows, or the blocks.
    order = (0, 1, 2) if n_rows > n_blocks else (1, 0, 2)
    y = blocks.transpose(order)
    for matrix, leaving in zip(step.x_to_states, (ahead[1:], back[:-1]), strict=True):
        np.matmul(y, matrix, out=leaving.transpose(order))
    ahead[0] = from_before
    _carry_on(as_complex[0], fading)
    back[-1] = np.hstack([blocks[-1, :, -1:], ahead[-1]]) @ step.to_last_back + from_after
    _carry_on(as_complex[1, ::-1], fading)
    given = y, ahead[:-1].transpose(order), back[1:].transpose(order)
    count = max(1, _BATCH // y.shape[1])
    for i, j in product(range(0, len(y), count), range(0, y.shape[1], _BATCH)):
        some = slice(i, i + count), slice(j, j + _BATCH)
        np.matmul(np.concatenate([each[some] for each in given], axis=-1), step.to_y, out=y[some])
    return blocks.swapaxes(0, 1).reshape(x.shape)


def _carry_on(states: np.ndarray, carry: list[np.ndarray]) -> None:
    """Add to each block's states what is left of all those before them.

    Many rows go block by block. Otherwise, pairs of blocks make a problem of half the size, whose
    answer gives the blocks between. For a small one, fewer calls count more: each state takes in
    those 1, 2, 4, ... blocks before it.
    """
    if not carry or len(states) < 2:
        return
    if states.shape[1] >= _MANY_STATES:
        for earlier, later in pairwise(states):
            later += earlier * carry[0]
    elif states.size > _FEW_STATES:
        odd = states[:-1:2] * carry[0]
        odd += states[1::2]
        _carry_on(odd, carry[1:])
        states[1::2] = odd
        states[2::2] += odd[: (len(states) - 1) // 2] * carry[0]
    else:
        for power, factors in enumerate(carry[: (len(states) - 1).bit_length()]):
            states[2**power :] += states[: -(2**power)] * factors

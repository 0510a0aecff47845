"""Running a recursive filter forwards and backwards, as products of matrices.

Sample by sample, each output must wait for the one before it. But a block of outputs is a linear
function of the block's inputs and of the two states that enter it: `ahead`, of the forward pass,
and `back`, of the backward pass. So only the states are carried from block to block, and the rest
is done for all blocks at once. That is as fast as a compiled loop, with no compiler to load.
"""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import signal

from emgml.dsp.types import Floats

# Beyond this the matrices grow too large, and SciPy's loop is used.
_MOST_SECTIONS = 64
# Where an edge lies very near 0 Hz, a state grows before it dies away, and so do rounding errors.
# Up to this growth they stay below 1e-9 of the output, and below 1e-4 in single precision.
_MOST_GROWTH = {"float64": 300, "float32": 10}
_FEW_STATES, _MANY_ROWS = 2**12, 32
# Blocks whose output is made at once: these fit the cache.
_BATCH = 256


class _BlockFilter(NamedTuple):
    """What a filter does in one block. Rows of samples or states multiply these from the left.

    `carry` holds what becomes of a state over 1, 2, 4, ... blocks, until nothing is left of it.
    """

    x_to_states: Floats
    ahead_to_back: Floats
    to_first_back: Floats
    x_to_y: Floats
    states_to_y: Floats
    carry: Floats


def _one_pass(sections: Floats, x: Floats, states: Floats | None) -> tuple[Floats, Floats]:
    """Return each row's output and last state. None starts in its first sample's steady state."""
    states = x[:, :1] * signal.sosfilt_zi(sections).ravel() if states is None else states
    y, states = signal.sosfilt(sections, x, zi=states.reshape(len(x), -1, 2).swapaxes(0, 1))
    return y, states.swapaxes(0, 1).reshape(len(x), -1)


@lru_cache(maxsize=16)
def _block_filter(coefficients: bytes, dtype: str) -> _BlockFilter | None:
    """Filter each unit input, and each unit state, for one block. None if blocks do not suit."""
    sections = np.frombuffer(coefficients).reshape(-1, 6).copy()
    if len(sections) > _MOST_SECTIONS:
        return None
    n_states = 2 * len(sections)
    length = max(64, 3 * n_states)
    units = np.eye(length + n_states)
    output, states = _one_pass(sections, units[:, :length], units[:, length:])
    carry = [states[length:]]
    while (size := np.abs(carry[-1]).max()) > np.finfo(dtype).eps ** 1.5:
        if size > _MOST_GROWTH[dtype] or len(carry) > 40:
            return None
        carry.append(carry[-1] @ carry[-1])
    to_back, to_y = output[:, ::-1] @ states[:length], output[:, ::-1] @ output[:length, ::-1]
    matrices = (
        np.hstack([states, to_back])[:length],
        to_back[length:],
        # The backward pass starts in the steady state of the forward pass's last output.
        np.outer(output[:, -1], signal.sosfilt_zi(sections)),
        to_y[:length],
        np.vstack([to_y[length:], output[length:, ::-1]]),
        np.array(carry)[:-1],
    )
    return _BlockFilter(*(np.ascontiguousarray(matrix, dtype) for matrix in matrices))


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
    repeats = offset.repeat(-n_padded % len(step.x_to_y) if step else 0, axis=-1)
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
        self._step = step if step and len(step.x_to_y) < basis.shape[1] else None
        self._to_ahead: dict[int, Floats] = {}
        if self._step:
            # From the last block, its state and the weights, to the backward state at its end.
            length, n_states = len(self._step.x_to_y), 2 * len(sections)
            units = np.eye(n_states + len(basis))
            y, _ = _one_pass(sections, units[:, n_states:] @ basis[:, ::-1], units[:, :n_states])
            to_back = _one_pass(sections, y[:, ::-1], None)[1]
            to_state = _one_pass(sections, *np.hsplit(np.eye(length + n_states), [length]))[1]
            self._to_back = to_state @ to_back[:n_states], to_back[n_states:]

    def __call__(self, before: Floats, x: Floats, after: Floats) -> Floats:
        """Filter `x`, given the weights of the padding on each side."""
        basis = self._basis
        if self._step is None:
            return zero_phase(self._sections, before @ basis, x, (after @ basis)[..., ::-1])
        # The end of the padding fills up the first block.
        extra = -x.shape[-1] % len(self._step.x_to_y)
        far, near = np.hsplit(basis, [basis.shape[1] - extra])
        if extra not in self._to_ahead:
            self._to_ahead[extra] = _one_pass(self._sections, far, None)[1]
        padded = np.concatenate([before @ near, x], axis=-1)
        ahead = before.reshape(-1, len(basis)) @ self._to_ahead[extra]
        back = after.reshape(-1, len(basis)) @ self._to_back[1]
        step = self._step._replace(to_first_back=self._to_back[0])
        return _in_blocks(step, padded, ahead, back)[..., extra:]


def _in_blocks(
    step: _BlockFilter, x: Floats, from_before: Floats | float = 0, from_after: Floats | float = 0
) -> Floats:
    """Filter rows that fill whole blocks, overwriting them.

    `from_before` and `from_after` are added to the states with which the two passes start.
    """
    length, n_states = len(step.x_to_y), len(step.ahead_to_back)
    blocks = x.reshape(-1, x.shape[-1] // length, length)
    # The states are (n_blocks, n_rows, n_states); `back` runs from the last block to the first.
    leaving = _times(blocks, step.x_to_states).swapaxes(0, 1)
    ahead, back = np.empty((2, *leaving.shape[:2], n_states), x.dtype)
    ahead[0], ahead[1:] = from_before, leaving[:-1, :, :n_states]
    _carry_on(ahead, step.carry)
    back[0] = np.hstack([blocks[:, -1], ahead[-1]]) @ step.to_first_back + from_after
    np.add(leaving[:0:-1, :, n_states:], _times(ahead[1:], step.ahead_to_back)[::-1], out=back[1:])
    _carry_on(back, step.carry)
    leaving[..., :n_states], leaving[..., n_states:] = ahead, back[::-1]
    y, states = blocks.reshape(-1, length), leaving.swapaxes(0, 1).reshape(-1, 2 * n_states)
    for some in (slice(first, first + _BATCH) for first in range(0, len(y), _BATCH)):
        np.add(y[some] @ step.x_to_y, states[some] @ step.states_to_y, out=y[some])
    return y.reshape(x.shape)


def _times(stack: Floats, matrix: Floats) -> Floats:
    """Return `stack @ matrix` from one large product, which is faster than many small ones."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:2], matrix.shape[1])


def _carry_on(states: Floats, carry: Floats) -> None:
    """Add to each block's state what is left of all the states before it.

    Many rows go block by block. Otherwise, pairs of blocks make a problem of half the size, whose
    answer gives the blocks between. For a small one, fewer calls count more: each state takes in
    those 1, 2, 4, ... blocks before it.
    """
    if states.shape[1] >= _MANY_ROWS and len(carry):
        for earlier, later in pairwise(states):
            later += earlier @ carry[0]
        return
    if states.size > _FEW_STATES and len(states) > 1 and len(carry):
        odd = _times(states[:-1:2], carry[0])
        odd += states[1::2]
        _carry_on(odd, carry[1:])
        states[1::2] = odd
        states[2::2] += _times(odd[: (len(states) - 1) // 2], carry[0])
        return
    for power, matrix in enumerate(carry[: (len(states) - 1).bit_length()]):
        states[2**power :] += _times(states[: -(2**power)], matrix)

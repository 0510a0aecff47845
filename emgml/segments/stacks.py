"""Short recordings of one shape as the rows of one array, to be checked and filtered at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.io.recording import Recording

# A longer recording gains nothing from a stack, and its copies would take much memory.
STACK_SAMPLES = 2**20


class Stack(NamedTuple):
    """Recordings of one length and rate, and `raw`, which has the channels of them all.

    `is_plain` says that they are short and have no gap; any other recording stands alone. `passed`
    is `raw` after the default band-pass, which the checks and most recipes both need.
    """

    members: Sequence[Recording]
    raw: Recording
    is_plain: bool = False
    passed: Floats | None = None

    def split(self, rows: Floats) -> list[Floats]:
        """Return each member's part of an array that has a row for each channel."""
        ends = accumulate(len(one.data) for one in self.members)
        return [
            rows[end - len(one.data) : end] for one, end in zip(self.members, ends, strict=True)
        ]

    def part(self, chosen: Sequence[Recording]) -> "Stack":
        """Return the stack of some members."""
        if len(chosen) == len(self.members):
            return self
        stack = Stack(chosen, _joined(chosen), self.is_plain)
        if self.passed is None:
            return stack
        passed = dict(zip(self.members, self.split(self.passed), strict=True))
        return stack._replace(passed=np.concatenate([passed[one] for one in chosen]))

    def with_samples(self, rows: Floats) -> dict[Recording, Recording]:
        """Return a copy of each member, with its part of `rows` as its samples."""
        parts = zip(self.members, self.split(rows), strict=True)
        return {one: replace(one, data=own) for one, own in parts}


def stacks_of(recordings: Sequence[Recording]) -> Iterator[Stack]:
    """Yield stacks that hold each recording once."""
    alike: dict[tuple[int, float], list[Recording]] = {}
    for one in recordings:
        if one.breaks or one.data.size > STACK_SAMPLES:
            yield Stack([one], one)
        else:
            alike.setdefault((one.data.shape[1], one.fs), []).append(one)
    for members in alike.values():
        raw = _joined(members)
        if _is_whole(raw):
            yield Stack(members, raw, True)
            continue
        whole = [one for one in members if _is_whole(one)]
        yield from (Stack([one], one) for one in members if one not in whole)
        if whole:
            yield Stack(whole, _joined(whole), True)


def _is_whole(recording: Recording) -> bool:
    return recording.runs() == [(0, recording.data.shape[1])]


def _joined(members: Sequence[Recording]) -> Recording:
    first, *others = members
    return Recording(np.concatenate([one.data for one in members]), first.fs) if others else first

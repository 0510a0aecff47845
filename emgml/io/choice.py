"""The rule that finds the EMG among a file's signals.

Names and units give the candidates. Values then remove those that behave unlike the rest. Where
the two disagree, or too little speaks for either answer, the choice is weak and the user is told.
"""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np

from emgml.errors import EmgmlError, listing
from emgml.io.names import loose, words
from emgml.io.shapes import FAST_PACE, Behaviour, Shape
from emgml.io.source import NAMED, Column, Role, Source
from emgml.io.units import volts_per_unit

_LIVELY = (Shape.FAST, Shape.SHORT)
_SLOW = (Shape.SMOOTH, Shape.DRIFTS)
_PACE_RATIO = 4
_SURELY_SLOW = 0.05


def _without_copies(columns: list[Column]) -> list[Column]:
    """Of two versions of one signal, keep the calibrated one, and the unfiltered one."""
    kept = columns
    if any(mark in loose(c.name) for c in columns for mark in ("cal", "filt")):
        for keep, drop in ((r"\bcal\b", r"\b(?:uncal|raw)\b"), (r"\braw\b", r"\bfilt(?:ered)?\b")):
            if any(re.search(keep, words(c.name)) for c in kept):
                kept = [c for c in kept if not re.search(drop, words(c.name))] or kept
        others = {loose(c.name) for c in kept if "filt" not in loose(c.name)}
        filtered = {c for c in kept if "filt" in loose(c.name)}
        copies = {c for c in filtered if re.sub("filt(?:ered)?", "", loose(c.name)) in others}
        kept = [c for c in kept if c not in copies]
    for column in set(columns) - set(kept):
        column.role, column.reason = Role.OTHER, "named as another version of a channel"
    return kept


class Choice:
    """The columns that are `taken` as EMG, and those, taken or not, whose case is `weak`.

    `families` gives each signal's name without its digits, so that ch1 and ch2 are siblings.
    """

    def __init__(
        self, source: Source, families: Mapping[Column, str], seen: Mapping[Column, Behaviour]
    ) -> None:
        self.source, self.families, self.seen = source, families, seen
        self.weak: list[Column] = []
        self.remarkable: list[Column] = []
        pool = _without_copies(self._candidates())
        self.taken = self._by_values(pool)
        self._doubt_the_rest(set(pool))

    def _having(self, *roles: Role) -> list[Column]:
        return [column for column in self.families if column.role in roles]

    def _resembles(self, column: Column, channels: list[Column]) -> bool:
        """Return whether a column has the unit, rate and pace of a channel, and is no copy."""
        shape, pace = self.seen[column]
        alike = (
            column.unit == c.unit
            and (column.fs or 1) > (c.fs or 1) / 2
            and (shape is Shape.SHORT or pace > self.seen[c].pace / _PACE_RATIO)
            for c in channels
        )
        copies = (np.array_equal(column.values[:1000], c.values[:1000]) for c in channels)
        return shape in _LIVELY and any(alike) and not any(copies)

    def _candidates(self) -> list[Column]:
        """Return the columns that their names and units speak for most."""
        named, pool = self._having(*NAMED), self._having(*NAMED, Role.UNKNOWN)
        if self._having(Role.EMG):
            # A file that calls some channels by their muscle alone may have more such channels.
            by_muscle = bool(self._having(Role.MUSCLE))
            return [c for c in pool if c in named or (by_muscle and self._resembles(c, named))]
        lively = [c for c in pool if self.seen[c].shape in _LIVELY] or pool
        if any(volts_per_unit(c.unit) for c in lively if c.unit):
            pool = [c for c in pool if volts_per_unit(c.unit) or c in named]
        if any(self.families[c] for c in lively):
            pool = [c for c in pool if self.families[c]]
        if not pool:
            hinted = [c for c in self._having(Role.UNLIKELY) if self.seen[c].shape is Shape.FAST]
            pool = hinted or self._having(Role.NO_VOLTAGE)
            self.weak += pool
        if not pool:
            raise EmgmlError(
                f"No column holds raw EMG: {listing(c.name for c in self.families)}. "
                "To read one anyway, name it with --channels (channels=)."
            )
        return pool

    def _by_values(self, pool: list[Column]) -> list[Column]:
        """Return the candidates without those that behave unlike the liveliest of them."""
        seen = self.seen
        slowest = min(FAST_PACE, max(seen[c].pace for c in pool) / _PACE_RATIO)
        fastest_rate = max(c.fs or 0 for c in pool)
        sound = [
            c
            for c in pool
            if seen[c].shape in _LIVELY or (seen[c].shape in _SLOW and seen[c].pace >= slowest)
            if c.role in NAMED or (c.fs or np.inf) > fastest_rate / 5
        ]
        sound = sound or [c for c in pool if seen[c].shape is not Shape.EMPTY] or pool
        families = Counter(self.families[c] for c in sound)
        taken = []
        for at, column in enumerate(pool):
            take, sure = True, True
            if column not in sound:
                between = pool.index(sound[0]) < at < pool.index(sound[-1])
                take, sure = self._odd_one(column, families, between)
                self.remarkable += [] if take else [column]
            taken += [column] if take else []
            self.weak += [] if sure else [column]
        unnamed = len(taken) > 1 and not any(c.role in NAMED for c in taken)
        mixed = min(families.values()) == 1 < max(families.values())  # Such as ch1, ch2 and ref.
        all_slow = all(seen[c].shape is Shape.SMOOTH for c in sound) and not self.source.bare
        self.weak += taken if unnamed and (mixed or all_slow) else []
        return taken

    def _odd_one(self, column: Column, families: Counter[str], between: bool) -> tuple[bool, bool]:
        """Return whether to take a candidate that is unlike the others, and whether that is sure.

        A dead or drifting electrode stays a channel, so that the quality checks can report it.
        """
        (shape, pace), named = self.seen[column], column.role in NAMED
        sibling, numbered = self.families[column] in families, max(families.values()) > 1
        if shape is Shape.EMPTY:
            return False, not (named or sibling or column.problem)
        if shape is Shape.FLAT:
            return named or sibling, named or sibling or numbered
        if shape is Shape.STEPS:
            return named and sibling, named == sibling or (sibling and not between)
        if named:
            return True, sibling or shape is Shape.DRIFTS
        plain = shape is Shape.SMOOTH and pace < _SURELY_SLOW and not sibling
        return self.source.bare or (sibling and between), plain

    def _doubt_the_rest(self, pool: set[Column]) -> None:
        """Doubt the columns that were passed over for their names, but behave like EMG."""
        named = any(c.role in NAMED for c in self.taken)
        for column in self._having(
            Role.UNKNOWN, *([] if self._having(Role.EMG) else [Role.UNLIKELY])
        ):
            fast = column not in pool and self.seen[column].shape is Shape.FAST
            if fast and (not named or self._resembles(column, self.taken)):
                self.weak.append(column)

    def report(self) -> None:
        """Warn once of a weak choice, or note the columns that only their values ruled out."""
        signals, taken = list(self.families), self.taken
        together = self.source.check_together(taken) if self.source.check_together else ""
        if not (self.weak or together):
            reasons = [f"{c.name} ({self.seen[c].shape.value})" for c in self.remarkable]
            self.source.notes += [f"Did not take as EMG: {listing(reasons)}."] if reasons else []
            return
        left = sorted((c for c in signals if c not in taken), key=lambda c: c not in self.weak)
        names = [c.name if len(taken) <= 16 else str(signals.index(c)) for c in taken]
        option = (";" if "," in "".join(names) else ",").join(names)
        self.source.doubts.append(
            f"{together or 'It is not certain which columns hold EMG.'} "
            f"Took {listing(c.name for c in taken)}"
            + (f", and left out {listing(c.name for c in left)}" if left else "")
            + f'. To confirm that, give --channels "{option}" (channels= in Python), or else name '
            "others. `emgml info` gives the reason for each column."
        )

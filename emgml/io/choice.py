"""The rule that finds the EMG among a file's signals.

Names and units give the candidates. Values then remove those that behave unlike the rest. Where
the two disagree, or too little speaks for either answer, the choice is weak and the user is told.
"""

import re
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from emgml.errors import EmgmlError, listing
from emgml.io.names import loose, role_by_name, words
from emgml.io.shapes import FAST_PACE, Behaviour, Shape, behaviour, sample
from emgml.io.source import NAMED, Column, Role, Source, option
from emgml.io.units import volts_per_unit

_LIVELY = (Shape.FAST, Shape.SHORT)
_SLOW = (Shape.SMOOTH, Shape.DRIFTS)
_PACE_RATIO = 4
_SURELY_SLOW = 0.05
_ODD_SIZE, _FOREIGN_SIZE = 30, 300  # Times the size of the named muscles.
_STEADY = 4.5  # The peak over the mean deviation, which is 3.2 for Gaussian noise.
_LARGER = "it is far larger than the named muscles"
_IDLE = "it holds only faint noise, like an empty input"
_OFF_LEVEL = "it barely moves, at another level than the others"


def _without_copies(columns: list[Column]) -> list[Column]:
    """Of two versions of one signal, keep the calibrated one, and the unfiltered one."""
    kept = columns
    if re.search("cal|filt", " ".join([loose(c.name) for c in columns])):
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


def _named_by_context(column: Column) -> bool:
    """Return whether a column has a neutral name, and its role from a heading or description."""
    name = column.name.removeprefix(f"{column.group}: ")
    told = role_by_name(name, column.unit, column.group, column.description)
    own = role_by_name(name, column.unit)
    return column.role is told and own is not told and own not in NAMED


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
        if self._only_levels_differ():
            self.taken = list(families)
            self._compare_levels()
            return
        pool = _without_copies(self._candidates())
        self.taken = self._by_values(pool)
        self._compare_with_muscles(pool)
        self._compare_levels()
        self._compare_sizes()
        self._doubt_the_rest(set(pool))
        if not all(column.bad for column in self.taken):
            self._leave([c for c in self.taken if c.bad], "the file marks it as bad", sure=False)

    def _only_levels_differ(self) -> bool:
        """Return whether the signals have no names, are stated alike, and all oscillate like EMG.

        That is so in most arrays, and no other rule can then set one apart.
        """
        said = {(c.role, c.unit, c.fs, c.bad) for c in self.families}
        if any(self.families.values()) or len(said) > 1 or said.pop()[0] is not Role.UNKNOWN:
            return False
        return all(self.seen[column].shape is Shape.FAST for column in self.families)

    def _leave(self, columns: list[Column], reason: str, *, sure: bool) -> None:
        """Take columns out of the choice."""
        for column in columns:
            column.reason = reason
        self.taken = [c for c in self.taken if c not in columns]
        self.weak = [c for c in self.weak if c not in columns] + ([] if sure else columns)
        self.remarkable += [c for c in columns if c not in self.remarkable]

    def _doubt(self, columns: list[Column], reason: str) -> None:
        """Keep columns in the choice, as weak ones."""
        for column in columns:
            column.reason = reason
        self.weak += columns

    def _size(self, column: Column) -> float:
        """Return a column's mean deviation, in its unit."""
        gain = abs(column.scale[1]) if column.scale else 1.0
        return self.seen[column].size * gain

    def _crest(self, column: Column) -> float:
        """Return a column's peak, without its extreme 1%, over its mean deviation."""
        seen = self.seen[column]
        return float(np.quantile(np.abs(sample(column.values) - seen.centre), 0.99)) / seen.size

    def _times_larger(self, column: Column, channels: list[Column]) -> float:
        """Return a column's size over that of the stronger `channels`; 1 if there are too few."""
        same = (c for c in channels if c.unit == column.unit)  # Another unit, another amplifier.
        sizes = [self._size(c) for c in same if self.seen[c].shape is Shape.FAST]
        return self._size(column) / float(np.quantile(sizes, 0.75)) if len(sizes) > 1 else 1.0

    def _having(self, *roles: Role) -> list[Column]:
        return [column for column in self.families if column.role in roles]

    def _resembles(self, column: Column, channels: list[Column]) -> bool:
        """Return whether a column has the unit, rate and pace of a channel, and is no copy."""
        shape, pace = self.seen[column][:2]
        alike = (
            column.unit == c.unit
            and (column.fs or 1) > (c.fs or 1) / 2
            and (shape is Shape.SHORT or pace > self.seen[c].pace / _PACE_RATIO)
            for c in channels
        )
        copies = (np.array_equal(column.values[:1000], c.values[:1000]) for c in channels)
        if not (shape in _LIVELY and any(alike)) or any(copies):
            return False
        return self._times_larger(column, channels) < _FOREIGN_SIZE

    def _candidates(self) -> list[Column]:
        """Return the columns that their names and units speak for most."""
        named, pool = self._having(*NAMED), self._having(*NAMED, Role.UNKNOWN)
        if self._having(Role.EMG):
            # A file that calls some channels by their muscle alone may have more such channels.
            by_muscle = bool(self._having(Role.MUSCLE))
            return [c for c in pool if c in named or (by_muscle and self._resembles(c, named))]
        # A heading such as "arm movement" says less than values like those of the other channels.
        headed = [c for c in self._having(Role.UNLIKELY) if _named_by_context(c)]
        if alike := [c for c in headed if self._resembles(c, pool)]:
            for column in alike:
                column.role = Role.UNKNOWN
            pool = self._having(*NAMED, Role.UNKNOWN)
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
            liveliest = max(self.families, key=self._promise)
            raise EmgmlError(
                f"No column holds raw EMG: {listing(c.name for c in self.families)}. "
                + f"{self.source.unread} ".lstrip()
                + f"To read one anyway, name it, as with {option('channels', liveliest.name)}."
            )
        return pool

    def _promise(self, column: Column) -> float:
        """Return the pace of any signal, and less than any pace for one without numbers."""
        has_numbers = column.values.dtype != object and len(column.values)
        return behaviour(column.values, column.fs).pace if has_numbers else -1.0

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
        if all(seen[c].shape in _SLOW and seen[c].pace < _SURELY_SLOW for c in sound):
            self.weak += [c for c in taken if c.role in NAMED and _named_by_context(c)]
        unnamed = len(taken) > 1 and not any(c.role in NAMED for c in taken)
        mixed = min(families.values()) == 1 < max(families.values())  # Such as ch1, ch2 and ref.
        all_slow = all(seen[c].shape is Shape.SMOOTH for c in sound) and not self.source.bare
        self.weak += taken if unnamed and (mixed or all_slow) else []
        return taken

    def _odd_one(self, column: Column, families: Counter[str], between: bool) -> tuple[bool, bool]:
        """Return whether to take a candidate that is unlike the others, and whether that is sure.

        A dead or drifting electrode stays a channel, so that the quality checks can report it.
        """
        (shape, pace), named = self.seen[column][:2], column.role in NAMED
        sibling, numbered = self.families[column] in families, max(families.values()) > 1
        if shape is Shape.EMPTY:
            return False, not (named or sibling or column.problem)
        if shape is Shape.FLAT:
            return named or sibling, named or sibling or numbered
        if shape is Shape.STEPS:
            return named and sibling, named == sibling or (sibling and not between)
        if named and _named_by_context(column):  # A whole device is described, with any input.
            return shape is Shape.DRIFTS or pace >= _SURELY_SLOW, False
        if named:
            return True, shape is Shape.DRIFTS
        plain = shape is Shape.SMOOTH and pace < _SURELY_SLOW and not sibling
        return self.source.bare or (sibling and between), plain

    def _compare_with_muscles(self, pool: list[Column]) -> None:
        """Judge the neutral names beside named muscles, with siblings as one, by those muscles."""
        named = [c for c in self.taken if c.role in NAMED and self.seen[c].shape is Shape.FAST]
        # Devices give every input a name such as EMG5, or one description, whatever it is used for.
        muscles = [c for c in named if role_by_name(c.name) is Role.MUSCLE]
        muscles = muscles if len(muscles) > 1 else named
        neutral = [c for c in pool if c.role not in NAMED or (c in named and c not in muscles)]
        if not muscles or not neutral:
            return
        # Beside a steady hold, a steady signal may well be a weaker muscle.
        fainter = 3 if max(map(self._crest, muscles)) >= _STEADY else 10
        fainter = fainter if len(muscles) > 2 else _ODD_SIZE
        peaks = [self._crest(c) * self._size(c) for c in muscles]
        numbered = any("0" in self.families[c] for c in muscles)
        for family in dict.fromkeys(self.families[c].rstrip("0") for c in neutral):
            members = [c for c in neutral if self.families[c].rstrip("0") == family]
            taken = [c for c in members if c in self.taken and self.seen[c].size]
            if not taken:
                continue
            ratio = np.median([self._times_larger(c, muscles) for c in taken])
            slow = sum(self.seen[c].shape in _SLOW for c in members) > len(members) / 2
            # One faint channel is more often a muscle at rest than a whole family of them is.
            faint = np.quantile(peaks, 0.25 if len(taken) > 1 else 0) / fainter
            idle = len(muscles) > 1 and all(
                c.unit == muscles[0].unit
                and (crest := self._crest(c)) < _STEADY
                and crest * self._size(c) < faint
                for c in taken
            )
            unnamed = not any(c.role in NAMED for c in members)
            if unnamed and (ratio > _FOREIGN_SIZE or (slow and ratio > _ODD_SIZE)):
                self._leave(members, _LARGER, sure=slow)
            elif unnamed and idle and len(taken) > 1 and len(muscles) > 2:
                self._leave(taken, _IDLE, sure=False)
            elif idle or ratio > _ODD_SIZE:
                self._doubt(taken, _IDLE if idle else _LARGER)
            elif unnamed and (slow or (len(members) > 1 and not numbered)):
                self._doubt(taken, "it is one of a set that is named unlike the muscles")

    def _compare_sizes(self) -> None:
        """Doubt a slow column, or a set with a name of its own, that dwarfs the other channels."""
        sets: dict[str, list[Column]] = {}
        for column in self.taken:
            sets.setdefault(self.families[column], []).append(column)
        groups = [[c] for c in self.taken if self.seen[c].shape in _SLOW]
        groups += [members for members in sets.values() if 1 < len(members) < len(self.taken)]
        for group in groups:
            if any(c in self.weak for c in group):
                continue
            others = [c for c in self.taken if c not in group]
            if min(self._times_larger(c, others) for c in group) > _ODD_SIZE:
                self._doubt(group, "it is far larger than the other channels")

    def _compare_levels(self) -> None:
        """Doubt a faint column far from the level that the channels of one converter share."""
        fast = {c: self.seen[c] for c in self.taken if self.seen[c].shape is Shape.FAST}
        if len(fast) < 4 or len({(c.unit, c.scale) for c in fast}) > 1:
            return
        faintest, *others = sorted(fast, key=lambda c: fast[c].size)
        centres, size = [fast[c].centre for c in others], fast[others[0]].size
        shared = max(centres) - min(centres) < fast[others[-1]].size
        apart = abs(fast[faintest].centre - centres[0]) > 10 * fast[others[-1]].size
        if shared and apart and fast[faintest].size < size / 3:
            if faintest.role not in NAMED and faintest in (self.taken[0], self.taken[-1]):
                self._leave([faintest], _OFF_LEVEL, sure=False)
            else:
                self._doubt([faintest], _OFF_LEVEL)

    def _doubt_the_rest(self, pool: set[Column]) -> None:
        """Doubt the columns that were passed over for their names, but behave like EMG."""
        named = any(c.role in NAMED for c in self.taken)
        for column in self._having(
            Role.UNKNOWN, *([] if self._having(Role.EMG) else [Role.UNLIKELY])
        ):
            fast = column not in pool and self.seen[column].shape is Shape.FAST
            if fast and (not named or self._resembles(column, self.taken)):
                self.weak.append(column)

    def _reasons(self, columns: list[Column]) -> str:
        """Return the names of some columns, with each reason once."""
        names: dict[str, list[str]] = {}
        for column in columns:
            names.setdefault(column.reason or self.seen[column].shape.value, []).append(column.name)
        return "; ".join(f"{listing(alike)} ({reason})" for reason, alike in names.items())

    def report(self, confirmation: Callable[[list[Column]], str]) -> None:
        """Warn once of a weak choice, or note the columns that only their values ruled out.

        `confirmation` gives the text for `channels` that selects some columns.
        """
        signals, taken = list(self.families), self.taken
        together = self.source.check_together(taken) if self.source.check_together else ""
        if not (self.weak or together):
            reasons = self._reasons(self.remarkable)
            self.source.notes += [f"Did not take as EMG: {reasons}."] if reasons else []
            return
        left = sorted((c for c in signals if c not in taken), key=lambda c: c not in self.weak)
        odd = [c for c in taken if self.seen[c].shape not in _LIVELY]
        unsure = [c for c in signals if c in self.weak and (c.reason or c in odd)]
        self.source.doubts.append(
            f"{together or 'It is not certain which columns hold EMG.'} "
            f"Took {listing(c.name for c in taken)}"
            + (f", and left out {listing(c.name for c in left)}. " if left else ". ")
            + (f"Check {self._reasons(unsure)}. " if unsure else "")
            + f"To confirm the choice, give {option('channels', confirmation(taken))}, or else "
            "name others. `emgml info` gives the reason for each column."
        )

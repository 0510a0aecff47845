"""Signals among named variables, however they are nested."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from emgml.errors import EmgmlError, listing
from emgml.io.limits import MAX_NESTING, MAX_VARIABLES, check_columns
from emgml.io.names import label, loose, role_by_name, words
from emgml.io.shapes import Shape, behaviour
from emgml.io.source import NAMED, Column, Role, Source, option
from emgml.io.units import seconds_per_unit

Place = tuple[str, ...]

_RATE = re.compile(
    r"(?:emg)?(?:fs|sr|sf|srate|sfreq|fsamp\w*|freq|frequency|rate|samp(?:le|ling)?(?:rate|freq\w*))"
    r"(?:emg)?(?:hz)?"
)
_INTERVAL = re.compile(r"dt|ts|isi|interval|sampl(?:e|ing)(?:interval|period)")
_LABELS = re.compile(
    r"(?:emg|ch|chan|channel)?(?:labels?|names?|titles?)|channels?|columns|muscles?|descr\w*"
)
_UNITS = re.compile(r"(?:emg|ch|chan|channel|y)?units?")
_CHANNEL = re.compile(r"ch(?:an|annel)? \d+")
_GENERIC = re.compile(r"data|values?|signals?|samples|raw|sig|x|y|arr \d+|\d+")


def _leaves(value: Any, place: Place = ()) -> Iterator[tuple[Place, np.ndarray]]:
    """Yield every array of numbers or text, with the names that lead to it."""
    if len(place) > MAX_NESTING:
        raise EmgmlError(f"Its variables nest more than {MAX_NESTING} deep. Save the EMG alone.")
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        value = value.ravel().tolist()
    if isinstance(value, dict):
        for name, item in value.items():
            if not str(name).startswith("__"):
                yield from _leaves(item, (*place, str(name)))
    elif isinstance(value, list | tuple) and not (
        all(isinstance(item, str) for item in value) or all(map(np.isreal, map(_scalar, value)))
    ):
        for index, item in enumerate(value):
            yield from _leaves(item, (*place, str(index)) if len(value) > 1 else place)
    elif (array := np.asarray(value)).dtype.kind in "iufU" and array.size:
        yield place, array.squeeze()


def _scalar(item: Any) -> Any:
    return item if isinstance(item, int | float | np.number) else 1j


def _field(place: Place) -> str:
    """Return the last name on the way to a variable, past any positions in arrays."""
    return next((name for name in reversed(place) if not name.isdigit()), "")


class _Variables:
    """The arrays of a file, with the means to find what describes one of them."""

    def __init__(self, tree: dict[str, Any]) -> None:
        self.arrays: dict[Place, np.ndarray] = {}
        self.children: dict[Place, list[Place]] = {}
        for place, array in _leaves(tree):
            self.arrays[place] = array
            if len(self.arrays) > MAX_VARIABLES:
                raise EmgmlError(f"It has over {MAX_VARIABLES:,} variables. Save the EMG alone.")
            self.children.setdefault(place[:-1], []).append(place)

    def share(self, other: Place, place: Place) -> np.ndarray:
        """Return an array, or just the element for `place` if that is one of as many cells."""
        array, count = self.arrays[other], len(self.children[place[:-1]])
        is_cell = place[-1].isdigit() and array.shape == (count,) and int(place[-1]) < count
        return array[int(place[-1]), ...] if is_cell else array

    def near(
        self, place: Place, names: re.Pattern[str], fits: Callable[[np.ndarray], bool], reach: int
    ) -> list[np.ndarray]:
        """Return the fitting arrays with one of `names` in the nearest struct that has any."""
        for depth in range(len(place) - 1, max(len(place) - 2 - reach, -1), -1):
            holders = [place[:depth], *((*place[:depth], name) for name in _HEADERS)]
            named = {
                other: self.share(other, place)
                for holder in holders
                for other in self.children.get(holder, [])[:500]
                if names.fullmatch(loose(other[-1]))
            }
            found = {other: array for other, array in named.items() if fits(array)}
            if found:
                own = [array for other, array in found.items() if "emg" in other[-1].lower()]
                return own or list(found.values())
        return []

    def texts(self, place: Place, names: re.Pattern[str], sizes: tuple[int, ...]) -> list[str]:
        found = self.near(
            place, names, lambda a: a.dtype.kind == "U" and a.size in sizes, _up(place)
        )
        return [str(text).strip() for text in found[0].ravel()] if found else []

    def rates(self, place: Place, count: int) -> list[float | None]:
        def fits(array: np.ndarray) -> bool:
            return array.dtype.kind != "U" and array.size in (1, count) and bool(np.all(array > 0))

        name = re.escape(loose(_field(place)))
        own = re.compile(
            f"{name}(?:{_RATE.pattern})|(?:{_RATE.pattern}){name}"
        )  # Such as fs_force.
        found = self.near(place, own, fits, 1) or self.near(place, _RATE, fits, MAX_NESTING)
        if not found and (intervals := self.near(place, _INTERVAL, fits, _up(place))):
            units = self.texts(place, re.compile("(?:isi|dt|interval)units?"), (1,))
            unit = (
                seconds_per_unit(units[0]) if units else 1.0 if intervals[0].max() < 0.05 else None
            )
            found = [1 / (intervals[0] * unit)] if unit else []
        rates = {tuple(np.broadcast_to(a.ravel(), count).astype(float).tolist()) for a in found}
        return list(rates.pop()) if len(rates) == 1 else [None] * count


_HEADERS = ("header", "Header", "hdr", "info", "Info", "meta", "metadata", "params", "settings")


def _up(place: Place) -> int:
    return int(place[-1].isdigit())


def _rows(array: np.ndarray) -> np.ndarray:
    """Return an array as (n_channels, n_times); time is the longer axis."""
    array = np.atleast_2d(array)
    return array.T if array.shape[0] > array.shape[1] else array


def _rows_of_time(place: Place, variables: _Variables) -> bool:
    """Return whether every row of a matrix rises like time, beside a matrix of the same shape."""
    array = variables.arrays[place]
    shapes = (variables.arrays[other].shape for other in variables.children[place[:-1]])
    if array.ndim != 2 or sum(shape == array.shape for shape in shapes) < 2:
        return False
    rows = (np.trim_zeros(row, "b") for row in _rows(array))
    return all(behaviour(row, None).shape is Shape.RISES for row in rows)


def _columns(
    variables: _Variables, place: Place, clocks: dict[Place, list[Column]]
) -> list[Column]:
    rows, path = _rows(variables.arrays[place]), ".".join(place)
    check_columns(len(rows))
    field = _field(place)
    generic = bool(_GENERIC.fullmatch(words(field)))
    stem = path if place[-1].isdigit() else field
    names = [stem] if len(rows) == 1 else [f"{stem}_{i}" for i in range(len(rows))]
    own = role_by_name(field)
    labels, units = [], []
    if generic or own is Role.EMG:
        labels = variables.texts(place, _LABELS, (len(rows),))
        units = variables.texts(place, _UNITS, (1, len(rows)))
    same = [p for p, found in clocks.items() if len(found[0].values) == rows.shape[1]]
    same = [p for p in same if p[:-1] == place[: len(p) - 1] or p[-1] == place[-1]]
    stamps = clocks[max(same, key=len)] if same else []
    return [
        Column(
            labels[i] if labels else names[i],
            values,
            unit=units[i % len(units)] if units else None,
            fs=fs,
            role=Role.UNKNOWN if field in ("x", "y", "X") and not labels else None,
            group=path,
            aliases=[names[i]] if labels else [],
            clock=stamps[i if len(stamps) == len(rows) else 0] if stamps else None,
        )
        for i, (values, fs) in enumerate(zip(rows, variables.rates(place, len(rows)), strict=True))
    ]


def _check_together(channels: list[Column]) -> str:
    """Keep separate trials from being taken for simultaneous channels without a word."""
    sizes = Counter(channel.group for channel in channels)
    named = any(c.role in NAMED or _CHANNEL.fullmatch(words(c.name)) for c in channels)
    first = channels[0]
    # Channels of one recording have a few rates at most, but each trial has a length of its own.
    clocks = {c.clock for c in channels if c.clock and c.group == first.group}
    if len({len(np.trim_zeros(clock.values, "b")) for clock in clocks}) > 3:
        raise EmgmlError(
            f"The {sizes[first.group]} rows of {first.group} have times of their own, of different "
            "lengths, so they are separate trials and not channels. Name one row, as with "
            f"{option('channels', first.name)}."
        )
    if len(sizes) == 1:
        stubby = 16 < len(channels) >= len(first.values) / (20 if named else 100)
        return f"The {len(channels)} rows of {first.group} may be separate trials." * stubby
    spans = [len(channel.values) / (channel.fs or 1) for channel in channels]
    if max(spans) > 1.01 * min(spans):
        raise EmgmlError(
            f"Its variables {listing(sizes)} differ in length, so they are not channels of one "
            f"recording. Name the one to read, as with {option('channels', first.group)}."
        )
    if not named and sum(size > 1 for size in sizes.values()) > 2:
        raise EmgmlError(
            f"Its matrices {listing(sizes)} seem to hold separate trials, not {len(channels)} "
            "channels of one recording. Name a matrix, or the rows of one trial, as with "
            f"{option('channels', first.name)} for the first row of {first.group}."
        )
    # Variables are channels if each is one vector, and is told from the rest by a name for EMG.
    paths = [set(c.group.split(".")) for c in channels if not c.aliases] or [set()]
    differing = set.union(*paths) - set.intersection(*paths)
    numbered = any(part.isdigit() or "trial" in part.lower() for part in differing)
    numbered = numbered or any(" #" in c.name or f"{c.group}: " in c.name for c in channels)
    if len(sizes) < len(channels) or not named or numbered:
        return f"The variables {listing(sizes)} may be separate trials or copies."
    return ""


def from_variables(tree: dict[str, Any], unread: str = "") -> Source:
    """Return the signals among nested variables, with the rate, names and units beside them.

    `unread` says what else the file holds and what to do, in case there is no signal.
    """
    variables = _Variables(tree)
    clocks: dict[Place, list[Column]] = {}
    places, cubes = [], []
    for place, array in variables.arrays.items():
        if array.dtype.kind == "U" or array.size < 2 or _RATE.fullmatch(_field(place).lower()):
            continue
        if array.ndim > 2:
            cubes.append(f"{'.'.join(place)} {array.shape}")
        elif role_by_name(_field(place)) is Role.TIME or _rows_of_time(place, variables):
            clocks[place] = [Column(_field(place), row) for row in _rows(array)[:MAX_VARIABLES]]
        else:
            places.append(place)
    if not places or any("emg" in cube.lower() for cube in cubes):
        found = f" It has {listing(cubes)}, with more than two dimensions." if cubes else ""
        remedy = "Save the EMG as a plain numeric array of shape (n_times, n_channels)."
        raise EmgmlError(f"It holds no array of samples.{found} {unread or remedy}")
    check_columns(len(places))
    columns = [column for place in places for column in _columns(variables, place, clocks)]
    label(columns)
    source = Source(columns, bare=len(places) == 1, check_together=_check_together)
    if cubes:
        source.doubts.append(f"Left out {listing(cubes)}: more than two dimensions.")
    named = [c for c in columns if c.role in NAMED]
    longest = max((len(c.values) for c in named or columns if c.role is not Role.OTHER), default=0)
    for column in columns:
        if len(column.values) < longest / (50 if column in named else 2):
            column.role, column.reason = Role.OTHER, "far shorter than the other variables"
    for place, array in variables.arrays.items():
        if array.dtype.kind == "U" and array.shape == (longest,):
            columns.append(Column(_field(place), array.astype(object), role=Role.TEXT))
    return source

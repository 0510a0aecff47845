"""What a feature is, and how a user's choice of features becomes columns."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from numbers import Real
from typing import Any, Generic, TypeVar

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError
from emgml.features.base import FeatureColumn
from emgml.options import choose

Measured = TypeVar("Measured")
FeatureChoice = str | Callable[..., float] | Sequence[str | Callable[..., float]]

# The most features, scales or bands, and the highest order. Each is a column for every channel.
MOST_ITEMS = 1000


@dataclass(frozen=True)
class Feature(Generic[Measured]):
    """One feature: all that the code and the reference page know about it.

    `compute` takes the family's source, which holds a block of rows and whatever its features
    share, and returns (n_rows,). A feature with several columns returns (n_rows, n_columns), and
    its `suffixes` names them from the family's settings; `check` raises if those settings rule
    the feature out. In `unit`, U is the signal's unit. `positive` is as in `FeatureColumn`. With
    `shared_out`, the value is then divided by its sum over the scales, which are computed one at
    a time. `words` is the name in running text, where that is not `meaning` in lower case, and
    `title` a shorter one for figures. `source` is the work that a methods paragraph cites for it.
    """

    name: str
    meaning: str
    unit: str
    formula: str
    compute: Callable[[Measured], Floats]
    positive: bool | None
    suffixes: Callable[[Any], Iterable[object]] | None = None
    check: Callable[[Any], object] | None = None
    shared_out: bool = False
    words: str = ""
    title: str = ""
    source: str = ""

    @property
    def in_words(self) -> str:
        """The feature's name in running text."""
        return self.words or self.meaning.lower()


@dataclass(frozen=True)
class Family(Generic[Measured]):
    """The table of one transformer's features, and its named sets.

    `arguments` returns, for each row of a source, what a user's own function is called with.
    """

    features: Sequence[Feature[Measured]]
    sets: Mapping[str, Sequence[str]]
    arguments: Callable[[Measured], Iterable[tuple[np.ndarray, ...]]]

    def select(self, choice: FeatureChoice) -> list[Feature[Measured]]:
        """Return the features that names, sets and functions stand for, each once, in order."""
        table = {feature.name: feature for feature in self.features}
        sets = {**self.sets, "all": list(table)}
        chosen: dict[str, Feature[Measured]] = {}
        for item in as_list("features", choice):
            if callable(item):
                name = _unused(_function_name(item), {*table, *chosen})
                chosen[name] = self._own(name, item)
            else:
                known = isinstance(item, str) and item in table
                key = item if known else choose("feature", item, [*table, *sets])
                chosen.update((name, table[name]) for name in sets.get(key, [key]))
        return list(chosen.values())

    def _own(self, name: str, function: Callable[..., float]) -> Feature[Measured]:
        def one(arguments: tuple[np.ndarray, ...]) -> float:
            value = np.asarray(function(*(array.copy() for array in arguments)))
            if value.size != 1 or value.dtype.kind not in "fiub" or not np.isfinite(value).all():
                raise EmgmlError(
                    f"The feature {name!r} returned {np.array2string(value, threshold=6)}. It is "
                    "called for each window of each channel, and must return one finite real "
                    "number, also for a flat window."
                )
            return float(value.item())

        def compute(source: Measured) -> Floats:
            return np.array([one(arguments) for arguments in self.arguments(source)])

        return Feature(name, "", "", "", compute, positive=None)


def as_list(what: str, value: Any) -> list[Any]:
    """Return an argument that takes one item or several as a list, which may not be empty."""
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(value, set | frozenset):
        raise EmgmlError(f"{what} is a set, which has no order for the columns. Give a list.")
    single = isinstance(value, str | Real) or not isinstance(value, Iterable)
    if not single and iter(value) is value:
        raise EmgmlError(f"{what} is an iterator, which can be read only once. Give a list.")
    items = [value] if single else list(islice(value, MOST_ITEMS + 1))
    if not items:
        raise EmgmlError(f"{what} is empty. Give at least one.")
    if len(items) > MOST_ITEMS:
        raise EmgmlError(f"{what} has too many values. Give at most {MOST_ITEMS:,}.")
    return items


def columns_of(
    features: Sequence[Feature[Any]], settings: object = None, prefixes: Iterable[str] = ("",)
) -> list[FeatureColumn]:
    """Return the columns of `features`, once for each prefix: a scale or a band."""
    for feature in features:
        if feature.check:
            feature.check(settings)
    columns = [
        FeatureColumn(f"{prefix}{feature.name}{suffix}", feature.positive)
        for prefix in prefixes
        for feature in features
        for suffix in (feature.suffixes(settings) if feature.suffixes else [""])
    ]
    seen: set[str] = set()
    for name, _ in columns:
        if name in seen:
            raise EmgmlError(
                f"Two columns would be named {name!r}. Give each scale, band and function once."
            )
        seen.add(name)
    return columns


def evaluate(features: Sequence[Feature[Measured]], source: Measured) -> Floats:
    """Return (n_rows, n_columns), for one source."""
    return np.column_stack([feature.compute(source) for feature in features])


def _function_name(function: Callable[..., float]) -> str:
    name = getattr(getattr(function, "func", function), "__name__", "")
    return name if name.isidentifier() else "custom"


def _unused(name: str, taken: set[str]) -> str:
    candidates = (f"{name}_{n}" if n > 1 else name for n in range(1, len(taken) + 2))
    return next(candidate for candidate in candidates if candidate not in taken)

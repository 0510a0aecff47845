"""What the user asks of a draft, checked before any file is read."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from emgml.errors import EmgmlError
from emgml.options import choose, positive_number, sampling_rate
from emgml.study.drafting.patterns import Pattern

Words = str | Iterable[Any] | None
Levels = Mapping[str, Any] | Words
# Each value case-folded, with the spelling that the user gave.
Spellings = dict[str, str]

# Seconds: people follow a cue late, and a burst has to build up.
_DEFAULT_TRIMS = {"column": 0.25, "bursts": 0.25, "thirds": 0.5}


@dataclass
class Settings:
    """The options of `draft_manifest`, parsed.

    `source` is the kind of `labels`, or "" where the paths hold them. `levels` becomes one of
    `percents`, `order` and `renamed`. The keys of `renamed` are case-folded.
    """

    patterns: list[Pattern]
    source: str
    signal: str
    percents: dict[str, float]
    order: list[str]
    renamed: dict[str, str]
    references: Spellings
    rests: Spellings
    keep: dict[str, Spellings]
    trim: float | None
    fs: float | None
    channels: list[str] | None
    sheet: str | int | None

    @property
    def trim_seconds(self) -> float:
        """What is taken off each end of a segment."""
        return _DEFAULT_TRIMS.get(self.source, 0.0) if self.trim is None else self.trim

    def name_of(self, label: str) -> str:
        """Return the name that `levels` gives a label, or the label itself."""
        return self.renamed.get(label.casefold(), label)

    def role_of(self, label: str) -> str:
        """Return "reference", "rest" or "" for a label."""
        if label.casefold() in {*self.references, "reference"}:
            return "reference"
        return "rest" if label.casefold() in self.rests else ""

    def keeps_label(self, label: str) -> bool:
        """Whether a label passes `keep`. A reference and declared rest always do."""
        kept = self.keep.get("label")
        return kept is None or label.casefold() in kept or bool(self.role_of(label))


def parse_settings(
    *,
    pattern: Words,
    labels: str | None,
    levels: Levels,
    reference: Words,
    rest: Words,
    keep: Levels,
    trim: float | None,
    fs: float | None,
    channels: Words,
    sheet: str | int | None,
) -> Settings:
    """Check the arguments of `draft_manifest`."""
    source, signal = _source(labels)
    names, values = _levels(levels)
    percents, order, renamed = {}, [], {}
    if names and not values:
        if source not in ("force", "bursts"):
            raise EmgmlError(
                "Names in order of time need --labels bursts or force:NAME. To rename labels, "
                "write each as NAME=VALUE, such as --levels rest=0,fist=1."
            )
        order = names
    elif values and source == "bursts":
        raise EmgmlError(
            "Labels never come from the EMG's own amplitude. Give the names alone, in order of "
            f"time: --levels {','.join(names)}."
        )
    elif source == "force":
        percents = dict(zip(names, map(_percent, values), strict=True))
        if len(set(percents.values())) < len(names):
            raise EmgmlError("--levels has a name or a percentage twice. Give each once.")
    else:
        renamed = dict(zip(map(_key, values), names, strict=True))
    references, rests = _folded(reference), _folded(rest)
    if both := references.keys() & rests:
        raise EmgmlError(f"{both.pop()!r} cannot be both the reference and rest. Choose one.")
    return Settings(
        patterns=[Pattern(text) for text in _each(pattern)],
        source=source,
        signal=signal,
        percents=percents,
        order=order,
        renamed=renamed,
        references=references,
        rests=rests,
        keep=_keep(keep),
        trim=None if trim is None else positive_number("trim", trim, allow_zero=True),
        fs=None if fs is None else sampling_rate(fs),
        channels=_words(channels) or None,
        sheet=sheet,
    )


def _each(value: Any) -> list[str]:
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [str(item) for item in value]
    return [] if value is None else [str(value)]


def _words(value: Any) -> list[str]:
    if isinstance(value, str):
        value = value.split(";" if ";" in value else ",")
    return [word.strip() for word in _each(value) if word.strip()]


def _folded(value: Any) -> Spellings:
    return {_key(word): word for word in _words(value)}


def _key(text: str) -> str:
    return " ".join(text.split()).casefold()


def _source(labels: str | None) -> tuple[str, str]:
    if labels is None:
        return "", ""
    kind, _, signal = map(str.strip, str(labels).partition(":"))
    kind = choose("source of labels", kind, ("column", "events", "force", "bursts", "thirds"))
    if bool(signal) != (kind in ("column", "force")):
        raise EmgmlError(f"Write --labels {kind}{'' if signal else ':NAME'}, not {labels!r}.")
    return kind, signal


def _levels(levels: Levels) -> tuple[list[str], list[str]]:
    if isinstance(levels, Mapping):
        return _each(levels.keys()), _each(levels.values())
    parts = [[part.strip() for part in word.split("=", 1)] for word in _words(levels)]
    if len({len(part) for part in parts}) > 1 or not all(map(all, parts)):
        raise EmgmlError(
            f"--levels cannot be {levels!r}. Give every level a value (low=25,high=70), or none."
        )
    return [part[0] for part in parts], [part[1] for part in parts if len(part) == 2]


def _percent(text: str) -> float:
    try:
        if 0 < (value := float(text.rstrip("% "))) < math.inf:
            return value
    except ValueError:
        pass
    raise EmgmlError(f"{text!r} in --levels is no percentage above 0. Write it as in low=25.")


def _keep(keep: Levels) -> dict[str, Spellings]:
    pairs = (
        keep.items() if isinstance(keep, Mapping) else [t.partition("=")[::2] for t in _each(keep)]
    )
    kept: dict[str, Spellings] = {}
    for field, values in pairs:
        if not field.strip() or not _folded(values):
            raise EmgmlError("--keep takes a field and its values, such as label=Light,Hard.")
        kept.setdefault(field.strip().lower(), {}).update(_folded(values))
    return kept

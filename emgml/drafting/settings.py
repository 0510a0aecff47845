"""The options and the patterns of a draft, parsed."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from emgml.errors import EmgmlError
from emgml.files import CHANNEL, folded_name
from emgml.options import choose, positive_number, sampling_rate
from emgml.study.file_names import is_bare, is_recording, without_suffix

_TOKENS = re.compile(r"(\{[^{}]*\}|\*\*/|\*+|\?)")
_FIELD = re.compile(r"\{\s*([^\W\d]\w*)\s*(?::([^{}]+))?\}")
# How the group of a field is named where the field stands again.
_REPEAT = re.compile(r"^_\d+_")
_WILDCARDS = {"**/": "(?:.*/)?", "?": "[^/]", "{}": "[^/]+"}
# Two fields with nothing between them part where letters meet digits.
_DIGIT_EDGE = r"(?:(?<=\D)(?=\d)|(?<=\d)(?=\D))"
RESERVED = ("path", "role", "start", "stop", "fs", "channels", "sheet")
Words = str | Iterable[Any] | None
NamedValues = Mapping[str, Any] | Words
# Each value case-folded, with the spelling that the user gave.
Spellings = dict[str, str]

# Seconds: people follow a cue late, and a burst has to build up.
_DEFAULT_TRIMS = {"column": 0.25, "bursts": 0.25, "thirds": 0.5}
_SHORTEST_REFERENCE, _LONGEST_REFERENCE = 0.1, 120.0


class AmbiguousName(Exception):
    """A path can be divided into a pattern's fields in more than one way."""


class PathMatch(NamedTuple):
    """What a pattern makes of a path.

    `joined` is the path with `{channel}` in place of that field. `before_listed` is the path up to
    the first field whose values the pattern lists, if there is one.
    """

    fields: dict[str, str]
    joined: str
    before_listed: str | None


def _literal(text: str) -> str:
    """Return an expression for a text, with its accents stored in either way."""
    forms = dict.fromkeys(re.escape(unicodedata.normalize(form, text)) for form in ("NFC", "NFD"))
    return "|".join(forms) if len(forms) == 1 else f"(?:{'|'.join(forms)})"


class Pattern:
    """Text with `{fields}` and wildcards, which matches the end of a path in any letter case.

    Examples
    --------
    >>> Pattern("{subject}_{label}{rep}.csv").match("day1/S1_low2.CSV")
    {'subject': 'S1', 'label': 'low', 'rep': '2'}
    """

    def __init__(self, text: str) -> None:
        self.text = text
        text = unicodedata.normalize("NFC", text)
        self._parts = _TOKENS.split(text.replace("\\", "/").removeprefix("./"))
        if any(set("{}") & set(literal) for literal in self._parts[::2]):
            raise EmgmlError(f'The pattern "{text}" has a brace without its partner. Correct it.')
        fields = filter(None, map(_FIELD.fullmatch, self._parts))
        self._listed = [found[1].lower() for found in fields if found[2] not in (None, "d")]
        self._shortest, self._longest = self._compile("[^/]+?"), self._compile("[^/]+")
        self.suffix = PurePosixPath("x" + self._parts[-1]).suffix.lower()

    def _compile(self, anything: str) -> list[re.Pattern[str]]:
        body, fields = "", set()
        for i, part in enumerate(self._parts):
            found = _FIELD.fullmatch(part)
            if i % 2 == 0:
                between = 0 < i < len(self._parts) - 1 and not part
                joins = between and all(_FIELD.fullmatch(self._parts[j]) for j in (i - 1, i + 1))
                free = joins and ":" not in self._parts[i - 1] + self._parts[i + 1]
                body += _DIGIT_EDGE if free else _literal(part)
            elif not found:
                if part.startswith("{") and part != "{}":
                    raise EmgmlError(f"{part} is no field. Name it with one word, as {{subject}}.")
                body += _WILDCARDS.get(part, "[^/]*")
            elif (name := found[1].lower()) in RESERVED:
                raise EmgmlError(f"The manifest has its own column {name}. Rename {part}.")
            elif name in fields:
                body += f"(?P<_{i}_{name}>(?P={name}))"
            else:
                fields.add(name)
                # The longest goes first, so that low_fast is not low and part of the next field.
                listed = sorted((found[2] or "").split("|"), key=len, reverse=True)
                choices = "|".join(map(_literal, listed))
                values = {"": anything, "d": "[0-9]+"}.get(choices, choices)
                body += f"(?P<{name}>{values})"
        # It starts with a name if it can, and else with a word of a name.
        starts = r"(?:^|(?<=/))", r"(?:(?<![^\W_])|(?=[\W_]))"
        return [re.compile(rf"{start}{body}\Z", re.IGNORECASE) for start in starts]

    def match(self, path: str) -> dict[str, str] | None:
        """Return the fields of a path, or None."""
        fit = self.fit(path)
        return fit.fields if fit else None

    def takes(self, path: str) -> bool:
        """Whether a file is of a kind to match: a recording, or one with the pattern's suffix."""
        if is_recording(path) or (self.suffix and path.lower().endswith(self.suffix)):
            return True
        return is_bare(path) and is_bare("x" + self.suffix)

    def fit(self, path: str) -> PathMatch | None:
        """Divide a path, or return None. The pattern may leave out a recording's suffix."""
        for text in [without_suffix(path)] * is_recording(path) + [path] * self.takes(path):
            for shortest, longest in zip(self._shortest, self._longest, strict=True):
                if (one := shortest.search(text)) and (other := longest.search(text)):
                    return self._fit(path, self._either(one, other))
        return None

    def _either(self, one: re.Match[str], other: re.Match[str]) -> re.Match[str]:
        """Choose between two ways to divide a path. A listed very_low goes before a listed low."""
        ours, theirs = (sum(len(way[name]) for name in self._listed) for way in (one, other))
        if ours != theirs:
            return one if ours > theirs else other
        if one.groupdict() != other.groupdict() and self._holds_a_separator(one.groupdict()):
            raise AmbiguousName
        return one

    def _fit(self, path: str, found: re.Match[str]) -> PathMatch:
        fields, joined = {}, path
        for name, value in found.groupdict().items():
            if not _REPEAT.match(name):
                fields[name] = unicodedata.normalize("NFC", value).strip()
        for name in reversed(found.groupdict()) if "channel" in fields else ():
            if _REPEAT.sub("", name) == "channel":
                joined = joined[: found.start(name)] + CHANNEL + joined[found.end(name) :]
        return PathMatch(
            fields, joined, path[: found.start(self._listed[0])] if self._listed else None
        )

    def _holds_a_separator(self, fields: dict[str, str]) -> bool:
        separators = [part.lower() for part in self._parts[2:-2:2]]
        return any(part in value.lower() for part in separators for value in fields.values())


class ReferenceRule(NamedTuple):
    """How references are cut from labelled segments: `kind` is "first" or "strongest"."""

    kind: str
    seconds: float
    label: str = ""

    def __str__(self) -> str:
        return f"--reference {self.kind}:{self.seconds:g}" + f":{self.label}" * bool(self.label)


@dataclass
class Settings:
    """The options of `draft_manifest`, parsed.

    `source` is the kind of `labels`, or "" where the paths hold them. `levels` becomes one of
    `percents`, `order` and `renamed`. The keys of `renamed` are case-folded. `reference` becomes
    either the labels in `references`, or a `rule`.
    """

    patterns: list[Pattern]
    source: str
    signal: str
    percents: dict[str, float]
    order: list[str]
    renamed: dict[str, str]
    references: Spellings
    rule: ReferenceRule | None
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

    def is_only_reference(self, label: str) -> bool:
        """Whether a label gives references, and no class."""
        is_source = self.needs_label(label) and not self.keeps_label(label)
        return is_source or self.role_of(label) == "reference"

    def needs_label(self, label: str) -> bool:
        """Whether a label is kept, or is the one that the references are cut from."""
        source = self.rule.label.casefold() if self.rule else ""
        return self.keeps_label(label) or label.casefold() == source != ""


def parse_settings(
    *,
    pattern: Words,
    labels: str | None,
    levels: NamedValues,
    reference: Words,
    rest: Words,
    keep: NamedValues,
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
    rule, rests = _rule(reference), _folded(rest)
    references = {} if rule else _folded(reference)
    if both := {*references, rule.label.casefold() if rule else ""} & rests.keys():
        raise EmgmlError(f"{both.pop()!r} cannot be both the reference and rest. Choose one.")
    return Settings(
        patterns=[Pattern(text) for text in _each(pattern)],
        source=source,
        signal=signal,
        percents=percents,
        order=order,
        renamed=renamed,
        references=references,
        rule=rule,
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
    return folded_name(" ".join(text.split()))


def _rule(reference: Words) -> ReferenceRule | None:
    texts = _each(reference)
    if not any(re.match(r"(first|strongest)\s*:", word, re.I) for word in _words(reference)):
        return None
    kind, seconds, *label = (part.strip() for part in texts[0].split(":", 2))
    forms = {"first": label == [], "strongest": label != [""]}
    is_number = re.fullmatch(r"(\d*\.?\d+)\s*s?", seconds)
    if len(texts) > 1 or not (forms.get(kind.lower()) and is_number):
        raise EmgmlError(
            f"--reference cannot be {','.join(texts)!r}. Give a label, or one of first:2, "
            "strongest:2 and strongest:2:LABEL, where 2 is in seconds."
        )
    if not _SHORTEST_REFERENCE <= float(is_number[1]) <= _LONGEST_REFERENCE:
        raise EmgmlError(
            f"--reference {texts[0]}: give seconds, from {_SHORTEST_REFERENCE:g} to "
            f"{_LONGEST_REFERENCE:g}, as in {kind}:2."
        )
    name = unicodedata.normalize("NFC", " ".join("".join(label).split()))
    return ReferenceRule(kind.lower(), float(is_number[1]), name)


def _source(labels: str | None) -> tuple[str, str]:
    if labels is None:
        return "", ""
    kind, _, signal = map(str.strip, str(labels).partition(":"))
    kind = choose("source of labels", kind, ("column", "events", "force", "bursts", "thirds"))
    if bool(signal) != (kind in ("column", "force")):
        raise EmgmlError(f"Write --labels {kind}{'' if signal else ':NAME'}, not {labels!r}.")
    return kind, signal


def _levels(levels: NamedValues) -> tuple[list[str], list[str]]:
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


def _keep(keep: NamedValues) -> dict[str, Spellings]:
    pairs = (
        keep.items() if isinstance(keep, Mapping) else [t.partition("=")[::2] for t in _each(keep)]
    )
    kept: dict[str, Spellings] = {}
    for field, values in pairs:
        if not field.strip() or not _folded(values):
            raise EmgmlError("--keep takes a field and its values, such as label=Light,Hard.")
        kept.setdefault(field.strip().lower(), {}).update(_folded(values))
    return kept

"""Patterns that take fields, such as the subject, from the paths of files."""

import re
from pathlib import PurePosixPath

from emgml.errors import EmgmlError
from emgml.study.drafting.listing import is_recording, without_suffix

_TOKENS = re.compile(r"(\{[^{}]*\}|\*\*/|\*+|\?)")
_FIELD = re.compile(r"\{\s*([^\W\d]\w*)\s*(?::([^{}]+))?\}")
_WILDCARDS = {"**/": "(?:.*/)?", "?": "[^/]", "{}": "[^/]+"}
# Two fields with nothing between them part where letters meet digits.
_DIGIT_EDGE = r"(?:(?<=\D)(?=\d)|(?<=\d)(?=\D))"
RESERVED = ("path", "role", "start", "stop", "fs", "channels", "sheet")


class AmbiguousName(Exception):
    """A path can be divided into a pattern's fields in more than one way."""


class Pattern:
    """Text with `{fields}` and wildcards, which matches the end of a path in any letter case.

    Examples
    --------
    >>> Pattern("{subject}_{label}{rep}.csv").match("day1/S1_low2.CSV")
    {'subject': 'S1', 'label': 'low', 'rep': '2'}
    """

    def __init__(self, text: str) -> None:
        self.text = text
        self._parts = _TOKENS.split(text.replace("\\", "/").removeprefix("./"))
        if any(set("{}") & set(literal) for literal in self._parts[::2]):
            raise EmgmlError(f'The pattern "{text}" has a brace without its partner. Correct it.')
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
                body += _DIGIT_EDGE if free else re.escape(part)
            elif not found:
                if part.startswith("{") and part != "{}":
                    raise EmgmlError(f"{part} is no field. Name it with one word, as {{subject}}.")
                body += _WILDCARDS.get(part, "[^/]*")
            elif (name := found[1].lower()) in RESERVED:
                raise EmgmlError(f"The manifest has its own column {name}. Rename {part}.")
            elif name in fields:
                body += f"(?P={name})"
            else:
                fields.add(name)
                choices = "|".join(map(re.escape, (found[2] or "").split("|")))
                values = {"": anything, "d": "[0-9]+"}.get(choices, choices)
                body += f"(?P<{name}>{values})"
        # It starts with a name if it can, and else with a word of a name.
        starts = r"(?:^|(?<=/))", r"(?:(?<![^\W_])|(?=[\W_]))"
        return [re.compile(rf"{start}{body}\Z", re.IGNORECASE) for start in starts]

    def match(self, path: str) -> dict[str, str] | None:
        """Return the fields of a path, or None. The pattern may leave out a recording's suffix."""
        whole = is_recording(path) or PurePosixPath(path).suffix.lower() == self.suffix != ""
        for text in [without_suffix(path)] * is_recording(path) + [path] * whole:
            for shortest, longest in zip(self._shortest, self._longest, strict=True):
                if (one := shortest.search(text)) and (other := longest.search(text)):
                    fields = one.groupdict()
                    if fields != other.groupdict() and self._holds_a_separator(fields):
                        raise AmbiguousName
                    return {name: value.strip() for name, value in fields.items()}
        return None

    def _holds_a_separator(self, fields: dict[str, str]) -> bool:
        separators = [part.lower() for part in self._parts[2:-2:2]]
        return any(part in value.lower() for part in separators for value in fields.values())

"""A segment, which is one row of a manifest, and what a study's segments must agree on."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from emgml.errors import EmgmlError, warn
from emgml.options import choose

ROLES = ("", "reference", "rest")


@dataclass(frozen=True)
class Segment:
    """One row of a manifest. `where` is how messages name it."""

    where: str
    path: Path
    subject: str
    label: str
    session: str = ""
    role: str = ""
    start: float | None = None
    stop: float | None = None
    fs: float | None = None
    channels: tuple[str, ...] | None = None
    sheet: str | None = None
    value: float | None = None
    metadata: dict[str, str] = field(default_factory=dict)

    @property
    def is_reference(self) -> bool:
        """Whether it calibrates its session, and is never scored."""
        return self.role == "reference"

    @property
    def session_key(self) -> tuple[str, str]:
        """A session's name only counts within its subject."""
        return self.subject, self.session

    @property
    def span(self) -> tuple[float | None, float | None]:
        """Its start and stop in seconds."""
        return self.start, self.stop


@contextmanager
def naming_row(segment: Segment) -> Iterator[None]:
    """Put the manifest's row in front of an error."""
    try:
        yield
    except EmgmlError as error:
        raise EmgmlError(f"{segment.where}: {error}") from None


def _as_meant(name: str) -> str:
    """Set aside how a name was typed: case, full-width letters, quotes, a stop at its end."""
    folded = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return folded.strip("'\"\u2018\u2019\u201c\u201d").rstrip(".,;:\u3002\u3001 ") or folded


def one_spelling(segments: list[Segment], column: str) -> list[Segment]:
    """Take names that differ only in typing as one, or one person could fall on both sides."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for name, count in Counter(getattr(segment, column) for segment in segments).items():
        spellings[_as_meant(name)][name] = count
    for seen in spellings.values():
        if len(seen) > 1:
            usual = max(sorted(seen), key=seen.__getitem__)
            warn(f"The spellings {sorted(seen)} are taken as one {column}, {usual!r}.")
            change: dict[str, Any] = {column: usual}
            segments = [replace(s, **change) if getattr(s, column) in seen else s for s in segments]
    return segments


def declare_rest(segments: list[Segment], label: str | None) -> list[Segment]:
    """Give the role "rest" to every row of the class `label`, and of any class that has it."""
    resting = {segment.label for segment in segments if segment.role == "rest"}
    if label is not None:
        resting.add(choose("rest class", label, sorted({s.label for s in segments} - {""})))
    return [replace(s, role="rest") if s.label in resting else s for s in segments]


def check_segments(segments: list[Segment]) -> None:
    """Refuse rows that share samples or give a file to two people."""
    numbered: dict[str, str] = {}
    for subject in sorted({segment.subject for segment in segments}):
        other = numbered.setdefault(re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", subject.lower()), subject)
        if other != subject:
            warn(
                f"{other} and {subject} count as two subjects. If they are one person, spell them "
                "alike, or the score is optimistic."
            )
    by_file: dict[Path, list[Segment]] = defaultdict(list)
    for segment in segments:
        for earlier in by_file[segment.path]:
            if earlier.subject != segment.subject:
                raise EmgmlError(
                    f"{segment.where} gives {segment.path.name} to {segment.subject}, but "
                    f"{earlier.where} gives it to {earlier.subject}. A recording belongs to one "
                    "subject, or it would be in both training and test data. Correct one row."
                )
            if (earlier.channels, earlier.sheet) == (segment.channels, segment.sheet):
                check_overlap(earlier, segment)
        by_file[segment.path].append(segment)


def check_overlap(a: Segment, b: Segment) -> None:
    """Refuse two labelled segments of the same signal that share more than rounding explains."""
    shared = min(a.stop or math.inf, b.stop or math.inf) - max(a.start or 0, b.start or 0)
    if shared > 0.011 and not (a.is_reference or b.is_reference):
        raise EmgmlError(
            f"{b.where} overlaps {a.where} in {a.path.name}, so some samples would be counted "
            "twice. Remove one row, or correct start and stop."
        )


def check_references(segments: list[Segment]) -> None:
    """Require a reference in every session, if any session has one."""
    covered = {s.session_key for s in segments if s.is_reference}
    for segment in segments:
        if covered and segment.session_key not in covered:
            session = f", session {segment.session}," if segment.session else ""
            raise EmgmlError(
                f"{segment.where}: subject {segment.subject}{session} has no reference, though "
                "others do. Add a row with the role 'reference' for it, or do without "
                "calibration (--no-calibration; in Python, calibrate=False)."
            )

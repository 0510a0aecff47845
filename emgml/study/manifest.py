"""A study's manifest and its rows, from a table or from a folder's layout."""

import math
import os
import re
import stat
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from emgml.errors import EmgmlError, listing, refuse, warn
from emgml.files import CHANNEL, PathLike, channel_files, files_of, folded_name
from emgml.io.read import RECORDING_SUFFIXES
from emgml.io.table import Table, read_table
from emgml.options import choose
from emgml.study.file_names import is_manifest
from emgml.study.suggestion import suggest_command

Locate = Callable[[str], Path]

ROLES = ("", "reference", "rest")
_MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_REQUIRED = ("path", "subject", "label")
_COLUMNS = (*_REQUIRED, "session", "role", "start", "stop", "fs", "channels")
_WITH_UNIT = {
    name + form.format(unit): name
    for name, unit in (("start", "s"), ("stop", "s"), ("fs", "hz"))
    for form in ("({})", "[{}]", "_{}")
}


class OverlapError(EmgmlError):
    """Two labelled rows share samples."""


@dataclass(frozen=True)
class ManifestRow:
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

    @cached_property
    def n_bytes(self) -> int:
        """The size of its recording's files."""
        return sum(file.stat().st_size for file in files_of(self.path))


@contextmanager
def naming_row(segment: ManifestRow) -> Iterator[None]:
    """Put the manifest's row in front of an error."""
    try:
        yield
    except EmgmlError as error:
        raise EmgmlError(f"{segment.where}: {error}") from None


def _as_meant(name: str) -> str:
    """Set aside how a name was typed: case, full-width letters, quotes, a stop at its end."""
    folded = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return folded.strip("'\"\u2018\u2019\u201c\u201d").rstrip(".,;:\u3002\u3001 ") or folded


def one_spelling(segments: list[ManifestRow], column: str) -> list[ManifestRow]:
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


def declare_rest(segments: list[ManifestRow], label: str | None) -> list[ManifestRow]:
    """Give the role "rest" to every row of the class `label`, and of any class that has it."""
    resting = {segment.label for segment in segments if segment.role == "rest"}
    if label is not None:
        resting.add(choose("rest class", label, sorted({s.label for s in segments} - {""})))
    return [replace(s, role="rest") if s.label in resting else s for s in segments]


def check_segments(segments: list[ManifestRow]) -> None:
    """Refuse rows that share samples or give a file to two people."""
    numbered: dict[str, str] = {}
    for subject in sorted({segment.subject for segment in segments}):
        other = numbered.setdefault(re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", subject.lower()), subject)
        if other != subject:
            warn(
                f"{other} and {subject} count as two subjects. If they are one person, spell them "
                "alike, or the score is optimistic."
            )
    by_file: dict[Path, list[ManifestRow]] = defaultdict(list)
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


def check_overlap(a: ManifestRow, b: ManifestRow) -> None:
    """Refuse two labelled segments of the same signal that share more than rounding explains."""
    shared = min(a.stop or math.inf, b.stop or math.inf) - max(a.start or 0, b.start or 0)
    if shared > 0.011 and not (a.is_reference or b.is_reference):
        raise OverlapError(
            f"{b.where} overlaps {a.where} in {a.path.name}, so some samples would be counted "
            "twice. Remove one row, or correct start and stop."
        )


def check_references(segments: list[ManifestRow]) -> None:
    """Require a reference in every session, if any session has one."""
    covered = {s.session_key for s in segments if s.is_reference}
    lacking = {s.session_key: s for s in reversed(segments) if s.session_key not in covered}
    if covered and lacking:
        segment = lacking[min(lacking)]
        session = f", session {segment.session}," if segment.session else ""
        names = (f"{who}, session {when}" if when else who for who, when in sorted(lacking))
        raise EmgmlError(
            f"{segment.where}: subject {segment.subject}{session} has no reference, though "
            f"others do. Every session needs one, and {len(lacking)} of "
            f"{len(lacking) + len(covered)} have none ({listing(names, 5)}). Add rows with the "
            "role 'reference', or do without calibration (--no-calibration; in Python, "
            "calibrate=False)."
        )


@dataclass(frozen=True)
class Manifest:
    """A study's segments, in an order that does not depend on the order of its rows."""

    source: Path
    folder: Path
    segments: list[ManifestRow]

    @property
    def files(self) -> list[Path]:
        """Every file of the study, which no output may replace."""
        paths = sorted(dict.fromkeys(segment.path for segment in self.segments), key=str)
        return [self.source, *(file for path in paths for file in files_of(path))]

    def name_of(self, path: Path) -> str:
        """Return a recording's path from the study's folder."""
        return path.as_posix().removeprefix(self.folder.as_posix().rstrip("/") + "/")


def is_study(path: Path) -> bool:
    """Whether a path is a folder or a manifest, and so not a recording."""
    return path.is_dir() or is_manifest(path)


def read_manifest(path: PathLike, target: str | None = None) -> Manifest:
    """Read a study's folder, or its manifest file.

    With a `target`, rows need no label; and if that is a column, it gives each row its `value`.
    """
    if not isinstance(path, str | os.PathLike):
        raise EmgmlError(
            f"A study is given by its path, not as a {type(path).__name__}. Save the table as "
            "manifest.csv beside the recordings, and give that folder."
        )
    path = Path(path)
    if not path.exists():
        raise EmgmlError(f"{path} does not exist. Give a study's folder, or its manifest.")
    source = _find_manifest(path) if path.is_dir() else path
    folder = (source if source.is_dir() else source.parent).resolve()
    segments = _from_layout(source) if source.is_dir() else _from_table(source, folder, target)
    if all(segment.is_reference for segment in segments):
        raise EmgmlError(f"{source} lists no labelled segment. Add rows with a path and a label.")
    for column in ("subject", "label", "session"):
        segments = one_spelling(segments, column)
    segments.sort(
        key=lambda s: (
            (s.subject, s.session, s.path.as_posix().casefold(), s.channels or ()),
            (s.start or 0.0, s.stop or math.inf, s.label),
        )
    )
    check_segments(segments)
    return Manifest(source, folder, segments)


def _find_manifest(folder: Path) -> Path:
    found = sorted(file for file in folder.iterdir() if file.name.lower() in _MANIFESTS)
    if len(found) > 1:
        raise EmgmlError(
            f"{folder} has both {found[0].name} and {found[1].name}. Give the path of the one "
            "to use in place of the folder."
        )
    return found[0] if found else folder


def _from_layout(folder: Path) -> list[ManifestRow]:
    segments = []
    for file in sorted(folder.glob("*/*/*")):
        parts = file.relative_to(folder).parts
        hidden = any(part.startswith((".", "__", "~$")) for part in parts)
        if file.is_file() and file.suffix.lower() in RECORDING_SUFFIXES and not hidden:
            label, role = ("", "reference") if parts[1].lower() == "reference" else (parts[1], "")
            segments.append(ManifestRow(str(file), file.resolve(), parts[0], label, role=role))
    if not segments:
        raise EmgmlError(
            f"{folder} has no manifest.csv, and no recordings laid out as subject/label/file. "
            f"Draft a manifest with this command:\n{suggest_command(folder)}"
        )
    return segments


def _from_table(source: Path, folder: Path, target: str | None) -> list[ManifestRow]:
    table = read_table(source, required=_REQUIRED[:2])
    columns = [_WITH_UNIT.get(name.replace(" ", ""), name) for name in table.columns]
    columns = columns if len(set(columns)) == len(set(table.columns)) else table.columns
    renamed = dict(zip(table.columns, columns, strict=True))
    _check_columns(source, columns)
    labelled = [cells for _, cells in table.rows if cells.get("label")]
    if target is None and not labelled and table.rows:
        raise EmgmlError(
            f"{source} has no labels. Add a column named label; or, to estimate a number such as "
            "force, name it with --target NAME (target=)."
        )
    segments, problems, locate = [], [], _locator(folder)
    for number, cells in table.rows:
        where = f"{source}, row {number}"
        try:
            cells = {renamed.get(key, key): _unmarked(text) for key, text in cells.items()}
            segments.append(_from_cells(where, cells, table, locate, target))
        except EmgmlError as error:
            problems.append(f"{where}: {error}")
    refuse(problems)
    return segments


def _unmarked(text: str) -> str:
    """Drop what was put before text that a spreadsheet would run as a formula, such as -10deg."""
    return text[1:] if text.startswith(("'-", "'+", "'=", "'@")) else text


def _check_columns(source: Path, columns: list[str]) -> None:
    """Point out a column that was probably meant as one of ours, and would be passed over."""
    likely = {
        "start": r"(start|begin|onset)([ _(\[]*(s|sec|seconds|time)[)\]]?)?|strat",
        "stop": r"(stop|end|offset)([ _(\[]*(s|sec|seconds|time)[)\]]?)?",
        "channels": r"chann?els?",
        "session": r"ses+ions?([ _]?id)?|site|placement|day|visit",
        "fs": r"fs[ _(\[]*hz[)\]]?|(sampl(e|ing)[ _]?)?rate",
        "role": r"roles",
    }
    for ours, pattern in likely.items():
        for column in columns:
            if ours not in columns and re.fullmatch(pattern, column):
                warn(
                    f"{source}: the column {column!r} is kept as metadata and changes nothing. "
                    f"Rename it to {ours!r} if that is what it means."
                )


def _from_cells(
    where: str, cells: dict[str, str], table: Table, locate: Locate, target: str | None
) -> ManifestRow:
    def number(column: str, *, signed: bool = False) -> float | None:
        if not cells.get(column):
            return None
        try:
            value = table.number(cells[column].removesuffix("%") if signed else cells[column])
        except EmgmlError as error:
            raise EmgmlError(f"in the column {column}: {error}") from None
        if value < 0 and not signed:
            raise EmgmlError(f"{column} is {cells[column]}. Give a number of zero or more.")
        return value

    role = cells.get("role", "").lower()
    if role not in ROLES:
        raise EmgmlError(f"unknown role {role!r}. Write 'reference' or 'rest', or leave it empty.")
    for column in ("path", "subject") if role or target is not None else _REQUIRED:
        if not cells.get(column):
            hint = "write 'reference' under role" if column == "label" else "delete the row"
            raise EmgmlError(f"the {column} is empty. Fill it in, in every row, or {hint}.")
    if not role and cells.get("label", "").lower() == "reference":
        raise EmgmlError("'reference' stands under label. Move it to a column named role.")
    start, stop = number("start"), number("stop")
    if stop is not None and stop <= (start or 0):
        raise EmgmlError(f"stop ({stop:g} s) must come after start ({start or 0:g} s).")
    channels = tuple(name.strip() for name in cells.get("channels", "").split(";") if name.strip())
    column, value = (target or "").strip().lower(), None
    if target and column in cells and role != "reference":
        value = number(column, signed=True)
        if value is None:
            raise EmgmlError(f"the target {target} is empty. Fill it in, or delete the row.")
    path = locate(cells["path"])
    return ManifestRow(
        where=where,
        path=path,
        subject=cells["subject"],
        label="" if role == "reference" else cells.get("label") or role,
        session=cells.get("session", ""),
        role=role,
        start=start,
        stop=stop,
        fs=number("fs"),
        channels=channels or None,
        sheet=(cells.get("sheet") or None) if path.suffix.lower().startswith(".xl") else None,
        value=value,
        metadata={name: text for name, text in cells.items() if name and name not in _COLUMNS},
    )


def _is_itself(path: Path) -> bool:
    """Whether something that is no link has this name."""
    try:
        return not stat.S_ISLNK(path.lstat().st_mode)
    except (OSError, ValueError):
        return False


def _locator(folder: Path) -> Locate:
    """Return what finds a file whose path may have been typed on Windows or macOS."""

    @cache
    def place(parts: tuple[str, ...]) -> Path:
        if not parts:
            return folder
        parent, name = place(parts[:-1]), parts[-1]
        path = parent / name
        # Its parent is resolved already. On Windows, not only a link has a second name.
        if os.name != "nt" and name != ".." and _is_itself(path):
            return path
        # Unlike Path's, these functions give False for an invalid name.
        if not os.path.exists(path) and os.path.isdir(parent) and CHANNEL not in name:  # noqa: PTH110, PTH112
            alike = [e for e in parent.iterdir() if folded_name(e.name) == folded_name(name)]
            path = alike[0] if len(alike) == 1 else path
        return path.resolve() if os.path.exists(path) else path  # noqa: PTH110

    @cache
    def locate(text: str) -> Path:
        path = place(Path(text.replace("\\", "/")).parts)
        if not (os.path.isfile(path) or channel_files(path)):  # noqa: PTH113
            raise EmgmlError(
                f"there is no file {text}. Correct the path, which starts from the manifest's "
                "folder."
            )
        return path

    return locate

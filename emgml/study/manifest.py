"""The list of a study's labelled stretches, from its manifest or its folder layout."""

import hashlib
import math
import os
import re
import warnings
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from emgml.errors import EmgmlError, refuse, warn
from emgml.files import PathLike
from emgml.io.read import RECORDING_SUFFIXES
from emgml.io.table import Table, read_table

_MANIFESTS = ("manifest.csv", "manifest.tsv", "manifest.xlsx")
_REQUIRED = ("path", "subject", "label")
_COLUMNS = (*_REQUIRED, "session", "role", "start", "stop", "fs", "channels")
_WITH_UNIT = {
    name + form.format(unit): name
    for name, unit in (("start", "s"), ("stop", "s"), ("fs", "hz"))
    for form in ("({})", "[{}]", "_{}")
}


@dataclass(frozen=True)
class Stretch:
    """One row of a manifest. `where` is how messages name it."""

    where: str
    path: Path
    subject: str
    label: str
    session: str = ""
    is_reference: bool = False
    start: float | None = None
    stop: float | None = None
    fs: float | None = None
    channels: tuple[str, ...] | None = None
    metadata: dict[str, str] = field(default_factory=dict)

    @property
    def span(self) -> tuple[float | None, float | None]:
        """Its start and stop in seconds."""
        return self.start, self.stop


@dataclass(frozen=True)
class Manifest:
    """A study's stretches, in an order that does not depend on the order of its rows."""

    source: Path
    folder: Path
    stretches: list[Stretch]

    @property
    def files(self) -> list[Path]:
        """Every file of the study, which no output may replace."""
        return [self.source, *sorted({stretch.path for stretch in self.stretches})]

    @property
    def signature(self) -> str:
        """A digest that tells this study from others, however it is read, filtered and cut."""
        labelled = {(s.subject, s.path) for s in self.stretches if not s.is_reference}
        facts = sorted((subject, path.name, path.stat().st_size) for subject, path in labelled)
        return hashlib.sha256(repr(facts).encode()).hexdigest()[:16]

    def name_of(self, path: Path) -> str:
        """Return a recording's path from the study's folder."""
        return (
            path.relative_to(self.folder) if path.is_relative_to(self.folder) else path
        ).as_posix()


def is_study(path: Path) -> bool:
    """Whether a path is a folder or a manifest, and so not a recording."""
    if path.is_dir() or "manifest" in path.stem.lower():
        return True
    with suppress(EmgmlError, OSError), warnings.catch_warnings(action="ignore"):
        return path.stat().st_size < 2**20 and bool(read_table(path, required=_REQUIRED))
    return False


def read_manifest(path: PathLike) -> Manifest:
    """Read a study's folder, or its manifest file."""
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
    stretches = _from_layout(source) if source.is_dir() else _from_table(source, folder)
    if all(stretch.is_reference for stretch in stretches):
        raise EmgmlError(f"{source} lists no labelled stretch. Add rows with a path and a label.")
    for column in ("subject", "label", "session"):
        stretches = _one_spelling(stretches, column)
    stretches.sort(
        key=lambda s: (
            (s.subject, s.session, s.path.as_posix().casefold(), s.channels or ()),
            (s.start or 0.0, s.stop or math.inf, s.label),
        )
    )
    _check_rows(stretches)
    return Manifest(source, folder, stretches)


def _find_manifest(folder: Path) -> Path:
    found = sorted(file for file in folder.iterdir() if file.name.lower() in _MANIFESTS)
    if len(found) > 1:
        raise EmgmlError(
            f"{folder} has both {found[0].name} and {found[1].name}. Give the path of the one "
            "to use in place of the folder."
        )
    return found[0] if found else folder


def _from_layout(folder: Path) -> list[Stretch]:
    stretches = []
    for file in sorted(folder.glob("*/*/*")):
        parts = file.relative_to(folder).parts
        hidden = any(part.startswith((".", "__", "~$")) for part in parts)
        if file.is_file() and file.suffix.lower() in RECORDING_SUFFIXES and not hidden:
            is_reference = parts[1].lower() == "reference"
            label = "" if is_reference else parts[1]
            stretches.append(Stretch(str(file), file.resolve(), parts[0], label, "", is_reference))
    if not stretches:
        raise EmgmlError(
            f"{folder} has no manifest.csv, and no recordings laid out as subject/label/file. Add "
            "a manifest with the columns path, subject and label; `emgml demo` writes an example."
        )
    return stretches


def _from_table(source: Path, folder: Path) -> list[Stretch]:
    table = read_table(source, required=_REQUIRED)
    columns = [_WITH_UNIT.get(name.replace(" ", ""), name) for name in table.columns]
    columns = columns if len(set(columns)) == len(set(table.columns)) else table.columns
    renamed = dict(zip(table.columns, columns, strict=True))
    _check_columns(source, columns)
    stretches, problems = [], []
    for number, cells in table.rows:
        where = f"{source}, row {number}"
        try:
            cells = {renamed.get(name, name): text for name, text in cells.items()}
            stretches.append(_from_cells(where, cells, table, folder))
        except EmgmlError as error:
            problems.append(f"{where}: {error}")
    refuse(problems)
    return stretches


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


def _from_cells(where: str, cells: dict[str, str], table: Table, folder: Path) -> Stretch:
    def number(column: str) -> float | None:
        if not cells.get(column):
            return None
        try:
            value = table.number(cells[column])
        except EmgmlError as error:
            raise EmgmlError(f"in the column {column}: {error}") from None
        if not 0 <= value < math.inf:
            raise EmgmlError(f"{column} is {cells[column]}. Give a number of zero or more.")
        return value

    role = cells.get("role", "")
    if role.lower() not in ("", "reference"):
        raise EmgmlError(f"unknown role {role!r}. Write 'reference', or leave the cell empty.")
    for column in ("path", "subject") if role else _REQUIRED:
        if not cells.get(column):
            hint = "write 'reference' under role" if column == "label" else "delete the row"
            raise EmgmlError(f"the {column} is empty. Fill it in, in every row, or {hint}.")
    if not role and cells["label"].lower() == "reference":
        raise EmgmlError("'reference' stands under label. Move it to a column named role.")
    start, stop = number("start"), number("stop")
    if stop is not None and stop <= (start or 0):
        raise EmgmlError(f"stop ({stop:g} s) must come after start ({start or 0:g} s).")
    channels = tuple(name.strip() for name in cells.get("channels", "").split(";") if name.strip())
    return Stretch(
        where=where,
        path=_locate(cells["path"], folder),
        subject=cells["subject"],
        label="" if role else cells["label"],
        session=cells.get("session", ""),
        is_reference=bool(role),
        start=start,
        stop=stop,
        fs=number("fs"),
        channels=channels or None,
        metadata={name: text for name, text in cells.items() if name and name not in _COLUMNS},
    )


def _locate(text: str, folder: Path) -> Path:
    """Find a file whose path may have been typed on Windows, where case does not count."""
    path = folder
    for part in Path(text.replace("\\", "/")).parts:
        if not os.path.exists(path / part) and os.path.isdir(path):  # noqa: PTH110, PTH112
            alike = [entry for entry in path.iterdir() if entry.name.casefold() == part.casefold()]
            part = alike[0].name if len(alike) == 1 else part
        path = path / part
    if not os.path.isfile(path):  # noqa: PTH113 (unlike Path's, it is False for an invalid name)
        raise EmgmlError(
            f"there is no file {text}. Correct the path, which starts from the manifest's folder."
        )
    return path.resolve()


def _one_spelling(stretches: list[Stretch], column: str) -> list[Stretch]:
    """Take names that differ only in case as one, or one person could fall on both sides."""
    spellings: dict[str, Counter[str]] = defaultdict(Counter)
    for stretch in stretches:
        spellings[getattr(stretch, column).casefold()][getattr(stretch, column)] += 1
    usual: dict[str, Any] = {
        key: max(sorted(seen), key=seen.__getitem__) for key, seen in spellings.items()
    }
    for key, seen in sorted(spellings.items()):
        if len(seen) > 1:
            warn(f"The spellings {sorted(seen)} are taken as one {column}, {usual[key]!r}.")
    return [replace(s, **{column: usual[getattr(s, column).casefold()]}) for s in stretches]


def _check_rows(stretches: list[Stretch]) -> None:
    numbered: dict[str, str] = {}
    for subject in sorted({stretch.subject for stretch in stretches}):
        other = numbered.setdefault(re.sub(r"[\W_]|(?<!\d)0+(?=\d)", "", subject.lower()), subject)
        if other != subject:
            warn(
                f"{other} and {subject} count as two subjects. If they are one person, spell them "
                "alike, or the score is flattered."
            )
    by_file: dict[Path, list[Stretch]] = defaultdict(list)
    for stretch in stretches:
        for earlier in by_file[stretch.path]:
            if earlier.subject != stretch.subject:
                raise EmgmlError(
                    f"{stretch.where} gives {stretch.path.name} to {stretch.subject}, but "
                    f"{earlier.where} gives it to {earlier.subject}. A recording belongs to one "
                    "subject, or it would be in both training and test data. Correct one row."
                )
            if earlier.channels == stretch.channels:
                check_overlap(earlier, stretch)
        by_file[stretch.path].append(stretch)


def check_overlap(a: Stretch, b: Stretch) -> None:
    """Refuse two labelled stretches of the same signal that share more than rounding explains."""
    shared = min(a.stop or math.inf, b.stop or math.inf) - max(a.start or 0, b.start or 0)
    if shared > 0.011 and not (a.is_reference or b.is_reference):
        raise EmgmlError(
            f"{b.where} overlaps {a.where} in {a.path.name}, so some samples would be counted "
            "twice. Remove one row, or correct start and stop."
        )


def check_references(stretches: list[Stretch]) -> None:
    """Require a reference in every session, if any session has one."""
    covered = {(s.subject, s.session) for s in stretches if s.is_reference}
    for stretch in stretches:
        if covered and (stretch.subject, stretch.session) not in covered:
            session = f", session {stretch.session}," if stretch.session else ""
            raise EmgmlError(
                f"{stretch.where}: subject {stretch.subject}{session} has no reference, though "
                "others do. Add a row with the role 'reference' for it, or do without "
                "calibration (--no-calibration; in Python, calibrate=False)."
            )

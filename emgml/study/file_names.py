"""The recordings in a folder, and the pattern that their names suggest."""

import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from emgml.errors import EmgmlError, recorded_warnings
from emgml.io.names import role_by_name
from emgml.io.read import RECORDING_SUFFIXES, read_recording
from emgml.io.source import Role
from emgml.io.table import read_table

_ABOUT_THE_DATA = re.compile(
    r"(readme|licen[cs]e|changes|requirements|participants)(\.\w+)?|(.*[_.-])?events\.tsv",
    re.IGNORECASE,
)
_MAX_FILES, _MAX_BYTES = 5000, 5 * 2**20
_SEPARATORS = re.compile(r"([/_\- .]+)")
# Some shell gives these a meaning even between double quotes.
_UNSAFE = re.compile(r'["$`!%\\]')
_REFERENCE = re.compile(r"mvi?c|mvt|ref|reference", re.IGNORECASE)
_FRESH = re.compile(r"fresh|(un|non|no|not)[-_ ]?fatigued?|pre|before", re.IGNORECASE)
_TIRED = re.compile(r"fatigued?|tired|exhausted", re.IGNORECASE)
_EFFORT = re.compile(
    r"mvi?c|rest|low|light|weak|med|medium|mid|moderate|high|hard|strong|heavy|max|fresh|fatigued?"
    r"|\d+(%|pct|percent|kg|mvc)",
    re.IGNORECASE,
)
# The words that stand before the number of each field.
_NUMBERED = {
    "subject": "s|p|pp|sub|subj|subject|participant|patient|person|id|user|vol|volunteer",
    "session": "s|d|ses|sess|session|day|visit|site",
    "rep": "r|t|rep|repetition|trial|run|take|set",
}


def natural_order(text: str) -> list[str | int]:
    """Return a key that sorts S2 before S10."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split("([0-9]+)", text))]


def walk(folder: Path) -> Iterator[str]:
    """Yield the path of each file from `folder`, but no hidden file, manifest or read-me."""
    seen = set()
    for place, folders, files in os.walk(folder, followlinks=True):
        if (real := Path(place).resolve()) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = _visible(folders)
        start = f"{Path(place).relative_to(folder).as_posix()}/".removeprefix("./")
        for name in _visible(files):
            is_ours = "manifest" in name.lower() and is_manifest(Path(place, name))
            if not (is_ours or _ABOUT_THE_DATA.fullmatch(name)):
                yield start + name


def is_manifest(path: Path) -> bool:
    """Whether a file is a manifest, even a faulty one. A recording may have that in its name."""
    if path.stem.lower() == "manifest":
        return True
    is_named = "manifest" in path.stem.lower()
    for required in (["path"], ["subject", "label"]) if is_named else (["path", "subject"],):
        with suppress(EmgmlError, OSError), recorded_warnings():
            if is_named or path.stat().st_size < 2**20:
                columns = read_table(path, required=required).columns
                return "path" in columns or not {"file", "filename", "role"}.isdisjoint(columns)
    return False


def _visible(names: list[str]) -> list[str]:
    return sorted((n for n in names if not n.startswith((".", "__", "~$"))), key=natural_order)


def is_recording(name: str) -> bool:
    """Whether a file has the suffix of a format that can be read."""
    return name[name.rfind(".") :].lower() in RECORDING_SUFFIXES


def is_bare(name: str) -> bool:
    """Whether a file has no suffix. The end of "S1_2.5kg" is none."""
    return not (is_recording(name) or re.search(r"\.[^\W\d][^./ ]*$", name))


def without_suffix(name: str) -> str:
    """Return a path without its suffix, which for a gzipped file has two parts."""
    return name if is_bare(name) else re.sub(r"(?i)\.[^./]*(\.gz)?$", "", name)


def is_bids(name: str) -> bool:
    """Whether a path is that of a raw recording in an EMG-BIDS folder."""
    layout = r"sub-[^/]+/(ses-[^/]+/)?emg/sub-[^/]+_emg\.\w+"
    return bool(re.fullmatch(layout, name)) and is_recording(name)


def names_a_muscle(text: str) -> bool:
    """Whether a part of a path is the name of a muscle."""
    return role_by_name(text) is Role.MUSCLE


def reference_option(labels: set[str], *, within_files: bool, tires: bool = False) -> str:
    """Return the `--reference` that suits these classes, which may change `within_files`."""
    if maximal := sorted(filter(_REFERENCE.fullmatch, labels)):
        return f"--reference {'strongest:2:' * (len(labels) < 3)}{_quoted(maximal[0])}"
    fresh = sorted(filter(_FRESH.fullmatch, labels))
    if tires or fresh or any(map(_TIRED.fullmatch, labels)):
        if fresh and not within_files:
            return f"--reference {_quoted(f'strongest:2:{fresh[0]}')}"
        return "--reference first:2"
    return "--reference strongest:2"


def suggest_command(folder: Path) -> str:
    """Return a command that drafts a folder's manifest, and on a second line what to check in it.

    The command is quoted for both bash and Windows. This reads two small files, and never raises.
    """
    command = f"emgml manifest {_quoted(Path(folder).as_posix())}"
    with suppress(OSError, ValueError):
        names = [name for name in islice(walk(folder), _MAX_FILES) if is_recording(name)]
        if any(map(is_bids, names)):
            return f"{command}\nThis is an EMG-BIDS folder. Check the labels that it prints."
        if names:
            return f"{command} {_options(Path(folder), names)}"
    return (
        f'{command} --pattern "{{subject}}_{{label}}.csv"\n'
        "No recording was found, so this pattern is only an example. Check it against your names."
    )


def _quoted(text: str) -> str:
    text = f"./{text}" if text.startswith(("-", "~")) else text
    if re.fullmatch(r"[\w./:-]+", text):
        return text
    if _UNSAFE.search(text):
        return "FOLDER" if "'" in text else f"'{text}'"
    return f'"{text}"'


def _options(folder: Path, names: list[str]) -> str:
    shapes = defaultdict(list)
    for name in names:
        stem = without_suffix(name)
        parts = _SEPARATORS.split(stem)
        shapes[name.removeprefix(stem).lower(), *parts[1::2]].append((name, parts[::2]))
    (suffix, *separators), files = max(shapes.items(), key=lambda item: len(item[1]))
    columns = list(zip(*(words for _, words in files), strict=True))
    example = files[0][0]
    (labels, first_lacks), (_, last_lacks) = (_look_inside(folder / files[i][0]) for i in (0, -1))
    fields = _name_fields(columns, needs_label=not labels)
    words = [
        f"{{{field}}}" if field else re.sub(r"[{}]", "*", _UNSAFE.sub("*", column[0]))
        for field, column in zip(fields, columns, strict=True)
    ]
    pattern = "".join(map(str.__add__, words, [*separators, suffix]))
    options = [f'--pattern{"=" if pattern.startswith("-") else " "}"{pattern}"']
    values = {field: column for field, column in zip(fields, columns, strict=True) if field}
    if references := Counter(filter(_REFERENCE.fullmatch, values.get("label", ()))):
        options.append(f"--reference {references.most_common(1)[0][0]}")
    meaning = ", ".join(f"{field} {column[0]}" for field, column in values.items())
    advice = [f"The fields are guessed from the names, so check them: {example} has {meaning}."]
    if "label" not in values and labels:
        options.append(f"--labels {_quoted(labels)}")
    elif "label" not in values:
        advice.append("The names show no label, so add --labels (see emgml manifest --help).")
    if first_lacks or last_lacks:
        advice.append("Add --fs with the sampling rate in hertz, which not every file states.")
    return f"{' '.join(options)}\n{' '.join(advice)}"


def _name_fields(columns: list[tuple[str, ...]], needs_label: bool) -> list[str]:
    """Name each word of the paths that differs between files. The others get no name."""
    free = [i for i, c in enumerate(columns) if len(set(c)) > 1 and c not in columns[:i]]
    fields: dict[str, int] = {}

    def give(field: str, candidates: list[int]) -> None:
        if candidates and field not in fields:
            fields[field] = candidates[0]
            free.remove(candidates[0])

    def numbered(i: int, words: str) -> bool:
        before = columns[i - 1][0] if i and columns[i][0].isdecimal() else ""
        form = re.compile(rf"({words})(\d+\w?|(?<=\w{{4}})[a-z])", re.IGNORECASE)
        return all(form.fullmatch(before + value) for value in set(columns[i]))

    give("label", [i for i in free if any(map(_EFFORT.fullmatch, set(columns[i])))])
    for field, words in _NUMBERED.items():
        give(field, [i for i in free if numbered(i, words)])
    give("subject", free)
    if needs_label:
        give("label", [i for i in free if all(map(str.isalpha, set(columns[i])))])
    if "subject" not in fields:
        # One person's folder: the subject is a word that stays the same.
        same = [i for i in range(len(columns)) if len(set(columns[i])) == 1]
        named = [i for i in same if numbered(i, _NUMBERED["subject"])]
        if same:
            fields["subject"] = (named or same)[0]
    if "label" in fields:
        # What has a reference of its own in every value is calibrated as a session is.
        rows = [n for n, v in enumerate(columns[fields["label"]]) if _REFERENCE.fullmatch(v)]
        give("session", [i for i in free if {columns[i][n] for n in rows} == set(columns[i])])
    fields |= {f"field{n}": i for n, i in enumerate(free, 1)}
    named_as = {columns[i]: field for field, i in fields.items()}
    return [named_as.get(column, "") for column in columns]


def _look_inside(path: Path) -> tuple[str, bool]:
    """Return a value for --labels that a file's contents suggest, and whether it lacks a rate."""
    with suppress(EmgmlError, OSError), recorded_warnings():
        if path.stat().st_size > _MAX_BYTES:
            return "", False
        try:
            recording, needs_rate = read_recording(path), False
        except EmgmlError:
            recording, needs_rate = read_recording(path, fs=1000), True
        kinds = {"column": r"label|class|gesture|stimulus|^ch\d+$", "force": "force|torque|dynamo"}
        found = [
            f"{kind}:{name}"
            for kind, words in kinds.items()
            for name in sorted(recording.signals, key=len)
            if re.search(words, name, re.IGNORECASE) and not _UNSAFE.search(name)
        ]
        return "events" if recording.events else next(iter(found), ""), needs_rate
    return "", False

"""The `emgml manifest` command that the names of a folder's recordings suggest."""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from emgml.errors import EmgmlError, recorded_warnings
from emgml.io.names import role_by_name
from emgml.io.read import read_recording
from emgml.io.shapes import Shape, behaviour
from emgml.io.source import NAMED, Role
from emgml.study.file_names import (
    is_bare,
    is_bids,
    is_recording,
    may_be_emg,
    names_a_muscle,
    natural_order,
    walk,
    without_suffix,
)

_MAX_FILES, _MAX_BYTES, _MAX_FORMS, _MAX_WORDS = 5000, 5 * 2**20, 16, 40
_SLOWEST_RATE = 150
# The point in 4.4 parts nothing, and neither does the sign in S1_-10deg.
_SEPARATORS = re.compile(r"(/|(?:[_ ]|(?<!\d)\.|\.(?!\d)|(?<=[^_ /])-|-(?!\d))+)")
# Some shell gives these a meaning even between double quotes.
_UNSAFE = re.compile(r'["$`!%\\]')
# There may be one for each muscle, as MVC_biceps.
_REFERENCE = re.compile(r"(mvi?c|mvt|ref|reference)([-_ ][^\d,;]+)?", re.IGNORECASE)
_OF_FATIGUE = re.compile(
    r"fresh|((un|non|no|not)[-_ ]?)?fatigued?|pre|before|tired|exhausted", re.IGNORECASE
)
_EFFORT = re.compile(
    r"mvi?c|rest|low|light|weak|med|medium|mid|moderate|high|hard|strong|heavy|max|fresh|fatigued?"
    r"|very.\w+|\d+(%|pct|percent)?mvi?c|\d+(%|pct|percent)",
    re.IGNORECASE,
)
_QUANTITY = re.compile(
    r"[-+]?\d+([.,]\d+)? ?(%|pct|percent|mvi?c|kgs?|lbs?|g|nm?|w|deg|°|mph|kph|kmh|rpm|bpm)",
    re.IGNORECASE,
)
_DATE = re.compile(r"(19|20)\d{6}")
_SIDE = re.compile("l|r|lt|rt|left|right", re.IGNORECASE)
# Words before the number of a task: a class, or else what is recorded with its own reference.
_TASKS = "ex|exercise|task|g|gesture|motion|movement|class|cond|condition|level|load"
# The words that stand before the number of each field.
_NUMBERED = {
    "subject": "s|p|u|pp|sub|subj|subject|participant|patient|person|id|user|vol|volunteer",
    "session": "s|d|ses|sess|session|day|visit|site",
    "rep": "r|t|rep|repetition|trial|run|take|set",
}


def reference_option(labels: set[str], *, tires: bool = False) -> str:
    """Return the `--reference` that suits these classes.

    No label chooses the seconds to cut, since that class would then be the one most like them.
    """
    maximal = sorted(filter(_REFERENCE.fullmatch, labels))
    if maximal and len(labels) > len(maximal) + 1:
        return f"--reference {_quoted(','.join(maximal))}"
    if tires or any(map(_OF_FATIGUE.fullmatch, labels)):
        return "--reference first:2"
    return "--reference strongest:2"


def suggest_command(folder: Path) -> str:
    """Return a command that drafts a folder's manifest, and on a second line what to check in it.

    The command is quoted for both bash and Windows. This reads a few small files, and never raises.
    """
    command = f"emgml manifest {_quoted(Path(folder).as_posix())}"
    with suppress(OSError, ValueError):
        names = [
            name for name in islice(walk(folder), _MAX_FILES) if is_recording(name) or is_bare(name)
        ]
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


class _Contents(NamedTuple):
    """What one file holds. `labels` is a value for --labels, and `shape` that of its EMG."""

    is_emg: bool
    labels: str = ""
    needs_rate: bool = False
    shape: tuple[int, ...] = ()


class _Part(NamedTuple):
    """A place in the paths: the separator before it, and the text there in each file."""

    separator: str
    texts: tuple[str, ...]

    @property
    def values(self) -> set[str]:
        return set(self.texts)

    def all_match(self, form: re.Pattern[str]) -> bool:
        return all(map(form.fullmatch, self.values))


_Look = Callable[[str], _Contents]


def _options(folder: Path, names: list[str]) -> str:
    look: _Look = cache(lambda name: _look_inside(folder / name))
    forms = _forms_with_emg(names, look)
    files, parts = _aligned(forms)
    contents = look(files[0])
    fields = _name_fields(parts, files, look)
    parts, fields = _with_whole_channel(parts, fields)
    others = set(names).difference(files)
    patterns = [_pattern(parts, fields, files[0], others)]
    values = {field: part.texts for field, part in zip(fields, parts, strict=True) if field}
    labels = set(values.get("label", ()))
    # A maximal contraction often lacks the number of a repetition, and so has a form of its own.
    for form in forms if labels and not any(map(_REFERENCE.fullmatch, labels)) else ():
        words = _divided(form)
        if found := [i for i, part in enumerate(words) if part.all_match(_REFERENCE)]:
            named = _name_fields(words, form, look)
            named[found[0]] = "label"
            if "subject" in named and named.count("label") == 1:
                patterns.append(_pattern(*_with_whole_channel(words, named), form[0], set()))
                labels |= words[found[0]].values
                break
    options = [f'--pattern{"=" if text.startswith("-") else " "}"{text}"' for text in patterns]
    if any(map(_REFERENCE.fullmatch, labels)) and len(labels) > 1:
        options.append(reference_option(labels))
    meaning = ", ".join(f"{field} {texts[0]}" for field, texts in values.items()).rstrip(".")
    advice = [f"The fields are guessed from the names, so check them: {files[0]} has {meaning}."]
    if "field1" in values:
        advice.append(
            "Files that differ only in {field1} are pooled: name it {session} if the electrodes "
            "were put on anew, or choose a value with --keep."
        )
    if not labels and contents.labels:
        options.append(f"--labels {_quoted(contents.labels)}")
    elif not labels:
        advice.append("The names show no label, so add --labels (see emgml manifest --help).")
    if contents.needs_rate or look(files[-1]).needs_rate:
        advice.append("Add --fs with the sampling rate in hertz, which not every file states.")
    if not contents.is_emg:
        advice.append("That file does not read as EMG: `emgml info` says why.")
    return f"{' '.join(options)}\n{' '.join(advice)}"


def _form_of(name: str) -> tuple[str, ...]:
    """Return a path's suffix and its separators."""
    stem = without_suffix(name)
    return name.removeprefix(stem).lower(), *_SEPARATORS.findall(stem)


def _forms_with_emg(names: list[str], look: _Look) -> list[list[str]]:
    """Group the names of one form, largest group first, less those that hold something else."""
    having = defaultdict(list)
    for name in names:
        for word in set(re.findall(r"[^\W\d_]+", without_suffix(name).lower())):
            having[word].append(name)
    kept = set(names)
    for word in sorted(having, key=lambda word: -len(having[word]))[:_MAX_WORDS]:
        lacking = sorted(set(names).difference(having[word]), key=natural_order)
        others = lacking if role_by_name(word) is Role.EMG else []
        doubted = others if may_be_emg(word) else having[word]
        if lacking and doubted and not any(look(doubted[i]).is_emg for i in (0, -1)):
            kept = kept.difference(doubted) or kept
    groups = defaultdict(list)
    for name in filter(kept.__contains__, names):
        groups[_form_of(name)].append(name)
    forms = sorted(groups.values(), key=len, reverse=True)[:_MAX_FORMS]
    return [f for f in forms if look(f[0]).is_emg or look(f[-1]).is_emg] or forms[:1]


def _aligned(forms: list[list[str]]) -> tuple[list[str], list[_Part]]:
    """Return the files that one pattern can match, and the parts of their paths.

    Forms are taken together if they differ in one value, such as low and very_low.
    """
    suffix, *separators = _form_of(forms[0][0])
    files, parts = forms[0], _divided(forms[0])
    for form in forms[1:]:
        own, *theirs = _form_of(form[0])
        alike = own == suffix and theirs.count("/") == separators.count("/")
        if alike and (both := _divided(files + form)):
            files, parts = files + form, both
    return files, parts


def _divided(names: list[str]) -> list[_Part]:
    """Divide paths into the parts that a person would see, or into none if they do not line up."""
    parts = []
    for level, texts in enumerate(zip(*(without_suffix(n).split("/") for n in names), strict=True)):
        rows = [["/" * bool(level), *_SEPARATORS.split(text)] for text in texts]
        if len({tuple(row[::2]) for row in rows}) > 1 and not _join_middle(rows):
            return []
        columns = list(zip(*rows, strict=True))
        for separators, words in zip(columns[::2], columns[1::2], strict=True):
            parts += _run_together(_Part(separators[0], words))
    return parts


def _join_middle(rows: list[list[str]]) -> bool:
    """Make one word of what lies between the words that line up from each end, if it is a name.

    Each row holds separators and words in turn.
    """

    def lines_up(word: int, separator: int) -> bool:
        words = {row[word] for row in rows}
        is_one_kind = len({re.sub(r"[\d.]+", "0", text) for text in words}) == 1
        is_one_kind |= all(map(_EFFORT.fullmatch, words)) and not words & {row[-1] for row in rows}
        return is_one_kind and len({row[separator] for row in rows}) == 1

    shortest, head, tail = min(map(len, rows)), 1, 0
    while head + 2 < shortest and lines_up(head, head + 1):
        head += 2
    while head + tail + 2 < shortest and lines_up(-1 - tail, -2 - tail):
        tail += 2
    for row in rows:
        row[head : len(row) - tail] = ["".join(row[head : len(row) - tail])]
    middles = {row[head] for row in rows}
    recur = 2 * len(middles) <= len(rows) or any(map(names_a_muscle, middles))
    return recur and not any(re.search(r"\d", text) for text in middles)


def _run_together(part: _Part) -> list[_Part]:
    """Divide U1Ex2Rep3 and low2, but not S1, 3mph or AB12."""
    runs = [re.findall(r"\d+(?:\.\d+)?|\D+", text) for text in part.texts]
    if len({tuple(run[0].isdecimal() for run in row) for row in runs}) > 1:
        return [part]
    pieces = [_Part("", texts) for texts in zip(*runs, strict=True)]
    words = [piece for piece in pieces if not piece.texts[0][0].isdecimal()]
    varied = [word for word in words if len(word.values) > 1]
    is_effort = any(_EFFORT.fullmatch(text) for word in varied for text in word.values)
    has_load = _QUANTITY.fullmatch("".join(runs[0][1:])) and runs[0][0].isalpha()
    if len(part.values) > 1 and (is_effort or has_load or (len(pieces) > 3 and not varied)):
        return [pieces[0]._replace(separator=part.separator), *pieces[1:]]
    return [part]


def _name_fields(parts: list[_Part], files: list[str], look: _Look) -> list[str]:
    """Name each part of the paths that differs between files. The others get no name."""
    columns = [part.texts for part in parts]
    free = [i for i, c in enumerate(columns) if len(set(c)) > 1 and c not in columns[:i]]
    fields: dict[str, int] = {}

    def give(field: str, fits: Callable[[int], object]) -> None:
        if field not in fields and (found := next(filter(fits, free), None)) is not None:
            fields[field] = found
            free.remove(found)

    def numbered(words: str, i: int) -> bool:
        follows_word = i and columns[i][0][:1].isdecimal() and columns[i - 1][0].isalpha()
        before = columns[i - 1][0] if follows_word else ""
        form = re.compile(rf"({words})(\d[\d.]*\w?|(?<=\w{{4}})[a-z])", re.IGNORECASE)
        return all(form.fullmatch(before + value) for value in parts[i].values)

    def is_quantity(i: int) -> bool:
        after = columns[i + 1][0] if i + 1 < len(parts) and parts[i + 1].separator != "/" else ""
        return any(
            _QUANTITY.fullmatch(v) or _QUANTITY.fullmatch(v + after) for v in parts[i].values
        )

    def efforts(i: int) -> set[str]:
        return {value.lower() for value in parts[i].values if _EFFORT.fullmatch(value)}

    def counts(i: int) -> bool:
        """Whether it holds only the numbers from 1 on, as repetitions do."""
        numbers = {value.lstrip("0") for value in parts[i].values}
        return numbers == {str(n + 1) for n in range(len(numbers))}

    def varies_within_subject(i: int) -> bool:
        subjects = columns[fields["subject"]]
        return len(set(zip(subjects, columns[i], strict=True))) > len(set(subjects))

    def is_muscle(i: int) -> bool:
        return 2 * sum(map(names_a_muscle, parts[i].values)) >= len(parts[i].values)

    def is_channel(i: int) -> bool:
        """Whether files that differ only here hold one channel each, of one length.

        Those that have their own force or labels were recorded one after another.
        """
        if look(files[0]).labels:
            return False
        if not (is_muscle(i) or numbered("ch|chan|channel|emg|electrode|sensor", i)):
            return False
        others = [c for c in columns if c != columns[i]]
        same = (n for n in range(1, len(files)) if all(c[n] == c[0] for c in others))
        shapes = {look(files[n]).shape for n in (0, next(same, 0))}
        return len(shapes) == 1 and shapes.pop()[:1] in ((1,), ())

    give("label", lambda i: efforts(i) - {"max"})  # Alone, that may be a person.
    give("label", is_quantity)
    give("channel", is_channel)
    if "channel" in fields:
        free[:] = [i for i in free if not _is_of_channel(parts, i, fields["channel"])]
    for field, words in _NUMBERED.items():
        give(field, partial(numbered, words))
    give("session", lambda i: is_muscle(i) or parts[i].all_match(_SIDE))
    give("session", lambda i: parts[i].all_match(_DATE) and "subject" in fields)
    has_labels = bool(look(files[0]).labels)
    give("session" if has_labels else "label", partial(numbered, _TASKS))
    give("subject", lambda _: True)
    if not has_labels:
        give("label", lambda i: not any(re.search(r"\d", value) for value in parts[i].values))
        give("label", lambda i: not counts(i) and varies_within_subject(i))
    # What has a folder of its own was seldom recorded in one sitting.
    give("session", lambda i: any(part.separator == "/" for part in parts[i + 1 :]))
    if "subject" not in fields:
        # One person's folder: the subject is a word that stays the same.
        same = [i for i, part in enumerate(parts) if len(part.values) == 1 and part.texts[0]]
        named = [i for i in same if numbered(_NUMBERED["subject"], i)]
        if same:
            fields["subject"] = (named or same)[0]
    if "label" in fields:
        # What has a reference of its own in every value is calibrated as a session is.
        rows = [n for n, v in enumerate(columns[fields["label"]]) if _REFERENCE.fullmatch(v)]
        give(
            "session", lambda i: {columns[i][n] for n in rows} == parts[i].values and not counts(i)
        )
    give("rep", lambda i: counts(i) and i == len(parts) - 1)
    fields |= {f"field{n}": i for n, i in enumerate(free, 1)}
    named_as = {columns[i]: field for field, i in fields.items()}
    return [named_as.get(column, "") for column in columns]


def _is_of_channel(parts: list[_Part], i: int, channel: int) -> bool:
    """Whether a part beside a muscle's name belongs to it, as its side or its second word."""
    pairs = set(zip(parts[i].texts, parts[channel].texts, strict=True))
    goes_with = len(pairs) == len(parts[channel].values) or parts[i].all_match(_SIDE)
    return abs(i - channel) == 1 and parts[max(i, channel)].separator != "/" and goes_with


def _with_whole_channel(parts: list[_Part], fields: list[str]) -> tuple[list[_Part], list[str]]:
    """Join to the channel the parts beside it that vary, and have no field of their own."""
    parts, fields = list(parts), list(fields)
    for i in reversed(range(len(parts) - 1)):
        first, second = parts[i : i + 2]
        if {*fields[i : i + 2]} == {"channel", ""} and min(
            map(len, (first.values, second.values))
        ) > 1:
            texts = tuple(map(second.separator.join, zip(first.texts, second.texts, strict=True)))
            parts[i : i + 2], fields[i : i + 2] = [_Part(first.separator, texts)], ["channel"]
    return parts, fields


def _pattern(parts: list[_Part], fields: list[str], example: str, others: set[str]) -> str:
    """Write a pattern. It lists values that hold a separator, or that keep `others` out."""
    form = _form_of(example)
    has_others = any(_form_of(name) == form for name in others)
    between = {
        after.separator
        for after, ours, theirs in zip(parts[1:], fields, fields[1:], strict=False)
        if after.separator and ours and theirs
    }
    text = ""
    for part, field in zip(parts, fields, strict=True):
        values = "|".join(sorted(part.values, key=natural_order))
        is_listed = any(mark in values for mark in between) or (has_others and field == "label")
        if not field:
            word = re.sub(r"[{}]", "*", _UNSAFE.sub("*", part.texts[0]))
        elif is_listed and not re.search("[{}]", values) and not _UNSAFE.search(values):
            word = f"{{{field}:{values}}}"
        else:
            word = f"{{{field}}}"
        text += part.separator + word
    return text + form[0]


def _look_inside(path: Path) -> _Contents:
    """Read a file, unless it is large. It is then taken for EMG if its suffix allows that."""
    with suppress(EmgmlError, OSError), recorded_warnings():
        if path.stat().st_size > _MAX_BYTES:
            return _Contents(is_recording(path.name))
        try:
            recording, needs_rate = read_recording(path), False
        except EmgmlError:
            recording, needs_rate = read_recording(path, fs=1000), True
        steps = [
            name
            for name in recording.signals
            if re.fullmatch(r"ch\d+", name)
            and _is_shaped(recording.signal(name), Shape.STEPS, Shape.FLAT)
        ]
        kinds = {"column": "label|class|gesture|stimulus|fatigue", "force": "force|torque|dynamo"}
        found = [
            f"{kind}:{name}"
            for kind, words in kinds.items()
            for name in sorted(recording.signals, key=len)
            if re.search(words, name, re.IGNORECASE) and not _UNSAFE.search(name)
        ] + [f"column:{name}" for name in reversed(steps)]
        is_named = any(role_by_name(name) in NAMED for name in recording.channels)
        is_fast = any(
            _is_shaped(row, Shape.FAST, Shape.DRIFTS, Shape.SHORT) for row in recording.data
        )
        is_emg = is_named or (is_fast and recording.fs >= _SLOWEST_RATE)
        labels = "events" if recording.events else next(iter(found), "")
        return _Contents(is_emg, labels, needs_rate, recording.data.shape)
    return _Contents(is_emg=False)


def _is_shaped(values: np.ndarray, *shapes: Shape) -> bool:
    return values.dtype != object and behaviour(values, None).shape in shapes

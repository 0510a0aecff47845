"""Knowing again the data on which a search chose a recipe."""

import hashlib
from collections import defaultdict
from itertools import chain, zip_longest
from pathlib import Path

from emgml.models.recipe import Recipe
from emgml.study.study import Study

_MOST_MARKS = 200
_PIECE = 4096


def study_marks(study: Study) -> str:
    """Return short digests of a study's recordings, taken from every subject in turn."""
    turns = zip_longest(*map(sorted, _marks_by_subject(study).values()))
    return " ".join([mark for mark in chain(*turns) if mark][:_MOST_MARKS])


def was_chosen_on(recipe: Recipe, study: Study) -> bool:
    """Whether a search chose this recipe on any of the study's recordings."""
    if not (marks := set(str(recipe.to_dict().get("chosen_on", "")).split())):
        return False
    return not marks.isdisjoint(
        chain([_first_release_mark(study)], *_marks_by_subject(study).values())
    )


def _marks_by_subject(study: Study) -> dict[str, list[str]]:
    marks = defaultdict(list)
    for subject, path in study.origin.recordings:
        if path.is_file():
            marks[subject].append(_digest(_sample_of(path)))
    if not marks:
        for subject, window in zip(study.groups, study.X, strict=True):
            marks[subject].append(_digest(window.tobytes()))
    return marks


def _sample_of(path: Path) -> bytes:
    """Return a file's size, start, middle and end, which no new name or manifest changes."""
    size = path.stat().st_size
    pieces = [str(size).encode()]
    with path.open("rb") as file:
        for offset in (0, size // 2, max(0, size - _PIECE)):
            file.seek(offset)
            pieces.append(file.read(_PIECE))
    return b"".join(pieces)


def _digest(content: bytes, length: int = 12) -> str:
    return hashlib.sha256(content).hexdigest()[:length]


def _first_release_mark(study: Study) -> str:
    """Return the one digest of a whole study that older recipes hold."""
    files = [(subject, path) for subject, path in study.origin.recordings if path.is_file()]
    return _digest(repr(sorted((s, p.name, p.stat().st_size) for s, p in files)).encode(), 16)

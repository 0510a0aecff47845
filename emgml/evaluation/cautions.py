"""Reasons to distrust a score, found before it is computed."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.noise import LOWEST_HIGH_RATE
from emgml.errors import warn
from emgml.evaluation.prepare import PreparedStudy, StudyInMemory
from emgml.models.introspection import parts_of, ungrouped_folds
from emgml.preprocessing.base import WindowTransformer
from emgml.preprocessing.denoise import WaveletDenoiser, reads_high_band
from emgml.study.notes import quality_summary
from emgml.study.study import Study
from emgml.tasks.classification import speaks_of_fatigue

_CHOSEN_HERE = (
    "This recipe won a search on recordings of this same study, so its score here is optimistic. "
    "Report the search's nested score."
)
# A session whose efforts are this many times the usual, against its reference, is suspect.
_ODD_REFERENCE = 3.5
_MOST_MARKS = 200
_PIECE = 4096


def warn_of_study(prepared: PreparedStudy) -> list[str]:
    """Warn of each thing that the user should check. Return these after the study's own notes."""
    found = [*prepared.warnings, *_cautions(prepared)]
    for text in found:
        warn(text)
    return prepared.study.notes + found


def _cautions(prepared: PreparedStudy) -> Iterator[str]:
    study, recipe, estimator = prepared.study, prepared.method.recipe, prepared.method.estimator
    if was_chosen_here(prepared):
        yield _CHOSEN_HERE
    if recipe and recipe.name == "level" and speaks_of_fatigue(study.classes):
        yield "The labels speak of fatigue, and this is the recipe for levels. Try --task fatigue."
    if prepared.task_name == "fatigue" and prepared.task.fresh is None:
        yield (
            "The labels do not say which class is fresh, so there is no check that fatigue is told "
            "from effort. Name that class 'fresh'."
        )
    yield from (text for text, serious in quality_summary(study.quality) if serious)
    yield from _missing_classes(study)
    if prepared.method.uses_reference:
        yield from _weak_references(prepared)
    denoisers = [part for part in parts_of(estimator) if isinstance(part, WaveletDenoiser)]
    if study.fs < LOWEST_HIGH_RATE and any(map(reads_high_band, denoisers)):
        yield (
            f"The denoiser reads its noise from 250 to 450 Hz, which a study at {study.fs:g} Hz "
            "lacks. It uses the floor of the spectrum instead, and gives little protection from "
            "noise. Record at 1,000 Hz or more, or use a recipe without it."
        )
    if recipe is None:
        yield from _other_rates(study, estimator)
        yield from ungrouped_folds(estimator)


def _missing_classes(study: Study) -> Iterator[str]:
    counts = pd.Series(study.y).groupby(study.groups).nunique()
    if lacking := counts.index[counts < len(study.classes)].tolist():
        yield (
            f"Not every subject has all {len(study.classes)} classes ({', '.join(study.classes)}): "
            f"{', '.join(lacking)} are scored on those they have, which raises chance. Check the "
            "labels' spelling."
        )


def _weak_references(prepared: PreparedStudy) -> Iterator[str]:
    table = prepared.study.metadata.assign(effort=prepared.efforts)
    medians = table.groupby(["subject", "session"])["effort"].median()
    if odd := medians.index[medians > max(1, _ODD_REFERENCE * np.median(medians))].tolist():
        names = ", ".join(" ".join(key).strip() for key in odd)
        yield (
            f"The reference of {names} is weaker than the labelled segments, unlike in the other "
            "sessions. Check that its file, start and stop hold the contraction."
        )


def _other_rates(study: Study, estimator: Any) -> Iterator[str]:
    for part in parts_of(estimator):
        fs = getattr(part, "fs", None) if isinstance(part, WindowTransformer) else None
        if isinstance(fs, int | float) and not study.origin.montage.has_rate(fs):
            yield (
                f"{type(part).__name__} has fs={fs:g}, but the study is at {study.fs:g} Hz, so its "
                "frequencies are wrong. Give fs=study.fs."
            )


def study_marks(study: Study) -> str:
    """Return short digests of a study's recordings, taken from every subject in turn."""
    turns = zip_longest(*map(sorted, _marks_by_subject(study).values()))
    return " ".join([mark for mark in chain(*turns) if mark][:_MOST_MARKS])


def was_chosen_here(prepared: PreparedStudy) -> bool:
    """Whether a search chose the recipe on any of the study's recordings."""
    recipe, source = prepared.method.recipe, prepared.source
    if not (marks := set(str(recipe.to_dict().get("chosen_on", "") if recipe else "").split())):
        return False
    study = source.study if isinstance(source, StudyInMemory) else prepared.study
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

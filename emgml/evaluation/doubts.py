"""Reasons to doubt a score before it is computed."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from emgml.models.recipe import Recipe
from emgml.models.rest import effort
from emgml.preprocessing.base import WindowTransformer
from emgml.study.remarks import quality_summary
from emgml.study.study import Study

FLATTERED = (
    "This recipe won a search on this same study, so its score here flatters it. Report the "
    "search's nested score."
)
# A session whose efforts are this many times the usual, against its reference, is suspect.
_ODD_REFERENCE = 3.5


def doubts(
    study: Study, recipe: Recipe | None, estimator: Any, *, calibrated: bool
) -> Iterator[str]:
    """Yield a sentence for each thing about a study and a method that the user should check."""
    if recipe and recipe._chosen_on == study._signature:
        yield FLATTERED
    if recipe and recipe.name == "level" and any("fatig" in c.lower() for c in study.classes):
        yield "The labels speak of fatigue, and this is the recipe for levels. Try --task fatigue."
    yield from (text for text, serious in quality_summary(study.quality) if serious)
    yield from _missing_classes(study)
    if calibrated and study.has_reference:
        yield from _weak_references(study)
    if estimator is not None:
        yield from _other_rates(study, estimator)


def _missing_classes(study: Study) -> Iterator[str]:
    counts = pd.Series(study.y).groupby(study.groups).nunique()
    if lacking := counts.index[counts < len(study.classes)].tolist():
        yield (
            f"Not every subject has all {len(study.classes)} classes ({', '.join(study.classes)}): "
            f"{', '.join(lacking)} are scored on those they have. Check the labels' spelling."
        )


def _weak_references(study: Study) -> Iterator[str]:
    sessions = study.metadata.assign(effort=effort(study._rms)).groupby(["subject", "session"])
    medians = sessions["effort"].median()
    if odd := medians.index[medians > max(1, _ODD_REFERENCE * np.median(medians))].tolist():
        names = ", ".join(" ".join(key).strip() for key in odd)
        yield (
            f"The reference of {names} is weaker than the labelled stretches, unlike in the other "
            "sessions. Check that its file, start and stop hold the contraction."
        )


def _other_rates(study: Study, estimator: Any) -> Iterator[str]:
    for part in estimator.get_params().values():
        fs = getattr(part, "fs", None) if isinstance(part, WindowTransformer) else None
        if isinstance(fs, int | float) and not study._montage.has_rate(fs):
            yield (
                f"{type(part).__name__} has fs={fs:g}, but the study is at {study.fs:g} Hz, so its "
                "frequencies are wrong. Give fs=study.fs."
            )

"""The features of a study, window by window, with who and where each is from."""

from dataclasses import replace

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted, warn
from emgml.models.feature_columns import column_names, full_level, with_percentages
from emgml.models.recipe import Recipe
from emgml.models.steps import is_fixed
from emgml.study.loading import StudyFiles
from emgml.study.notes import quality_summary
from emgml.study.study import Study
from emgml.workers import Progress, Workers

_RENAMED = {"path": "file", "stretch": "segment"}
_FIRST = ["subject", "session", "label", "file", "segment"]


def study_table(
    files: StudyFiles, recipe: Recipe, workers: Workers, progress: Progress | None
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the facts and the features of each window outside the references, and the notes."""
    steps = recipe.build(files.origin.montage.fs)[0].features
    if not is_fixed(steps):
        raise EmgmlError(
            "This recipe's denoiser learns the noise, which differs between the recordings of a "
            "study. Set noise to 'floor' or to a number under [denoise]; or give the recordings "
            "as files, so that each learns its own."
        )
    # These steps learn nothing, and take only the shape from what they are fitted to.
    steps.fit(np.zeros((1, *files.window_shape)))
    (study,) = files.read([steps.transform], workers, progress)
    hum = study.quality["kind"].eq("hum") & (files.origin.windowing.mains is None)
    for text, _ in quality_summary(study.quality[study.quality["serious"] | hum]):
        warn(text)
    values = pd.DataFrame(study.X, columns=column_names(steps, study.channels))
    notes = list(study.notes)
    if study.has_reference:
        referenced = {row.session_key for one in files.recordings for row in one.references}
        values = with_percentages(values, _levels(study, referenced))
    else:
        notes.append("The study has no reference rows, so no amplitude is given as % of one.")
    return _facts(study.metadata, {*values.columns}), values, notes


def _levels(study: Study, referenced: set[tuple[str, str]]) -> Floats:
    """Return the 100% of each window and feature; NaN in a session with no reference."""
    sessions = list(zip(study.metadata["subject"], study.metadata["session"], strict=True))
    if lacking := sorted(set(sessions) - referenced):
        subject, session = lacking[0]
        warn(
            f"There is no reference in {counted(len(lacking), 'session')} of {len(set(sessions))}, "
            f"so the % columns are empty there. The first is subject {subject}"
            f"{f', session {session}' if session else ''}. Add a row with the role 'reference'."
        )
    levels = np.full(study.X.shape, np.nan)
    rows = np.flatnonzero([session in referenced for session in sessions])
    if len(rows):
        part = replace(study, X=study.X[rows], metadata=study.metadata.iloc[rows]).referenced
        each = [
            full_level(part.references[part.reference_sessions == code])
            for code in np.unique(part.sessions)
        ]
        levels[rows] = np.array(each)[part.sessions]
    return levels


def _facts(metadata: pd.DataFrame, features: set[str]) -> pd.DataFrame:
    """Name and order the columns. One of the manifest's gives way to the table's own."""
    taken = {*_RENAMED.values(), "n_windows", *features}
    facts = metadata.rename(columns={name: f"manifest_{name}" for name in taken} | _RENAMED)
    facts["segment"] = pd.factorize(facts["segment"])[0] + 1
    others = [name for name in facts if name not in (*_FIRST, "start", "stop")]
    return facts[[*_FIRST, *others, "start", "stop"]]

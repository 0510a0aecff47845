"""The features of one recording, window by window."""

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.types import Indices
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.models.feature_columns import column_names, full_level, with_percentages
from emgml.models.opening import reference_windows
from emgml.models.recipe import Recipe
from emgml.models.steps import is_fixed
from emgml.preprocessing.denoise import learnt_from
from emgml.segments.inputs import Span
from emgml.segments.windowing import Windowing
from emgml.segments.windows import GAPS, Cutter, check_not_flat, left_out_for
from emgml.study.montage import Montage
from emgml.workers import Progress

# A recording with fewer samples is done too soon to need a progress bar.
_LONG = 2**22


def recording_table(
    recording: Recording,
    recipe: Recipe,
    windowing: Windowing,
    reference: Recording | None,
    span: Span | None,
    *,
    overwrite: bool,
    progress: Progress | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the times and the features of each gap-free window.

    The reference is `span` of `reference`, or of the recording itself. `overwrite` is as in
    `Cutter`, and never touches `reference`.
    """
    report = progress if progress and recording.data.size >= _LONG else lambda *_: None
    report("Filtering", 0, 1)
    warn_of_faults(recording, also="hum" if windowing.mains is None else "")
    other = None
    if reference is not None:
        other = Cutter(_matched(reference, recording, span), windowing, recording.fs)
    elif span is not None:
        check_not_flat(recording, span)
    cutter = Cutter(recording, windowing, overwrite=overwrite)
    report("Filtering", 1, 1)
    starts, lost = cutter.starts(None)
    cutter.require(starts)
    if lost:
        warn(f"{left_out_for(GAPS, lost)}.")
    steps = _fitted(recipe, cutter, starts)
    levels = None
    if other or span is not None:
        levels = full_level(steps.transform(reference_windows(other or cutter, span)))
    batches, parts = cutter.split(starts), []
    for done, batch in enumerate(batches, 1):
        parts.append(steps.transform(cutter.windows(batch)))
        report("Computing features", done, len(batches))
    values = pd.DataFrame(np.concatenate(parts), columns=column_names(steps, recording.channels))
    times = recording.time_of(starts)
    spans = pd.DataFrame({"start": times, "stop": times + cutter.length / recording.fs})
    return spans, values if levels is None else with_percentages(values, levels)


def _fitted(recipe: Recipe, cutter: Cutter, starts: Indices) -> Pipeline:
    """Return a recipe's feature steps. A denoiser that learns does so from all the windows."""
    steps = recipe.build(cutter.recording.fs)[0].features
    if not is_fixed(steps):
        if learnt_from(steps[0]) == "rest":
            warn(
                f"With noise='rest', all of {cutter.recording.name} is taken as rest, so the "
                "denoiser removes the EMG too. Set noise to 'quietest' or 'floor' in the recipe."
            )
        steps[0].fit(cutter.windows(starts))
    (steps if is_fixed(steps) else steps[-1]).fit(cutter.windows(starts[:1]))
    return steps


def _matched(reference: Recording, recording: Recording, span: Span | None) -> Recording:
    """Check a reference, and return it with the recording's order of channels and units."""
    montage = Montage(recording.fs, recording.channels, recording.units)
    if not montage.has_rate(reference.fs):
        raise EmgmlError(
            f"{recording.name} is sampled at {recording.fs:g} Hz and its reference at "
            f"{reference.fs:g} Hz, so their features cannot be compared. Correct fs, or resample "
            "one of them."
        )
    matched = montage.conform(reference, recording.name)
    if not montage.has_names(matched):
        warn(
            f"{', '.join(matched.channels)} of the reference were taken for "
            f"{', '.join(recording.channels)}, by position. Check that they are the same muscles."
        )
    if not montage.has_units(matched):
        warn(
            f"The units of {recording.name} and of its reference differ, and cannot be converted. "
            "Check that both are on one scale."
        )
    check_not_flat(matched, span)
    name = None if matched.path else "the reference"
    warn_of_faults(matched, spans=[span or (None, None)], name=name)
    return matched

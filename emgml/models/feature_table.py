"""One tidy table of features, for a study or a recording."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError, warn, warnings_once
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.models.feature_columns import recipe_for
from emgml.models.recipe import Recipe, windowing_of
from emgml.models.recipe_files import load_recipe
from emgml.models.recording_table import recording_table
from emgml.models.study_table import study_table
from emgml.options import choose
from emgml.segments.inputs import Span, as_recording
from emgml.study.loading import StudyFiles
from emgml.study.manifest import is_study
from emgml.workers import Progress, Workers


def feature_table(
    source: Recording | PathLike,
    *,
    features: str | Sequence[str] | None = None,
    recipe: Recipe | PathLike | None = None,
    by: str = "window",
    window: float | None = None,
    step: float | None = None,
    mains: str | float | None = None,
    reference: Recording | PathLike | None = None,
    reference_span: Span | None = None,
    active: bool = False,
    rest: str | None = None,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    sheet: str | int | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Return the features of a study or a recording as one table, for statistics.

    With a reference, each amplitude also comes as a percentage of it (%MVC), in a column whose
    name ends in `_pct`. 100% is the geometric mean of that feature over the reference's windows,
    with rest left out, as in calibration and in `envelope`.

    Parameters
    ----------
    source : path or Recording
        A study's folder or manifest, or one recording. A manifest needs no labels.
    features : sequence of str, optional
        Time, frequency or higher-order features, or sets of them. By default rms, mav, zc, ssc,
        wl, mnf and mdf, of the band-passed signal.
    recipe : Recipe, name or path, optional
        In place of `features`: its filters, windows, denoiser and features. A denoiser that
        learns the noise does so from all the windows of a recording, and is refused for a study.
    by : {"window", "segment"}
        A row for each window, or the mean of each segment's windows. One recording is one segment.
    window, step : float, optional
        Seconds. By default the recipe's, or 0.5 s with no overlap.
    mains : float, "auto" or "none", optional
        Notch this frequency and its harmonics. By default as the recipe says, or no notch.
    reference : path or Recording, optional
        For one recording: a reference contraction with the same electrodes and rate. A study has
        its references in the manifest.
    reference_span : (start, stop), optional
        The seconds of `reference` to use. Without `reference`, those of the recording itself.
    active, rest : optional
        For a study, as in `load_study`.
    fs, channels, sheet : optional
        How to read the files, as in `read_recording`. In a study, `fs` and `channels` serve the
        rows that give none.
    jobs, scheduler : optional
        For a study: the processes to use (-1 for every core), or a Dask scheduler's address.
    progress : callable, optional
        Called with (stage, done, total).

    Returns
    -------
    DataFrame
        For a study: subject, session, label, file, segment and the manifest's other columns. Then
        start and stop in seconds, n_windows if by segment, the features, and the percentages.
        `attrs["notes"]` lists what was decided in reading.

    See Also
    --------
    envelope : The amplitude over time, without windows.
    load_study : The windows themselves.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=20_000) * np.repeat([2, 1], 10_000)
    >>> table = feature_table(Recording(x, 1000), features=["rms"], reference_span=(0, 10))
    >>> list(table), round(table["ch0_rms_pct"][20:].mean())
    (['start', 'stop', 'ch0_rms', 'ch0_rms_pct'], 50)
    """
    by = choose("by", by, ["window", "segment"])
    method = _recipe(features, recipe, mains, active)
    windowing = windowing_of(method).overridden(window, step)
    workers = Workers(jobs, scheduler, own_code=True)

    def opened(given: Recording | PathLike) -> Recording:
        if isinstance(given, Recording):
            return as_recording(given, None)
        if not isinstance(given, str | os.PathLike):
            raise EmgmlError(
                f"Give a path or a Recording, not this {type(given).__name__}. Wrap an array, of "
                "(n_channels, n_times), as Recording(array, fs)."
            )
        return read_recording(given, fs=fs, channels=channels, sheet=sheet)

    with warnings_once():
        if isinstance(source, str | os.PathLike) and is_study(Path(source)):
            if any(given is not None for given in (reference, reference_span, sheet)):
                raise EmgmlError(
                    "--reference, --reference-span and --sheet are for recordings. In a study, "
                    "the manifest gives them: rows with the role 'reference', and a column sheet."
                )
            files = StudyFiles(source, windowing, rest=rest, fs=fs, channels=channels, strict=False)
            facts, values, notes = study_table(files, method, workers, progress)
        else:
            if active or rest is not None:
                raise EmgmlError(
                    "--active and --rest (active=, rest=) are for a study. A recording gives all "
                    "its windows: leave them out, or find its contractions with `emgml bursts`."
                )
            if workers.are_others:
                warn("--jobs and --scheduler (jobs=, scheduler=) are only used for a study.")
            recording, is_ours = opened(source), not isinstance(source, Recording)
            other = None if reference is None else opened(reference)
            notes = list(dict.fromkeys([*recording.notes, *(other.notes if other else ())]))
            facts, values = recording_table(
                recording,
                method,
                windowing,
                other,
                reference_span,
                overwrite=is_ours and recording.data.flags.writeable,
                progress=progress,
            )
    facts = facts.round({"start": 6, "stop": 6})
    table = _by_segment(facts, values) if by == "segment" else pd.concat([facts, values], axis=1)
    table.attrs["notes"] = notes
    return table


def _recipe(
    features: str | Sequence[str] | None,
    recipe: Recipe | PathLike | None,
    mains: str | float | None,
    active: bool,
) -> Recipe:
    if features and recipe:
        raise EmgmlError("Give --features or --recipe (features=, recipe=), not both.")
    if not recipe:
        recipe = recipe_for([features] if isinstance(features, str) else features)
    method = recipe if isinstance(recipe, Recipe) else load_recipe(recipe)
    if mains is not None:
        method = method.updated({"filter.mains": None if mains == "none" else mains})
    return method.updated({"window.active": True}) if active else method


def _by_segment(facts: pd.DataFrame, values: pd.DataFrame) -> pd.DataFrame:
    """Average each segment's windows. It lasts from the first one's start to the last's stop."""
    segments = facts["segment"].to_numpy() if "segment" in facts else np.zeros(len(facts))
    stops = facts["stop"].groupby(segments)
    rows = facts.groupby(segments).first().assign(stop=stops.max(), n_windows=stops.size())
    return pd.concat([rows, values.groupby(segments).mean()], axis=1).reset_index(drop=True)

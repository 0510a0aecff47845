"""One tidy table of features, for a study or a recording."""

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.analysis.quality import warn_of_faults
from emgml.display import progress_of
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, warn, warnings_once
from emgml.features import frequency, hos, time
from emgml.features.table import Family
from emgml.features.titles import is_amplitude
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.models.recipe import Recipe, load_recipe, windowing_of
from emgml.models.steps import is_fixed
from emgml.options import choose
from emgml.prediction.new_recording import reference_windows
from emgml.preprocessing.denoise import learnt_from
from emgml.segments.montage import Montage
from emgml.segments.spans import Span, as_recording
from emgml.segments.windows import GAPS, Cutter, Windowing, check_not_flat, left_out_for
from emgml.study.loading import StudyFiles
from emgml.study.manifest import is_study
from emgml.study.notes import quality_summary
from emgml.study.study import Study
from emgml.workers import Progress, Workers

# A recording with fewer samples is done too soon to need a progress bar.
_LONG = 2**22
_RENAMED = {"path": "file", "stretch": "segment"}
_FIRST = ["subject", "session", "label", "file", "segment"]
_DEFAULT = ("rms", "mav", "zc", "ssc", "wl", "mnf", "mdf")
# Under this share of its largest value, an amplitude is only what filters leave of a flat signal.
_ABSENT = 1e-4
_FAMILIES: dict[str, Family] = {
    "time": time.FAMILY,
    "frequency": frequency.FAMILY,
    "hos": hos.FAMILY,
}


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
    progress: Progress | bool | None = None,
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
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).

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
    progress = progress_of(progress)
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


def recipe_for(names: Sequence[str] | None) -> Recipe:
    """Return a recipe that band-passes, then computes these time, frequency or HOS features."""
    home = {
        name: title
        for title, family in reversed(_FAMILIES.items())
        for name in (*(feature.name for feature in family.features), *family.sets)
    }
    tables: dict[str, dict[str, list[str]]] = {}
    for given in names or _DEFAULT:
        name = choose("feature", given, home)
        tables.setdefault(home[name], {"features": []})["features"].append(name)
    return Recipe({"features": tables})


def column_names(steps: Pipeline, channels: list[str]) -> list[str]:
    """Name the columns of a recipe's fitted steps; with their family only if two would be alike."""
    names = [
        name
        for _, family in steps[-1].transformer_list
        for name in family.get_feature_names_out(channels)
    ]
    return names if len(set(names)) == len(names) else list(steps.get_feature_names_out(channels))


def full_level(reference: Floats) -> Floats:
    """Return each column's 100%, the geometric mean; 0 if the signal is absent from a window."""
    present = (reference > _ABSENT * np.abs(reference).max(axis=0)).all(axis=0)
    return present * np.exp(np.log(np.where(present, reference, 1)).mean(axis=0))


def with_percentages(values: pd.DataFrame, levels: Floats) -> pd.DataFrame:
    """Add each amplitude as % of `levels`, which has one row for all windows or one for each."""
    amplitudes = np.array([is_amplitude(name) for name in values.columns])
    if not amplitudes.any():
        warn(
            "None of the features is an amplitude, so none is given as % of the reference. Add "
            "one, such as rms or mav."
        )
    absent = amplitudes & np.atleast_2d(levels == 0).any(axis=0)
    if absent.any():
        warn(
            f"{values.columns[absent][0]} is next to zero in part of a reference, as in a dropout, "
            "so it has no percentage of that one. Give a span of the reference without that part."
            + f" (And {absent.sum() - 1} more like it.)"
            * bool(absent.sum() > 1)
        )
    percent = 100 * values.loc[:, amplitudes] / np.where(levels, levels, np.nan)[..., amplitudes]
    return pd.concat([values, percent.add_suffix("_pct")], axis=1)

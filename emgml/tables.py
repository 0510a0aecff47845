"""One tidy table of features, for a study or a recording."""

import os
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.analysis.full_level import FullLevel, RawTrial, checked_rule, raw_trials, rule_in_words
from emgml.analysis.quality import warn_of_faults
from emgml.display import progress_of
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, counted, recorded_warnings, warn, warnings_once
from emgml.features import frequency, hos, time
from emgml.features.table import Family
from emgml.features.titles import is_amplitude
from emgml.files import PathLike
from emgml.io.recording import Recording
from emgml.models.recipe import Recipe, load_recipe, windowing_of
from emgml.models.steps import is_fixed
from emgml.options import choose
from emgml.preprocessing.denoise import learnt_from
from emgml.segments.montage import Montage
from emgml.segments.reference import Spans
from emgml.segments.rest import channel_levels, held_level
from emgml.segments.spans import ReadOptions, Samples, is_path, span_samples
from emgml.segments.windows import Cutter, Windowing
from emgml.study.arrays import Session
from emgml.study.loading import StudyFiles
from emgml.study.manifest import ManifestRow, is_study, naming_row
from emgml.study.notes import Note, about_file, quality_summary, tell
from emgml.study.per_recording import StudyRecording
from emgml.study.study import Origin, Study
from emgml.workers import Progress, Workers

# A recording with fewer samples is done too soon to need a progress bar.
_LONG = 2**22
_RENAMED = {"path": "file", "stretch": "segment"}
_FIRST = ["subject", "session", "label", "file", "segment"]
_DEFAULT = ("rms", "mav", "zc", "ssc", "wl", "mnf", "mdf")
_FAMILIES: dict[str, Family] = {
    "time": time.FAMILY,
    "frequency": frequency.FAMILY,
    "hos": hos.FAMILY,
}


def feature_table(
    source: Samples,
    *,
    features: str | Sequence[str] | None = None,
    recipe: Recipe | PathLike | None = None,
    by: str = "window",
    window: float | None = None,
    step: float | None = None,
    mains: str | float | None = None,
    heartbeat: bool = False,
    reference: Samples | Sequence[Samples] | None = None,
    reference_span: Spans = None,
    reference_level: str = "plateau",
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
    name ends in `_pct`. As in `envelope`, a channel's 100% is by default the plateau of its own
    strongest effort: the geometric mean of the feature over the windows there.

    Parameters
    ----------
    source : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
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
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does; from the reference too.
    reference : as `source`, or a list of them, optional
        For one recording: the trials of a reference, with the same electrodes and rate. A study
        has its references in the manifest.
    reference_span : (start, stop), or a list of them, optional
        The seconds of `reference` to use. Without `reference`, those of the recording itself.
    reference_level : {"plateau", "peak", "mean"}
        What 100% is, as in `envelope`.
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
        `attrs["notes"]` lists what was decided in reading, and `attrs["description"]` gives the
        filters and the rule for 100% in sentences for a paper.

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
    method = method.updated({"filter.heartbeat": True}) if heartbeat else method
    windowing = windowing_of(method).overridden(window, step)
    workers = Workers(jobs, scheduler, own_code=True)

    rule, options = checked_rule(reference_level), ReadOptions(fs, channels, sheet)
    with warnings_once():
        if isinstance(source, str | os.PathLike) and is_study(Path(source)):
            if any(given is not None for given in (reference, reference_span, sheet)):
                raise EmgmlError(
                    "--reference, --reference-span and --sheet are for recordings. In a study, "
                    "the manifest gives them: rows with the role 'reference', and a column sheet."
                )
            files = StudyFiles(
                source,
                windowing,
                rest=rest,
                calibrate=False,
                fs=fs,
                channels=channels,
                strict=False,
            )
            facts, values, notes = study_table(files, method, rule, workers, progress)
            rate, trials = files.origin.montage.fs, []
        else:
            if active or rest is not None:
                raise EmgmlError(
                    "--active and --rest (active=, rest=) are for a study. A recording gives all "
                    "its windows: leave them out, or find its contractions with `emgml bursts`."
                )
            if workers.are_others:
                warn("--jobs and --scheduler (jobs=, scheduler=) are only used for a study.")
            recording = options.read(source)
            windowing.check_seconds(rate := recording.fs, recording.duration)
            trials = raw_trials(reference, reference_span, recording, options, windowing)
            read = [recording, *(trial.recording for trial in trials)]
            notes = list(dict.fromkeys(note for one in read for note in one.notes))
            also = "hum" if windowing.mains is None else ""
            warn_of_faults(recording, also, heartbeat=windowing.heartbeat)
            full = _full_level(trials, recording, rule) if trials else None
            overwrite = is_path(source) and recording.data.flags.writeable
            facts, values = recording_table(
                recording, method, windowing, full, overwrite=overwrite, progress=progress
            )
    facts = facts.round({"start": 6, "stop": 6})
    table = _by_segment(facts, values) if by == "segment" else pd.concat([facts, values], axis=1)
    words = [windowing.in_words(rate)]
    if values.columns[-1].endswith("_pct"):
        words.append(rule_in_words(rule, windowing.window, len(trials)))
    table.attrs |= {"notes": notes, "description": " ".join(words)}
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
    full: FullLevel | None,
    *,
    overwrite: bool,
    progress: Progress | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the times and the features of each gap-free window. `overwrite` is as in `Cutter`."""
    report = progress if progress and recording.data.size >= _LONG else lambda *_: None
    report("Filtering", 0, 1)
    cutter = Cutter(recording, windowing, overwrite=overwrite)
    report("Filtering", 1, 1)
    starts = cutter.all_starts(None)
    steps, levels = _fitted(recipe, cutter, starts), None
    if full:
        for doubt in full.doubts(held_level(cutter.levels(starts), cutter.step / recording.fs)):
            warn(doubt.text)
        levels = full.levels(steps.transform, _owners(steps))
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


def _full_level(trials: list[RawTrial], like: Recording, rule: str, source: str = "") -> FullLevel:
    for other, _, _ in trials:
        if not Montage.of(like).has_rate(other.fs):
            raise EmgmlError(
                f"{source or like.name} is sampled at {like.fs:g} Hz and its reference at "
                f"{other.fs:g} Hz, so their features cannot be compared. Correct fs, or resample "
                "one of them."
            )
    return FullLevel.of(trials, like, rule, source)


def _owners(steps: Pipeline) -> Indices:
    """Return the channel of each column of a recipe's fitted steps."""
    families = [family for _, family in steps[-1].transformer_list]
    shapes = [(family.n_channels_in_, len(family.get_feature_names_out())) for family in families]
    return np.concatenate([np.arange(width) * count // width for count, width in shapes])


def study_table(
    files: StudyFiles, recipe: Recipe, rule: str, workers: Workers, progress: Progress | None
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
    study, sizes = files.read([steps.transform, channel_levels], workers, progress)
    hum = study.quality["kind"].eq("hum") & (files.origin.windowing.mains is None)
    for text, _ in quality_summary(study.quality[study.quality["serious"] | hum]):
        warn(text)
    values = pd.DataFrame(study.X, columns=column_names(steps, study.channels))
    notes = list(study.notes)
    if references := _references(files):
        levels, more = _levels(sizes, references, LevelJob(files.origin, steps, rule), workers)
        values, notes = with_percentages(values, levels), notes + more
    else:
        notes.append("The study has no reference rows, so no amplitude is given as % of one.")
    return _facts(study.metadata, {*values.columns}), values, notes


class LevelJob(NamedTuple):
    """How the 100% of each session of a study is measured."""

    origin: Origin
    steps: Pipeline
    rule: str


def _references(files: StudyFiles) -> dict[Session, list[tuple[StudyRecording, ManifestRow]]]:
    found = defaultdict(list)
    for recording in files.all_recordings():
        for row in recording.segments:
            if row.is_reference:
                found[row.session_key].append((recording, row))
    return found


def _levels(
    sizes: Study,
    references: dict[Session, list[tuple[StudyRecording, ManifestRow]]],
    job: LevelJob,
    workers: Workers,
) -> tuple[Floats, list[str]]:
    """Return the 100% of each window and feature, NaN in a session with no reference; and notes.

    `sizes.X` is the RMS of each window and channel.
    """
    sessions: Any = sizes.metadata.groupby(["subject", "session"]).indices
    if lacking := sorted(sessions.keys() - references.keys()):
        subject, session = lacking[0]
        warn(
            f"There is no reference in {counted(len(lacking), 'session')} of {len(sessions)}, "
            f"so the % columns are empty there. The first is subject {subject}"
            f"{f', session {session}' if session else ''}. Add a row with the role 'reference'."
        )
    keys = [key for key in sessions if key in references]
    every = job.origin.windowing.samples(sizes.fs)[1] / sizes.fs
    tasks = [(references[key], held_level(sizes.X[sessions[key]], every)) for key in keys]
    found = workers.map(_session_level, job, tasks, lambda _: None)
    levels = np.full((len(sizes.X), len(_owners(job.steps))), np.nan)
    for key, (own, _) in zip(keys, found, strict=True):
        levels[sessions[key]] = own
    return levels, tell(note for _, notes in found for note in notes)


def _session_level(
    job: LevelJob, task: tuple[list[tuple[StudyRecording, ManifestRow]], Floats]
) -> tuple[Floats, list[Note]]:
    (rows, signal), montage = task, job.origin.montage
    like = Recording(np.zeros((len(signal), 1)), montage.fs, montage.channels, montage.units)
    trials, notes = [], []
    for recording, own in groupby(rows, key=lambda pair: pair[0]):
        raw, more = recording.read()
        notes += more
        for _, row in own:
            with naming_row(row):
                span_samples(raw, row.span)
            trials.append(RawTrial(raw, row.span, job.origin.windowing))
    first = rows[0][1]
    with naming_row(first), recorded_warnings() as caught:
        full = _full_level(trials, like, job.rule, "the study")
        levels = full.levels(job.steps.transform, _owners(job.steps))
    notes += [about_file(first.path, str(warning), is_warning=True) for warning in caught]
    return levels, notes + [Note(kind, text, True) for kind, text in full.doubts(signal)]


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


def with_percentages(values: pd.DataFrame, levels: Floats) -> pd.DataFrame:
    """Add each amplitude as % of `levels`, which has one row for all windows or one for each."""
    amplitudes = np.array([is_amplitude(name) for name in values.columns])
    if not amplitudes.any():
        warn(
            "None of the features is an amplitude, so none is given as % of the reference. Add "
            "one, such as rms or mav."
        )
    percent = 100 * values.loc[:, amplitudes] / levels[..., amplitudes]
    return pd.concat([values, percent.add_suffix("_pct")], axis=1)

"""From a folder's files to trials that have their rows."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from emgml.errors import EmgmlError, warn
from emgml.study.drafting import labelling
from emgml.study.drafting.bids import SideTables, choose_channels
from emgml.study.drafting.choosing import check_values, choose_trials
from emgml.study.drafting.force_levels import ForceTrace, force_trace, label_session
from emgml.study.drafting.listing import is_bids, without_suffix
from emgml.study.drafting.reading import Reader, missing_signal
from emgml.study.drafting.settings import Settings
from emgml.study.drafting.trial import Row, Trial, by_session

Progress = Callable[[str, int, int], None]

_DEFAULT_PERCENTS = {"low": 25.0, "medium": 45.0, "high": 70.0, "max": 100.0}


def draft_trials(
    folder: Path, names: list[str], settings: Settings, progress: Progress | None
) -> tuple[list[Trial], list[str]]:
    """Return the trials that were read, and the names of the files that fit no pattern."""
    trials, unmatched = choose_trials(folder, names, settings)
    tables = SideTables(folder)
    is_plain_bids = not (settings.patterns or settings.source)
    if is_plain_bids and any(tables.find(trial, "events") for trial in trials):
        settings = replace(settings, source="events")
    if not settings.source:
        _check_labels({trial.label for trial in trials}, settings)
        trials = [trial for trial in trials if settings.keeps_label(trial.label)]
    has_names = settings.order or settings.percents or all(trial.label for trial in trials)
    if settings.source == "force" and not has_names:
        settings = replace(settings, percents=_DEFAULT_PERCENTS)
        levels = ",".join(f"{name}={percent:g}" for name, percent in _DEFAULT_PERCENTS.items())
        warn(f"With no --levels, the holds get the nearest of {levels} (% of the strongest).")
    if settings.source == "bursts" and not has_names:
        raise EmgmlError(
            "--labels bursts needs the names of the contractions in order of time, such as "
            "--levels low,medium,high, or a {label} in --pattern."
        )
    if not settings.channels:
        choose_channels([trial for trial in trials if is_bids(trial.name)], tables)
    if settings.source == "thirds" and not settings.references:
        _one_session_each(trials)

    reader, done = Reader(settings), 0
    for session in by_session(trials):
        traces: list[ForceTrace] = []
        for trial in session:
            try:
                traces += _cut(trial, reader, tables, settings)
            except EmgmlError as error:
                trial.problem = str(error).removeprefix(f"{trial.path}: ")
            if progress:
                progress("Reading recordings", done := done + 1, len(trials))
        if traces:
            label_session(traces, settings)
    reader.finish()
    if settings.source and any(trial.rows for trial in trials):
        _keep_labels(trials, settings)
    return trials, unmatched


def _cut(trial: Trial, reader: Reader, tables: SideTables, settings: Settings) -> list[ForceTrace]:
    """Give a trial its rows, or return its force, which is labelled with its whole session."""
    recording, signal = reader.read(trial)
    source, role = settings.source, settings.role_of(trial.label)
    if source == "force" and signal and role != "rest":
        return [force_trace(trial, recording, signal)]
    if not source or role:
        trial.rows = [Row(trial.label, role)]
    elif settings.signal and not signal:
        raise missing_signal(recording, settings.signal)
    elif source == "column":
        trial.rows = labelling.column_rows(trial, recording, signal, settings)
    elif source == "events":
        events = tables.events(trial) or recording.events
        trial.rows = labelling.event_rows(trial, recording, events, settings)
    elif source == "bursts":
        trial.rows = labelling.burst_rows(trial, recording, settings)
    else:
        trial.rows = labelling.third_rows(trial, recording, settings)
    return []


def _one_session_each(trials: list[Trial]) -> None:
    """Let each set be calibrated by its own first seconds, where the paths name no session."""
    for session in by_session(trials):
        for trial in session if len(session) > 1 and not session[0].session else ():
            trial.fields["session"] = without_suffix(trial.name)


def _check_labels(labels: set[str], settings: Settings) -> None:
    names = {name.casefold(): f"{name}={value}" for value, name in settings.renamed.items()}
    check_values("--levels", names, labels)
    check_values("--reference", settings.references, labels)
    check_values("--rest", settings.rests, labels)
    check_values("--keep label", settings.keep.get("label", {}), labels)


def _keep_labels(trials: list[Trial], settings: Settings) -> None:
    labels = {row.label for trial in trials for row in trial.rows}
    _check_labels(labels | {t.label for t in trials if settings.role_of(t.label)}, settings)
    for trial in trials:
        trial.rows = [row for row in trial.rows if row.role or settings.keeps_label(row.label)]

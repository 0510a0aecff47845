"""`draft_manifest`: from a folder to a manifest, and the page that shows it."""

import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from emgml.display import SIMULATED, html_view, progress_of
from emgml.drafting import labelling
from emgml.drafting.checks import check_study, problems_of, report_trials
from emgml.drafting.file_choice import SideTables, check_values, choose_channels, choose_trials
from emgml.drafting.labelling import ForceTrace, force_trace, label_session, missing_signal
from emgml.drafting.page import MARK, segments_page
from emgml.drafting.references import cut_references, effort_of, reference_advice
from emgml.drafting.settings import NamedValues, Settings, Words, parse_settings
from emgml.drafting.trial import Row, Trial, by_session
from emgml.errors import EmgmlError, counted, warn, warnings_once
from emgml.files import PathLike, any_simulated, check_file, write_frame, write_text
from emgml.io.recording import Recording
from emgml.study.file_names import is_bids, is_recording, walk, without_suffix
from emgml.study.labels import order_labels
from emgml.study.notes import tell

if TYPE_CHECKING:  # That module loads scikit-learn, which a draft does not need.
    from emgml.workers import Progress

_DEFAULT_PERCENTS = {"low": 25.0, "medium": 45.0, "high": 70.0, "max": 100.0}
_ALWAYS = ["path", "subject", "session", "label", "role", "start", "stop"]


@dataclass(frozen=True, eq=False)
class ManifestDraft:
    """What `draft_manifest` wrote.

    Attributes
    ----------
    path : Path
        The manifest, which `evaluate`, `train` and `load_study` take.
    page : Path
        The HTML page with every recording and its segments.
    table : DataFrame
        The manifest's rows.
    classes : DataFrame
        The `segments`, `seconds` and `subjects` of each label, and of the references.
    left_out : dict of str to str
        Each file that fits no pattern or could not be labelled, with the reason.
    advice : str
        If the draft has no reference, the `reference` that would suit it.

    See Also
    --------
    draft_manifest : Makes one, and has an example.
    """

    path: Path
    page: Path
    table: pd.DataFrame
    classes: pd.DataFrame
    left_out: dict[str, str]
    advice: str = ""

    def _repr_html_(self) -> str:
        n_files, n_subjects = (self.table[name].nunique() for name in ("path", "subject"))
        return html_view(
            f"Drafted manifest: {self.path}",
            SIMULATED * any_simulated(self.path.parent / name for name in set(self.table["path"])),
            f"{counted(len(self.table), 'segment')} in {counted(n_files, 'file')} of "
            f"{counted(n_subjects, 'subject')}; {counted(len(self.left_out), 'file')} left out. "
            f"Check the segments by eye in {self.page}.",
            [("Label", *map(str.capitalize, self.classes.columns)), *self.classes.itertuples()],
            notes=[f"Left out {name}: {reason}" for name, reason in self.left_out.items()]
            + [self.advice] * bool(self.advice),
        )


def draft_manifest(
    folder: PathLike,
    pattern: Words = None,
    *,
    labels: str | None = None,
    levels: NamedValues = None,
    reference: Words = None,
    rest: Words = None,
    keep: NamedValues = None,
    trim: float | None = None,
    fs: float | None = None,
    channels: Words = None,
    sheet: str | int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: "Progress | bool | None" = None,
) -> ManifestDraft:
    """Draft the manifest of a folder of recordings, and a page on which to check it by eye.

    Parameters
    ----------
    folder : path
        The recordings, at any depth.
    pattern : str or list of str, optional
        Matches the end of each path, such as ``"{subject}_{label}_{session}.csv"``. Other fields
        become metadata, but ``{channel}`` joins files that hold one muscle each. An EMG-BIDS
        folder needs none.
    labels : str, optional
        Where the labels are, if not in the paths: ``"column:NAME"``, ``"events"``,
        ``"force:NAME"``, ``"bursts"`` or ``"thirds"``.
    levels : dict or list of str, optional
        For force, each level's percentage of the session's strongest hold; by default low 25,
        medium 45, high 70 and max 100. For force or bursts, names in order of time. Otherwise,
        names for the labels that are there, such as ``{"rest": 0, "fist": 1}``.
    reference : str or list of str, optional
        The label that is the reference. Or seconds to cut from the labelled segments:
        ``"first:2"`` of each file's contraction, or each session's ``"strongest:2"``, which
        ``"strongest:2:LABEL"`` looks for in one class.
    rest : str or list of str, optional
        The label that is rest.
    keep : dict, optional
        The values to keep of each field, such as ``{"label": ["low", "high"]}``.
    trim : float, optional
        Seconds to take off each end of a segment. By default 0.25 for a column or bursts, 0.5 for
        the contraction that thirds divides, and else 0.
    fs, channels, sheet : optional
        As for `read_recording`. They are written into the manifest.
    out : path, optional
        The manifest; by default ``manifest.csv`` in the folder. The page is written beside it.
    overwrite : bool
        Replace a manifest that exists.
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).

    Returns
    -------
    ManifestDraft
        With the manifest's `path` and `table`, the `page`, the counts of the `classes`, and the
        files that were `left_out`.

    Raises
    ------
    EmgmlError
        If the manifest exists, or no recording gives a segment.

    Warns
    -----
    EmgmlWarning
        For files that are left out or doubtful, and if the draft will not load as it is.

    See Also
    --------
    load_study, evaluate : Take the manifest.

    Examples
    --------
    >>> import tempfile, numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     for name in ("ann_MVC", "ann_low", "ann_high", "bo_MVC", "bo_low", "bo_high"):
    ...         np.save(Path(folder, name), np.random.default_rng(0).normal(size=2000))
    ...     draft = draft_manifest(folder, "{subject}_{label}.npy", reference="MVC", fs=1000)
    >>> draft.classes["seconds"].to_dict()
    {'low': 4.0, 'high': 4.0, 'reference': 4.0}
    """
    progress = progress_of(progress)
    settings = parse_settings(
        pattern=pattern,
        labels=labels,
        levels=levels,
        reference=reference,
        rest=rest,
        keep=keep,
        trim=trim,
        fs=fs,
        channels=channels,
        sheet=sheet,
    )
    folder = Path(folder)
    if not folder.is_dir():
        raise EmgmlError(f"{folder} is not a folder. Give the folder that holds the recordings.")
    path, page = _outputs(folder, out, overwrite)
    names = [name for name in walk(folder) if not _is_manifest(folder / name, path)]
    check_file(path, inputs=(folder / name for name in names if is_recording(name)))

    with warnings_once() as caught:
        trials, unmatched = draft_trials(folder, names, settings, progress)
        classes = class_counts(trials)
        usable = any(row.role != "reference" for trial in trials for row in trial.rows)
        if usable:
            report_trials(trials, settings)
            table = manifest_table(trials, settings, path)
            write_frame(path, table)
            check_study(trials, settings, path)
    advice = reference_advice(trials, settings) if usable else ""
    notes = [*map(str, caught), *[advice] * bool(advice)]
    drawn = any(trial.sketch for trial in trials)
    if drawn:
        write_text(page, segments_page(folder.resolve().name, trials, classes, notes, unmatched))
    if not usable:
        reasons = [text for _, text in problems_of(trials)][:5]
        reasons = reasons or ["There is no segment but references. Check --reference and --trim."]
        reasons += [f"{page} shows the recordings."] * drawn
        raise EmgmlError("\n".join(["No manifest was written.", *reasons]))
    left_out = dict.fromkeys(unmatched, "It does not fit the pattern.")
    left_out |= {trial.name: trial.problem for trial in trials if trial.problem}
    return ManifestDraft(path, page, table, classes, left_out, advice)


def _outputs(folder: Path, out: PathLike | None, overwrite: bool) -> tuple[Path, Path]:
    """Return the paths of the manifest and its page, if they may be written."""
    path = folder if out is None else Path(out)
    if path.is_dir() or not path.suffix:
        path /= "manifest.csv"
    if path.suffix.lower() != ".csv":
        raise EmgmlError(f"A manifest is written as CSV. Give --out {path.with_suffix('.csv')}.")
    page = path.with_suffix(".html")
    check_file(page)
    remedy = "Give --overwrite (overwrite=True) to replace it, or another name with --out."
    if not overwrite and path.exists():
        raise EmgmlError(f"{path} exists, and may hold your corrections. {remedy}")
    if not overwrite and page.exists() and MARK not in _head(page):
        raise EmgmlError(f"{page} exists, and is not a page of this command. {remedy}")
    for other in path.parent.glob("*") if path.name.lower() == "manifest.csv" else ():
        twin = path.exists() and other.samefile(path)
        if other.name.lower() in ("manifest.csv", "manifest.tsv", "manifest.xlsx") and not twin:
            raise EmgmlError(f"{other} is that folder's manifest. Give another name with --out.")
    return path, page


def _head(path: Path) -> str:
    with path.open(encoding="utf-8-sig", errors="replace") as stream:
        return stream.read(500)


def _is_manifest(file: Path, out: Path) -> bool:
    """Whether a file is an earlier draft at `out`, and not a recording that has its name."""
    return (
        file.name == out.name
        and file.is_file()
        and {"path", "subject"} <= set(re.split(r"\W+", _head(file).lower()))
    )


def draft_trials(
    folder: Path, names: list[str], settings: Settings, progress: "Progress | None"
) -> tuple[list[Trial], list[str]]:
    """Return the trials that were read, and the names of the files that fit no pattern."""
    trials, unmatched = choose_trials(folder, names, settings)
    tables = SideTables(folder)
    is_plain_bids = not (settings.patterns or settings.source)
    if is_plain_bids and any(tables.find(trial, "events") for trial in trials):
        settings = replace(settings, source="events")
    if not settings.source:
        _check_labels({trial.label for trial in trials}, settings)
        trials = [trial for trial in trials if settings.needs_label(trial.label)]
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

    done, notes, rule = 0, [], settings.rule
    labels: set[str] = set()
    for session in by_session(trials):
        traces: list[ForceTrace] = []
        efforts = []
        for trial in session:
            try:
                if trial.problem:
                    raise EmgmlError(trial.problem)
                recording, signal, said = labelling.read_trial(trial, settings)
                notes += said
                efforts += [effort_of(trial, recording, rule, settings.source)] if rule else []
                traces += _cut(trial, recording, signal, tables, settings)
            except EmgmlError as error:
                trial.problem = str(error).removeprefix(f"{trial.path}: ")
            if progress:
                progress("Reading recordings", done := done + 1, len(trials))
        if traces:
            label_session(traces, settings)
        labels |= {row.label for trial in session for row in trial.rows}
        _keep_rows(session, settings.needs_label)
        if rule:
            cut_references(efforts, rule, settings)
            _keep_rows(session, settings.keeps_label)
    tell(notes)
    if settings.source and labels:
        _check_labels(labels | {t.label for t in trials if settings.role_of(t.label)}, settings)
    return trials, unmatched


def _cut(
    trial: Trial, recording: Recording, signal: str, tables: SideTables, settings: Settings
) -> list[ForceTrace]:
    """Give a trial its rows, or return its force, which is labelled with its whole session."""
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
    if settings.rule and (source := settings.rule.label):
        check_values("--reference", {source.casefold(): source}, labels)
    check_values("--rest", settings.rests, labels)
    check_values("--keep label", settings.keep.get("label", {}), labels)


def _keep_rows(trials: list[Trial], keeps: Callable[[str], bool]) -> None:
    for trial in trials:
        trial.rows = [row for row in trial.rows if row.role or keeps(row.label)]


def manifest_table(trials: list[Trial], settings: Settings, manifest: Path) -> pd.DataFrame:
    """Return a row for each segment, with paths from the manifest's folder."""
    rows: list[dict[str, Any]] = []
    place_of = cache(partial(_place_from, manifest.parent.resolve()))
    for trial in trials:
        path = place_of(trial.path.parent) + trial.path.name
        # A spreadsheet would run such a path as a formula, and a leading space would be lost.
        path = f"./{path}" if path[0] in "=+-@# " else path
        # A name with a semicolon cannot be listed. The reader will then choose as it did here.
        channels = trial.channels or []
        channels = settings.channels or [] if any(";" in c for c in channels) else channels
        named = trial.label not in {"", trial.fields.get("task"), *(r.label for r in trial.rows)}
        for row in trial.rows:
            rows.append(
                {
                    "path": path,
                    "subject": trial.subject,
                    "session": trial.session,
                    "label": "" if row.role == "reference" else row.label,
                    "role": row.role,
                    "start": None if row.start is None else round(row.start, 4),
                    "stop": None if row.stop is None else round(row.stop, 4),
                    "fs": int(settings.fs)
                    if settings.fs and settings.fs.is_integer()
                    else settings.fs,
                    "channels": ";".join(channels),
                    "sheet": settings.sheet,
                    "force_percent": row.force_percent,
                    "file_label": trial.label if named else None,
                    **trial.fields,
                }
            )
    table = pd.DataFrame(rows).astype({"start": float, "stop": float})
    return table[[name for name in table if name in _ALWAYS or table[name].notna().any()]]


def _place_from(folder: Path, place: Path) -> str:
    """Return what stands before a file's name: a relative path, if the two share a folder."""
    place = place.resolve()
    if folder.parts[:2] == place.parts[:2] or place.is_relative_to(folder):
        place = Path(os.path.relpath(place, folder))
    return f"{place.as_posix().rstrip('/')}/".removeprefix("./")


def class_counts(trials: Iterable[Trial]) -> pd.DataFrame:
    """Return the segments, seconds and subjects of each class, and of the references."""
    rows = pd.DataFrame(
        [
            (
                "reference" if row.role == "reference" else row.label or "no label",
                (row.stop or trial.duration) - (row.start or 0),
                trial.subject.casefold(),
            )
            for trial in trials
            for row in trial.rows
        ],
        columns=["label", "seconds", "subject"],
    )
    counts = rows.groupby("label").agg(
        segments=("seconds", "size"), seconds=("seconds", "sum"), subjects=("subject", "nunique")
    )
    labels = set(counts.index) - {"reference"}
    order = order_labels(labels)[0] if labels else []
    return counts.loc[order + ["reference"] * ("reference" in counts.index)].round(1)

"""Drafting a manifest, and writing it with the page that shows it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.files import PathLike, check_file, write_frame, write_text
from emgml.report.segments_page import MARK, segments_page
from emgml.study.drafting.checks import check_study, list_by_kind, report_trials
from emgml.study.drafting.drafter import Progress, draft_trials
from emgml.study.drafting.listing import is_recording, walk
from emgml.study.drafting.settings import Levels, Words, parse_settings
from emgml.study.drafting.table import class_counts, manifest_table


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

    See Also
    --------
    draft_manifest : Makes one, and has an example.
    """

    path: Path
    page: Path
    table: pd.DataFrame
    classes: pd.DataFrame
    left_out: dict[str, str]


def draft_manifest(
    folder: PathLike,
    pattern: Words = None,
    *,
    labels: str | None = None,
    levels: Levels = None,
    reference: Words = None,
    rest: Words = None,
    keep: Levels = None,
    trim: float | None = None,
    fs: float | None = None,
    channels: Words = None,
    sheet: str | int | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> ManifestDraft:
    """Draft the manifest of a folder of recordings, and a page on which to check it by eye.

    Parameters
    ----------
    folder : path
        The recordings, at any depth.
    pattern : str or list of str, optional
        Matches the end of each path, such as ``"{subject}_{label}_{session}.csv"``. Other fields
        become metadata. An EMG-BIDS folder needs none.
    labels : str, optional
        Where the labels are, if not in the paths: ``"column:NAME"``, ``"events"``,
        ``"force:NAME"``, ``"bursts"`` or ``"thirds"``.
    levels : dict or list of str, optional
        For force, each level's percentage of the session's strongest hold; by default low 25,
        medium 45, high 70 and max 100. For force or bursts, names in order of time. Otherwise,
        names for the labels that are there, such as ``{"rest": 0, "fist": 1}``.
    reference, rest : str or list of str, optional
        The label that is the reference, and the label that is rest.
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
    progress : callable, optional
        Called with (stage, done, total).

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

    with _noting() as caught:
        trials, unmatched = draft_trials(folder, names, settings, progress)
        classes = class_counts(trials)
        usable = any(row.role != "reference" for trial in trials for row in trial.rows)
        if usable:
            report_trials(trials)
            table = manifest_table(trials, settings, path)
            write_frame(path, table)
            check_study(trials, path)
    notes = [str(warning.message) for warning in caught]
    drawn = any(trial.sketch for trial in trials)
    if drawn:
        write_text(page, segments_page(folder.resolve().name, trials, classes, notes, unmatched))
    if not usable:
        reasons = [text for _, text in list_by_kind((t, t.problem) for t in trials)][:5]
        reasons = reasons or ["There is no segment but references. Check --reference and --trim."]
        reasons += [f"{page} shows the recordings."] * drawn
        raise EmgmlError("\n".join(["No manifest was written.", *reasons]))
    left_out = dict.fromkeys(unmatched, "It does not fit the pattern.")
    left_out |= {trial.name: trial.problem for trial in trials if trial.problem}
    return ManifestDraft(path, page, table, classes, left_out)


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


@contextmanager
def _noting() -> Iterator[list[warnings.WarningMessage]]:
    """Gather the warnings for the page, and then issue them, even after an error."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EmgmlWarning)
            yield caught
    finally:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=4)

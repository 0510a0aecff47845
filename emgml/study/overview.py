"""What a study holds, and everything that is wrong with it, in one pass."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from emgml.errors import EmgmlError
from emgml.files import PathLike
from emgml.segments.montage import Montage
from emgml.segments.spans import span_samples
from emgml.study.labels import order_labels
from emgml.study.manifest import ManifestRow, check_references, read_manifest
from emgml.study.notes import QUALITY_COLUMNS, tell
from emgml.study.per_recording import by_recording, findings_of
from emgml.workers import Progress


@dataclass
class Overview:
    """A study's recordings, its segments by subject and class, and its faults.

    `problems` are the faults that would stop `evaluate`.
    """

    recordings: pd.DataFrame
    counts: pd.DataFrame
    seconds: pd.DataFrame
    quality: pd.DataFrame
    problems: list[str]
    notes: list[str]
    files: list[Path]


def _kind(segment: ManifestRow) -> str:
    return segment.label or segment.role or "no label"


def survey(
    path: PathLike, fs: float | None, channels: Sequence[str] | None, progress: Progress
) -> Overview:
    """Read every recording of a study, carrying on past those that are at fault."""
    manifest = read_manifest(path, target="")
    problems: list[str] = []
    recordings, findings, notes, lengths = [], [], [], {}

    @contextmanager
    def noting() -> Iterator[None]:
        try:
            yield
        except EmgmlError as error:
            problems.append(str(error))

    with noting():
        check_references(manifest.segments)
    if any(row.label for row in manifest.segments):
        problems += [
            f"{row.where}: the label is empty. Fill it in, unless you estimate a --target."
            for row in manifest.segments
            if not (row.label or row.role)
        ]
    first: tuple[Montage, str] | None = None
    sources = by_recording(manifest, fs, channels)
    for done, source in enumerate(sources, 1):
        head = source.segments[0]
        with noting():
            raw, said = source.read()
            notes += said
            units = ";".join(dict.fromkeys(unit or "unknown" for unit in raw.units))
            names = ";".join(raw.channels)
            recordings.append((source.name, head.subject, names, units, raw.fs, raw.duration))
            first = first or (Montage.of(raw), head.where)
            problems += map(str, source.problems(raw, *first))
            for segment in source.segments:
                with suppress(EmgmlError):
                    start, stop = span_samples(raw, segment.span)
                    lengths[segment.where] = (stop - start) / raw.fs
            source.segments = [row for row in source.segments if row.where in lengths]
            findings += findings_of(source, raw) if source.segments else []
        progress("Reading recordings", done, len(sources))

    rows = pd.DataFrame(
        [(s.subject, _kind(s), lengths.get(s.where, 0)) for s in manifest.segments],
        columns=["subject", "label", "seconds"],
    )
    order = order_labels(_kind(s) for s in manifest.segments if not s.is_reference)[0] + [
        "reference"
    ]
    cells = rows.groupby(["subject", "label"])["seconds"]
    counts, seconds = (
        values.unstack(fill_value=0).reindex(columns=order, fill_value=0)
        for values in (cells.size(), cells.sum())
    )
    return Overview(
        pd.DataFrame(
            recordings, columns=["path", "subject", "channels", "units", "fs", "duration"]
        ),
        counts,
        seconds,
        pd.DataFrame(findings, columns=QUALITY_COLUMNS),
        list(dict.fromkeys(problems)),
        tell(notes),
        manifest.files,
    )

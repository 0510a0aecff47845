"""What a study holds, and everything that is wrong with it, in one pass."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

import pandas as pd

from emgml.analysis.quality import check_quality
from emgml.errors import EmgmlError
from emgml.files import PathLike
from emgml.segments.cutting import check_not_flat
from emgml.segments.inputs import span_samples
from emgml.study.labels import order_labels
from emgml.study.loading import Progress, by_recording
from emgml.study.manifest import Stretch, check_references, read_manifest
from emgml.study.montage import Montage
from emgml.study.remarks import QUALITY_COLUMNS, Remarks


@dataclass
class Overview:
    """A study's recordings, its stretches by subject and class, and its faults.

    `problems` are the faults that would stop `evaluate`.
    """

    recordings: pd.DataFrame
    counts: pd.DataFrame
    seconds: pd.DataFrame
    quality: pd.DataFrame
    problems: list[str]
    notes: list[str]
    files: list[Path]


def survey(
    path: PathLike, fs: float | None, channels: Sequence[str] | None, progress: Progress
) -> Overview:
    """Read every recording of a study, carrying on past those that are at fault."""
    manifest, remarks = read_manifest(path), Remarks()
    problems: list[str] = []
    recordings, findings, lengths = [], [], {}

    @contextmanager
    def noting(stretch: Stretch | None) -> Iterator[None]:
        try:
            yield
        except EmgmlError as error:
            problems.append(f"{stretch.where}: {error}" if stretch else str(error))

    with noting(None):
        check_references(manifest.stretches)
    first: tuple[Montage, str] | None = None
    sources = by_recording(manifest, fs, channels)
    for done, stretches in enumerate(sources, 1):
        head = stretches[0]
        with noting(head):
            raw = remarks.read(head)
            name = manifest.name_of(head.path)
            units = ";".join(dict.fromkeys(unit or "unknown" for unit in raw.units))
            recordings.append(
                (name, head.subject, ";".join(raw.channels), units, raw.fs, raw.duration)
            )
            findings += [{"path": name, **asdict(found)} for found in check_quality(raw)]
            for stretch in stretches:
                with noting(stretch):
                    start, stop = span_samples(raw, stretch.span)
                    lengths[stretch.where] = (stop - start) / raw.fs
                    check_not_flat(raw, stretch.span)
            first = first or (Montage.of(raw), head.where)
            first[0].require_rate(raw, first[1])
            first[0].conform(raw, first[1])
        progress("Reading recordings", done, len(sources))

    rows = pd.DataFrame(
        [(s.subject, s.label or "reference", lengths.get(s.where, 0)) for s in manifest.stretches],
        columns=["subject", "label", "seconds"],
    )
    order = order_labels(s.label for s in manifest.stretches if s.label)[0] + ["reference"]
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
        problems,
        remarks.finish(0),
        manifest.files,
    )

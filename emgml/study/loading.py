"""From a manifest to windows, one recording at a time."""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from emgml.analysis.quality import check_quality
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.recording import Recording
from emgml.segments.cutting import BATCH_SAMPLES, INACTIVE, Cutter, root_mean_square
from emgml.segments.inputs import span_samples
from emgml.segments.windowing import Windowing
from emgml.study.labels import means_rest
from emgml.study.manifest import (
    Manifest,
    Stretch,
    check_overlap,
    check_references,
    read_manifest,
)
from emgml.study.montage import Montage
from emgml.study.referenced import ReferencedWindows
from emgml.study.remarks import QUALITY_COLUMNS, Remarks
from emgml.study.study import Study, session_keys

Progress = Callable[[str, int, int], None]
# Given the montage and whether there are references, makes the function for each batch.
Reducer = Callable[[Montage, bool], Callable[[Floats], np.ndarray]]

_MUCH_REST = 0.2


def load_study(
    path: PathLike,
    window: float = 0.5,
    *,
    step: float | None = None,
    band: str | Sequence[float] | None = "auto",
    mains: str | float | Sequence[float] | None = None,
    corner: float | None = None,
    active: bool = False,
    calibrate: bool = True,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
) -> Study:
    """Read a study, filter each whole recording, and cut the labelled stretches into windows.

    Parameters
    ----------
    path : path
        A folder with a manifest, the manifest itself, or a folder of subject/label/file.
    window, step : float
        Seconds. By default windows do not overlap.
    band : "auto", (low, high) or None
        The band-pass in hertz. "auto" is 20 to 450 Hz, or what the sampling rate allows.
    mains : float, sequence of float, "auto" or None
        Notch this frequency and its harmonics. "auto" picks 50 or 60 Hz in each recording.
    corner : float, optional
        Also apply `CornerFilter` at this frequency.
    active : bool
        Keep only the windows in which the muscle is active, for files with rest at the ends.
        Stretches labelled "rest" are kept whole.
    calibrate : bool
        Read the reference rows. If False they are passed over, and sessions may lack one.
    fs, channels : optional
        Used for the rows that do not give their own.

    Returns
    -------
    Study
        With `.X`, `.y`, `.groups` and `.fs`, in an order that the manifest's does not change.
    """
    windowing = Windowing(window, step, band, mains, corner, active)
    return read_study(path, windowing, calibrate=calibrate, fs=fs, channels=channels)


def read_study(
    path: PathLike,
    windowing: Windowing,
    *,
    calibrate: bool = True,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    reducer: Reducer | None = None,
    progress: Progress | None = None,
) -> Study:
    """Load a study. With `reducer`, `X` holds what its function makes of each batch of windows."""
    manifest = read_manifest(path)
    if calibrate:
        check_references(manifest.stretches)
    sources = by_recording(manifest, fs, channels)
    builder = _Builder(manifest, windowing, calibrate, reducer)
    for done, stretches in enumerate(sources, 1):
        if calibrate or not all(stretch.is_reference for stretch in stretches):
            builder.add(stretches)
        if progress:
            progress("Reading recordings", done, len(sources))
    return builder.finish()


def by_recording(
    manifest: Manifest, fs: float | None, channels: Sequence[str] | None
) -> list[list[Stretch]]:
    """Group the stretches that are cut from the same channels of the same file."""
    default = (channels,) if isinstance(channels, str) else tuple(channels or ()) or None
    if default and all(stretch.channels for stretch in manifest.stretches):
        warn(f"Every row of {manifest.source} names its channels, so those given here are unused.")
    rates: dict[Path, Stretch] = {}
    for stretch in manifest.stretches:
        if stretch.fs is not None and rates.setdefault(stretch.path, stretch).fs != stretch.fs:
            raise EmgmlError(
                f"{stretch.where} and {rates[stretch.path].where} give different rates for "
                f"{stretch.path.name}. Correct fs in one of them."
            )
    groups: dict[Any, list[Stretch]] = defaultdict(list)
    for stretch in manifest.stretches:
        rate = rates[stretch.path].fs if stretch.path in rates else fs
        stretch = replace(stretch, fs=rate, channels=stretch.channels or default)
        groups[stretch.path, stretch.channels].append(stretch)
    return list(groups.values())


@contextmanager
def blame(stretch: Stretch) -> Iterator[None]:
    """Put the manifest's row in front of an error."""
    try:
        yield
    except EmgmlError as error:
        raise EmgmlError(f"{stretch.where}: {error}") from None


class _Builder:
    """Collects the windows of one recording after another."""

    def __init__(
        self, manifest: Manifest, windowing: Windowing, calibrate: bool, reducer: Reducer | None
    ) -> None:
        self.manifest, self.windowing = manifest, windowing
        self.calibrate, self.reducer = calibrate, reducer
        self.montage: Montage
        self.first: Stretch | None = None
        self.reduce: Callable[[Floats], np.ndarray] = np.asarray
        self.remarks = Remarks()
        self.contents: dict[bytes, Stretch] = {}
        self.seen: dict[Path, list[tuple[Stretch, set[str]]]] = defaultdict(list)
        self.references: dict[Path, list[Stretch]] = defaultdict(list)
        for stretch in manifest.stretches:
            self.references[stretch.path] += [stretch] if stretch.is_reference else []
        self.findings: list[dict[str, Any]] = []
        self.stretches: list[tuple[Stretch, Floats]] = []
        self.pending: list[Floats] = []
        self.reduced: list[np.ndarray] = []
        self.rms: list[Floats] = []

    def add(self, stretches: list[Stretch]) -> None:
        head = stretches[0]
        with blame(head):
            cutter = Cutter(self.read(head), self.windowing, self.montage.fs)
        names = set(cutter.raw.channels)
        for earlier, others in self.seen[head.path]:
            for stretch in stretches if names & others else ():
                check_overlap(earlier, stretch)
        self.seen[head.path] += [(stretch, names) for stretch in stretches]
        for stretch in self.references[head.path]:
            with blame(stretch):
                span_samples(cutter.raw, stretch.span)
        for stretch in stretches:
            if stretch.is_reference and not self.calibrate:
                continue
            starts = self.choose_windows(stretch, cutter)
            self.stretches.append((stretch, cutter.raw.time_of(starts)))
            for batch in cutter.batches(starts):
                self.pending.append(batch)
                if sum(windows.size for windows in self.pending) >= BATCH_SAMPLES:
                    self.flush()

    def read(self, stretch: Stretch) -> Recording:
        raw = self.remarks.read(stretch)
        if self.first is None:
            self.first, self.montage = stretch, Montage.of(raw)
            if self.reducer:
                referenced = any(row.is_reference for row in self.manifest.stretches)
                self.reduce = self.reducer(self.montage, self.calibrate and referenced)
        self.montage.require_rate(raw, self.first.where)
        name = self.manifest.name_of(stretch.path)
        self.findings += [{"path": name, **asdict(found)} for found in check_quality(raw)]
        original = self.contents.setdefault(hashlib.sha256(raw.data.tobytes()).digest(), stretch)
        if original.path != stretch.path:
            self.remarks.add("copy", f"{stretch.where} and {original.where}")
        units, listed = sorted(map(str, raw.units)), raw.channels
        raw = self.montage.conform(raw, self.first.where)
        if stretch.channels and raw.channels != listed:
            self.remarks.add("order", stretch.where)
        if not self.montage.has_names(raw):
            self.remarks.add("names", f"{stretch.where} has {', '.join(raw.channels)}")
        if not self.montage.has_units(raw):
            self.remarks.add("units", stretch.where)
        elif units != sorted(map(str, raw.units)):
            self.remarks.note(f"Voltages were converted to {next(filter(None, raw.units))}.")
        return raw

    def choose_windows(self, stretch: Stretch, cutter: Cutter) -> Indices:
        is_rest = means_rest(stretch.label)
        references = [] if stretch.is_reference else self.references[stretch.path]
        with blame(stretch):
            starts, left_out = cutter.usable(
                stretch.span,
                is_reference=stretch.is_reference,
                is_rest=is_rest,
                references=[reference.span for reference in references],
            )
        for reason, count in left_out.items():
            self.remarks.left_out(reason, count, expected=reason == INACTIVE)
        untrimmed = stretch.span == (None, None) and not self.windowing.active
        if not len(starts):
            self.remarks.add("empty", stretch.where)
        elif untrimmed and not is_rest and cutter.quiet(starts).mean() > _MUCH_REST:
            self.remarks.add("rest", stretch.where)
        return starts

    def flush(self) -> None:
        if self.pending:
            windows = np.concatenate(self.pending)
            self.pending.clear()
            self.rms.append(root_mean_square(windows))
            self.reduced.append(self.reduce(windows))

    def table(self) -> pd.DataFrame:
        """Return one row for each window, reference windows included."""
        duration = self.windowing.samples(self.montage.fs)[0] / self.montage.fs
        rows = [
            {
                "subject": stretch.subject,
                "session": stretch.session,
                "path": self.manifest.name_of(stretch.path),
                "stretch": number,
                "start": 0.0,
                "stop": 0.0,
                "label": stretch.label,
                **{key: text for key, text in stretch.metadata.items() if key != "stretch"},
            }
            for number, (stretch, _) in enumerate(self.stretches)
        ]
        times = [starts for _, starts in self.stretches]
        table = pd.DataFrame(rows).iloc[np.repeat(np.arange(len(rows)), list(map(len, times)))]
        start = np.concatenate(times)
        return table.assign(start=start, stop=start + duration).reset_index(drop=True)

    def finish(self) -> Study:
        self.flush()
        self.check_coverage()
        table = self.table()
        values, rms = np.concatenate(self.reduced), np.concatenate(self.rms)
        self.reduced.clear()
        scored = (table["label"] != "").to_numpy()
        sessions = table[~scored].groupby(["subject", "session"]).groups
        metadata = table[scored].reset_index(drop=True)
        levels: Any = rms[scored]
        if sessions:
            by_session = {key: rms[rows] for key, rows in sessions.items()}
            levels = ReferencedWindows(levels, by_session, sessions=session_keys(metadata))
        return Study(
            X=values[scored],
            y=metadata["label"].to_numpy(dtype=str),
            groups=metadata["subject"].to_numpy(dtype=str),
            metadata=metadata,
            quality=pd.DataFrame(self.findings, columns=QUALITY_COLUMNS),
            notes=self.remarks.finish(len(metadata)),
            _montage=self.montage,
            _windowing=self.windowing,
            _references={key: values[rows] for key, rows in sessions.items()},
            _files=self.manifest.files,
            _signature=self.manifest.signature,
            _rms=levels,
        )

    def check_coverage(self) -> None:
        """Require some windows, and some of the reference wherever there is one."""
        remedy = f"no usable window of {self.windowing.window:g} s. Choose a shorter window, or "
        if not any(len(times) for s, times in self.stretches if not s.is_reference):
            raise EmgmlError(
                f"{self.manifest.source}: the labelled stretches have {remedy}check fs, start "
                "and stop (all times are in seconds)."
            )
        covered = {(s.subject, s.session) for s, t in self.stretches if s.is_reference and len(t)}
        for stretch, _ in self.stretches:
            if stretch.is_reference and (stretch.subject, stretch.session) not in covered:
                raise EmgmlError(f"{stretch.where}: the reference has {remedy}a longer reference.")

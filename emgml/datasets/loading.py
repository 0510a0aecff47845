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

from emgml.analysis.activity import find_activity
from emgml.analysis.quality import check_quality
from emgml.datasets import windowing as cutting
from emgml.datasets.manifest import Manifest, Stretch, check_references, read_manifest
from emgml.datasets.montage import Montage
from emgml.datasets.referenced import ReferencedWindows
from emgml.datasets.remarks import QUALITY_COLUMNS, Remarks
from emgml.datasets.study import Study, session_keys
from emgml.datasets.windowing import Windowing
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording

Progress = Callable[[str, int, int], None]
# Given the montage and whether there are references, makes the function for each batch.
Reducer = Callable[[Montage, bool], Callable[[Floats], np.ndarray]]

_BATCH_SAMPLES = 2**21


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


def root_mean_square(windows: Floats) -> Floats:
    """Return the RMS of each channel of each window, about its mean."""
    return windows.std(axis=-1)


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
        self.findings: list[dict[str, Any]] = []
        self.stretches: list[tuple[Stretch, Floats]] = []
        self.pending: list[Floats] = []
        self.reduced: list[np.ndarray] = []
        self.rms: list[Floats] = []

    def add(self, stretches: list[Stretch]) -> None:
        with blame(stretches[0]):
            raw = self.read(stretches[0])
            length, _ = self.windowing.samples(self.montage.fs)
            filtered = self.windowing.filter(raw)
        bounds = []
        for stretch in stretches:
            with blame(stretch):
                bounds.append(cutting.span_samples(raw, (stretch.start, stretch.stop)))
                cutting.check_not_flat(raw, *bounds[-1])
        references = [b for b, s in zip(bounds, stretches, strict=True) if s.is_reference]
        active = find_activity(raw) if self.windowing.active else None
        runs = raw.runs()
        for stretch, span in zip(stretches, bounds, strict=True):
            if stretch.is_reference and not self.calibrate:
                continue
            starts = self.choose_windows(stretch, raw, runs, span, references, active)
            self.stretches.append((stretch, raw.time_of(starts)))
            batch = max(1, _BATCH_SAMPLES // (length * len(raw.data)))
            for i in range(0, len(starts), batch):
                self.pending.append(cutting.cut(filtered.data, starts[i : i + batch], length))
                if sum(windows.size for windows in self.pending) >= _BATCH_SAMPLES:
                    self.flush()

    def read(self, stretch: Stretch) -> Recording:
        with self.remarks.collecting(stretch.path):
            raw = read_recording(stretch.path, fs=stretch.fs, channels=stretch.channels)
        self.remarks.from_reader(raw)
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
        units = sorted(map(str, raw.units))
        raw = self.montage.conform(raw, self.first.where)
        if not self.montage.has_names(raw):
            self.remarks.add("names", f"{stretch.where} has {', '.join(raw.channels)}")
        if not self.montage.has_units(raw):
            self.remarks.add("units", stretch.where)
        elif units != sorted(map(str, raw.units)):
            self.remarks.note(f"Voltages were converted to {next(filter(None, raw.units))}.")
        return raw

    def choose_windows(
        self,
        stretch: Stretch,
        raw: Recording,
        runs: list[tuple[int, int]],
        span: tuple[int, int],
        references: list[tuple[int, int]],
        active: list[tuple[float, float]] | None,
    ) -> Indices:
        length, step = self.windowing.samples(self.montage.fs)
        starts = cutting.window_starts(runs, *span, length, step)
        elapsed = round(float(np.ptp(raw.time_of(np.array([span[0], span[1] - 1])))) * raw.fs) + 1
        possible = len(range(0, elapsed - length + 1, step))
        self.remarks.left_out("missing samples or jumps in time", possible - len(starts))
        if active is not None and stretch.label.lower() != "rest":
            parts = [
                (max(a, raw.sample_at(on)), min(b, raw.sample_at(off)))
                for a, b in runs
                for on, off in active
            ]
            before, starts = len(starts), cutting.window_starts(parts, *span, length, step)
            self.remarks.left_out("rest", before - len(starts), expected=True)
        flat = cutting.flat_windows(raw.data, starts, length)
        self.remarks.left_out("a flat signal", int(flat.sum()))
        starts = starts[~flat]
        for first, last in [] if stretch.is_reference else references:
            inside = (starts < last) & (starts + length > first)
            self.remarks.left_out("overlap with a reference", int(inside.sum()))
            starts = starts[~inside]
        if not len(starts):
            self.remarks.add("empty", stretch.where)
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
            _signature=hashlib.sha256(b"".join(sorted(self.contents))).hexdigest()[:16],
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

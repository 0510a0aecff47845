"""The work on each recording of a study: read, check, filter, cut, extract."""

import hashlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emgml.analysis.quality import Finding, check_quality, check_together
from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError, recorded_warnings, warn
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.segments.montage import Montage
from emgml.segments.reference import ReferenceTrial
from emgml.segments.rest import held_level, rest_among
from emgml.segments.spans import Span, span_samples
from emgml.segments.stacks import STACK_SAMPLES, stacks_of
from emgml.segments.windows import (
    BATCH_SAMPLES,
    INACTIVE,
    Cutter,
    Windowing,
    check_not_flat,
    take_windows,
)
from emgml.study.manifest import Manifest, ManifestRow, naming_row
from emgml.study.noisy import AddedNoise, SegmentPower, power_of
from emgml.study.notes import Note, about_file, warning_at
from emgml.study.study import Extractor, Origin
from emgml.study.targets import NO_TARGET, Sensor, target_signal, window_means
from emgml.workers import small_arrays

# Brings the recording of a row to the channels and the rate of a model.
Conformer = Callable[[Recording, ManifestRow], Recording]
# Recordings as read, with their notes, and as filtered if that is done already.
_Waiting = deque[tuple[Recording, list[Note], Recording | None]]

_MUCH_REST = 0.2


@dataclass
class StudyRecording:
    """The segments that are cut from the same channels of one file.

    `name` is its path in the study's folder, and `references` are all those in that file.
    """

    name: str
    segments: list[ManifestRow]
    references: list[ManifestRow]
    _kept: tuple[Recording, list[Note]] | None = None

    @property
    def spans(self) -> list[Span]:
        """The parts of it that are used."""
        return [row.span for row in self.segments]

    def read(self, *, keep: bool = False) -> tuple[Recording, list[Note]]:
        """Return the recording and what the reader said. With `keep`, the next call gets it too."""
        result = self._kept or _read(self.segments[0])
        self._kept = result if keep else None
        return result

    def problems(self, raw: Recording, montage: Montage, first: str) -> Iterator[EmgmlError]:
        """Yield each fault that keeps the recording out of a study, whose `first` has `montage`.

        Loading raises the first of them; an overview and a draft list them. Of a `raw` that has no
        samples, only the rate and the channels are judged.
        """
        head = self.segments[0]
        checks: list[tuple[ManifestRow, Callable[[], object]]] = [
            (head, partial(montage.require_rate, raw, first))
        ]
        if raw.data.size:
            own = {row.where for row in self.segments}
            others = [row for row in self.references if row.where not in own]
            checks += [(row, partial(span_samples, raw, row.span)) for row in others]
            checks += [(row, partial(check_not_flat, raw, row.span)) for row in self.segments]
        if raw.channels != montage.channels:
            checks.append((head, partial(montage.match, raw, first)))
        for row, check in checks:
            try:
                with naming_row(row):
                    check()
            except EmgmlError as error:
                yield error

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kept": None}


def findings_of(recording: StudyRecording, raw: Recording) -> list[dict[str, Any]]:
    """Check the quality of the parts that are used."""
    return _as_rows(recording, check_quality(raw, spans=recording.spans))


def _as_rows(recording: StudyRecording, findings: list[Finding]) -> list[dict[str, Any]]:
    return [{"path": recording.name, **vars(finding)} for finding in findings]


def _read(row: ManifestRow) -> tuple[Recording, list[Note]]:
    with naming_row(row), recorded_warnings() as caught:
        raw = read_recording(row.path, fs=row.fs, channels=row.channels, sheet=row.sheet)
    notes = [about_file(row.path, str(warning), is_warning=True) for warning in caught]
    return raw, notes + [about_file(row.path, text, is_warning=False) for text in raw.notes]


def by_recording(
    manifest: Manifest, fs: float | None, channels: Sequence[str] | None, *, references: bool = True
) -> list[StudyRecording]:
    """Group a manifest's rows, with `fs` and `channels` for those that give none."""
    default = (channels,) if isinstance(channels, str) else tuple(channels or ()) or None
    if default and all(row.channels for row in manifest.segments):
        warn(f"Every row of {manifest.source} names its channels, so those given here are unused.")
    rates: dict[Path, ManifestRow] = {}
    in_file: dict[Any, list[ManifestRow]] = defaultdict(list)
    for row in manifest.segments:
        in_file[row.path, row.sheet] += [row] if row.is_reference else []
        if row.fs is not None and rates.setdefault(row.path, row).fs != row.fs:
            raise EmgmlError(
                f"{row.where} and {rates[row.path].where} give different rates for "
                f"{row.path.name}. Correct fs in one of them."
            )
    groups: dict[Any, list[ManifestRow]] = defaultdict(list)
    for row in manifest.segments:
        rate = stated.fs if (stated := rates.get(row.path)) else fs
        if references or not row.is_reference:
            if rate != row.fs or (default and not row.channels):
                row = replace(row, fs=rate, channels=row.channels or default)
            groups[row.path, row.sheet, row.channels].append(row)
    return [
        StudyRecording(manifest.name_of(path), rows, in_file[path, sheet])
        for (path, sheet, _), rows in groups.items()
    ]


class ReadJob(NamedTuple):
    """What is done to every recording. `first` names the row that the montage came from.

    The `noisy` extractors are run on a copy of the windows in each condition of the `noise`.
    With `keep`, a recording that is read to set the level of noise stays in memory.
    """

    origin: Origin
    first: str
    extractors: Sequence[Extractor]
    conform: Conformer | None = None
    noise: AddedNoise | None = None
    noisy: Sequence[Extractor] = ()
    keep: bool = False


class SegmentWindows(NamedTuple):
    """The channels and content of a segment's recording, and the times of its windows.

    With a target, `values` holds it for each window, and `sensor` describes a signal's source.
    `levels` is the RMS of each window and channel, and `held` the highest that each channel holds.
    A reference also has its `trial`.
    """

    channels: list[str]
    digest: bytes
    times: Floats
    values: Floats
    sensor: Sensor
    levels: Floats
    held: Floats
    trial: ReferenceTrial | None


@dataclass
class ReadResult:
    """What some recordings gave: a cut for each segment; for each batch, each extractor's rows."""

    cuts: list[SegmentWindows] = field(default_factory=list)
    values: list[list[np.ndarray]] = field(default_factory=list)
    findings: list[dict[str, Any]] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)


def read_part(job: ReadJob, recordings: Sequence[StudyRecording]) -> ReadResult:
    """Read recordings in turn. Short ones, and their windows, go on together for speed."""
    part = ReadResult()
    pending: list[list[Floats]] = []
    size = 0

    def extract() -> None:
        clean, *copies = map(np.concatenate, zip(*pending, strict=True))
        pending.clear()
        part.values.append([extractor(clean) for extractor in job.extractors])
        part.values[-1] += [extractor(windows) for windows in copies for extractor in job.noisy]

    with small_arrays():
        for recording, waiting in _checked(job, recordings, part):
            for batch in _windows(job, recording, waiting, part):
                pending.append(batch)
                if (size := size + batch[0].size) >= BATCH_SAMPLES:
                    extract()
                    size = 0
        if pending:
            extract()
    return part


def _checked(
    job: ReadJob, recordings: Sequence[StudyRecording], part: ReadResult
) -> Iterator[tuple[StudyRecording, _Waiting]]:
    """Read, check and filter a group of recordings at a time. Yield each, and the queue it heads.

    Its samples are taken from the queue, so that nothing here keeps a long recording in memory.
    """
    group, read, size = [], [], 0
    for recording in recordings:
        group.append(recording)
        read.append(_read_for(job, recording))
        size += read[-1][0].data.size
        if recording is recordings[-1] or size >= STACK_SAMPLES:
            waiting = _together(job.origin.windowing, group, read, part)
            read.clear()
            yield from ((one, waiting) for one in group)
            group, size = [], 0


def _together(
    windowing: Windowing,
    group: list[StudyRecording],
    read: list[tuple[Recording, list[Note]]],
    part: ReadResult,
) -> _Waiting:
    """Check a group of recordings, and filter those that are plain. Add the findings to `part`."""
    sources = {raw: one for (raw, _), one in zip(read, group, strict=True)}
    found: dict[Recording, list[Finding]] = {}
    filtered: dict[Recording, Recording] = {}
    for stack in map(windowing.band_passed, stacks_of(list(sources))):
        found |= check_together(stack, {raw: sources[raw].spans for raw in stack.members})
        filtered |= windowing.filter_together(stack)
    for raw, one in sources.items():
        left = [
            each for each in found[raw] if not (windowing.heartbeat and each.kind == "heartbeat")
        ]
        part.findings += _as_rows(one, left)
    return _Waiting((raw, notes, filtered.get(raw)) for raw, notes in read)


def _read_for(job: ReadJob, recording: StudyRecording) -> tuple[Recording, list[Note]]:
    raw, notes = recording.read()
    if job.conform:
        with naming_row(recording.segments[0]):
            raw = job.conform(raw, recording.segments[0])
    for problem in recording.problems(raw, job.origin.montage, job.first):
        raise problem
    return raw, notes


def _windows(
    job: ReadJob, recording: StudyRecording, waiting: _Waiting, part: ReadResult
) -> Iterator[list[Floats]]:
    """Yield a recording's windows in batches, and add what was found to `part`.

    A batch holds the windows as they are, and then the same windows in each condition of noise.
    """
    raw, notes, filtered = waiting.popleft()
    head, montage = recording.segments[0], job.origin.montage
    # A few hundred samples from all over a recording tell a copy from another recording.
    digest = hashlib.sha256(raw.data[:, :: 1 + raw.data.shape[1] // 512].tobytes()).digest()
    with naming_row(head):
        conformed = montage.conform(raw, job.first)
        part.notes += notes + list(_differences(head, raw, conformed, montage))
        target = job.origin.target
        signal, unit = None, None
        if target and target.is_signal:
            signal, unit = target_signal(raw, target.name)
        filtered = filtered if conformed is raw else None
        del raw
        cutter = Cutter(
            conformed, job.origin.windowing, montage.fs, overwrite=not job.noise, filtered=filtered
        )
    sensor = Sensor() if signal is None else Sensor.of(signal, unit, cutter)
    every = cutter.step / montage.fs
    session, copies = None, []
    for segment in recording.segments:
        steady = signal is None and segment.role != "rest"
        starts, levels, trial = _choose_windows(cutter, segment, recording, part, steady=steady)
        values = np.full(len(starts), segment.value, dtype=np.float64)
        if signal is not None:
            values = window_means(signal, starts, cutter.length)
            known = ~np.isnan(values)
            part.left_out[NO_TARGET] += int((~known).sum())
            starts, values, levels = starts[known], values[known], levels[known]
        facts = conformed.channels, digest, conformed.time_of(starts), values, sensor
        part.cuts.append(SegmentWindows(*facts, levels, held_level(levels, every), trial))
        if job.noise and len(starts) and session != segment.session_key:
            session = segment.session_key
            copies = job.noise.filtered(conformed, cutter, recording.name, session)
        for some in cutter.split(starts):
            yield [cutter.windows(some), *(take_windows(x, some, cutter.length) for x in copies)]


def measure_power(
    job: ReadJob, task: tuple[StudyRecording, list[ManifestRow]]
) -> list[SegmentPower]:
    """Return the power in the EMG band of some segments of a recording, for the level of noise."""
    (recording, segments), (montage, own) = task, (job.origin.montage, job.origin.windowing)
    raw, _ = recording.read(keep=job.keep)
    with naming_row(segments[0]):
        montage.require_rate(raw, job.first)
        plain = Windowing(own.window, active=own.active, heartbeat=own.heartbeat)
        cutter = Cutter(montage.conform(raw, job.first), plain, montage.fs)
    found = []
    for segment in segments:
        with naming_row(segment):
            if segment.is_reference:
                starts = ReferenceTrial.of(cutter, segment.span).starts
            else:
                starts, _ = cutter.usable(segment.span, segment.role)
        if len(starts):
            squares = np.concatenate([power_of(batch) for batch in cutter.batches(starts)])
            found.append(SegmentPower(segment.session_key, segment.is_reference, squares))
    return found


def _differences(
    row: ManifestRow, raw: Recording, conformed: Recording, montage: Montage
) -> Iterator[Note]:
    if conformed is raw:
        return
    if row.channels and conformed.channels != raw.channels[: len(conformed.channels)]:
        yield warning_at("order", row.where)
    if len(raw.channels) > len(conformed.channels):
        text = f"{row.where} has more channels than the first recording. They were left out."
        yield Note("more channels", text, False)
    if text := montage.by_position(conformed, "the first recording"):
        yield Note("names", f"Channel names differ between files ({row.where}). {text}", True)
    if text := montage.other_units(conformed, "the first recording"):
        yield Note("units", f"{row.where}: {text}", True)
    elif set(conformed.units) - set(raw.units):
        unit = next(filter(None, conformed.units))
        yield Note("converted", f"Voltages were converted to {unit}.", False)


def _choose_windows(
    cutter: Cutter,
    segment: ManifestRow,
    recording: StudyRecording,
    part: ReadResult,
    *,
    steady: bool,
) -> tuple[Indices, Floats, ReferenceTrial | None]:
    """Return a segment's windows, their levels, and its trial if it is a reference."""
    trial = ReferenceTrial.of(cutter, segment.span) if segment.is_reference else None
    if trial:
        starts, levels, left_out = trial.starts, trial.levels, trial.left_out
    else:
        avoided = [reference.span for reference in recording.references]
        starts, left_out = cutter.usable(segment.span, segment.role, avoided)
        levels = cutter.levels(starts)
    part.left_out += left_out
    if not len(starts):
        part.notes.append(warning_at("inactive" if left_out[INACTIVE] else "empty", segment.where))
    elif steady and not trial and None in segment.span and not cutter.windowing.active:
        overall = np.linalg.norm(levels, axis=1)
        is_rest = rest_among(overall, lambda i: cutter.windows(starts[[i]])[0])
        if len(starts) > 2 and is_rest.mean() > _MUCH_REST:
            part.notes.append(warning_at("rest", segment.where))
    return starts, levels, trial

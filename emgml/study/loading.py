"""From a manifest to a `Study`."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import accumulate, chain, groupby
from typing import Any

import numpy as np
import pandas as pd

from emgml.display import progress_of
from emgml.errors import EmgmlError, recorded_warnings
from emgml.files import PathLike, any_simulated, files_of
from emgml.io.recording import Recording
from emgml.segments.montage import Montage
from emgml.segments.reference import Reference
from emgml.segments.windows import Windowing
from emgml.simulation.noise import Noise
from emgml.study.manifest import (
    ManifestRow,
    check_overlap,
    check_references,
    declare_rest,
    read_manifest,
)
from emgml.study.noisy import AddedNoise, SegmentPower
from emgml.study.notes import QUALITY_COLUMNS, Note, about_left_out, tell, warning_at
from emgml.study.per_recording import (
    Conformer,
    ReadJob,
    ReadResult,
    SegmentWindows,
    StudyRecording,
    by_recording,
    measure_power,
    read_part,
)
from emgml.study.study import Extractor, Origin, Study, Target
from emgml.study.targets import NO_TARGET, PERCENT, relative_targets
from emgml.workers import Progress, Workers

# Small files go to a worker together, up to about this many bytes.
_PART_BYTES = 2**21
# Files that set the level of noise stay in memory for their next use, up to this many bytes.
_KEPT_BYTES = 2**26

_Cuts = list[tuple[ManifestRow, SegmentWindows]]


def load_study(
    path: PathLike,
    window: float = 0.5,
    *,
    step: float | None = None,
    band: str | Sequence[float] | None = "auto",
    mains: str | float | Sequence[float] | None = None,
    corner: float | None = None,
    causal: bool = False,
    heartbeat: bool = False,
    active: bool = False,
    rest: str | None = None,
    target: str | None = None,
    calibrate: bool = True,
    fs: float | None = None,
    channels: Sequence[str] | None = None,
    progress: Progress | bool | None = None,
) -> Study:
    """Read a study, filter each whole recording, and cut the labelled segments into windows.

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
    causal : bool
        Filter forwards only, as a live stream must.
    heartbeat : bool
        Remove the heartbeat first, as `remove_heartbeat` does. Not with `causal`.
    active : bool
        Keep only the windows in which the muscle is active, for files with rest at the ends.
    rest : str, optional
        The class that is rest, as the role "rest" in a manifest says too. `active` keeps it whole.
    target : str, optional
        Make `y` a number. A numeric column of the manifest is taken as it is. A signal of the
        recordings, such as force, is averaged over each window and given in % of the reference's,
        less the sensor's zero. Rows then need no label.
    calibrate : bool
        Read the reference rows. If False they are passed over, and sessions may lack one.
    fs, channels : optional
        Used for the rows that do not give their own.
    progress : bool or callable, optional
        True shows a bar. A function is called with (stage, done, total).

    Returns
    -------
    Study
        With `X`, `y`, `groups` and `fs`, in an order that the manifest's does not change.

    See Also
    --------
    Recipe.load_study : The same, with a recipe's filters and windows.
    evaluate : Score a method on a study.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = emgml.load_study(emgml.simulate_study(folder, n_subjects=2), window=0.25)
    >>> study.X.shape[1:], study.classes
    ((2, 250), ['low', 'medium', 'high'])
    """
    windowing = Windowing(
        window, step, band, mains, corner, active, causal=causal, heartbeat=heartbeat
    )
    files = StudyFiles(
        path, windowing, rest=rest, target=target, calibrate=calibrate, fs=fs, channels=channels
    )
    return files.load(progress_of(progress))


class StudyFiles:
    """A study of which only the manifest and the first recording have been read.

    Unless it is `strict`, rows may lack a label and sessions a reference, as in a table.
    """

    def __init__(
        self,
        path: PathLike,
        windowing: Windowing,
        *,
        rest: str | None = None,
        target: str | None = None,
        calibrate: bool = True,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
        conform: Conformer | None = None,
        strict: bool = True,
    ) -> None:
        manifest = read_manifest(path, target if strict else target or "")
        segments = declare_rest(manifest.segments, rest)
        manifest = replace(manifest, segments=segments)
        is_signal = target is not None and all(row.value is None for row in segments)
        referenced = {row.session_key for row in segments if row.is_reference}
        # A signal is given in % of the reference's, also when the features are not calibrated.
        relative = is_signal and referenced == {row.session_key for row in segments}
        if calibrate and strict:
            check_references(segments)
        self.recordings = by_recording(manifest, fs, channels, references=calibrate or relative)
        self._group_all = partial(by_recording, manifest, fs, channels)
        self._reads_references = calibrate or relative or not referenced
        self.labels = sorted({row.label for row in segments} - {""})
        self._conform = conform
        self.noise: AddedNoise | None = None
        first, _ = self.recordings[0].read(keep=True)
        first = conform(first, self.recordings[0].segments[0]) if conform else first
        # The longest recording may not be the first, so it is guessed from the files' sizes.
        sizes = [one.segments[0].n_bytes for one in self.recordings]
        windowing.check_seconds(first.fs, 1.5 * first.duration * max(sizes) / sizes[0])
        self.has_reference = calibrate and bool(referenced)
        labelled = dict.fromkeys((s.subject, s.path) for s in segments if not s.is_reference)
        self.origin = Origin(
            name=str(manifest.source),
            montage=Montage.of(first),
            windowing=windowing,
            files=manifest.files,
            simulated=any_simulated({row.path for row in segments}),
            recordings=sorted((who, file) for who, path in labelled for file in files_of(path)),
            rest=sorted({row.label for row in segments if row.role == "rest"}),
            target=None
            if target is None
            else Target(target, _unit(first, target, relative), is_signal),
        )

    @property
    def window_shape(self) -> tuple[int, ...]:
        """The channels and the samples of one window."""
        montage = self.origin.montage
        return len(montage.channels), self.origin.windowing.samples(montage.fs)[0]

    def load(self, progress: Progress | None = None) -> Study:
        """Return the study with all its windows."""
        return self.read([np.asarray], progress=progress)[0]

    def all_recordings(self) -> list[StudyRecording]:
        """Return the recordings with every reference, also if the study reads none."""
        with recorded_warnings():  # They were given when the study was opened.
            return self._group_all()

    def add_noise(self, noises: Sequence[Noise], seed: int, workers: Workers) -> None:
        """Set the noise of later reads. References set its level, also if nothing is calibrated."""
        recordings = self.recordings if self._reads_references else self.all_recordings()
        job = ReadJob(self.origin, self.recordings[0].segments[0].where, ())
        found: list[SegmentPower] = []
        for is_reference in (True, False):
            known = {power.session for power in found}
            tasks = []
            for one in recordings:
                rows = [s for s in one.segments if s.is_reference == is_reference]
                if rows := [row for row in rows if row.session_key not in known]:
                    tasks.append((one, rows))
            size = sum(rows[0].n_bytes for _, rows in tasks)
            job = job._replace(keep=size < _KEPT_BYTES)
            found += chain(*workers.map(measure_power, job, tasks, lambda _: None))
        self.noise = AddedNoise.of(noises, seed, found)

    def read(
        self,
        extractors: Sequence[Extractor],
        workers: Workers | None = None,
        progress: Progress | None = None,
        noisy: Sequence[Extractor] = (),
    ) -> list[Study]:
        """Return a study for each extractor, whose `X` holds what that makes of the windows.

        After these come, for each condition of the `noise`, one for each of `noisy`. The windows
        themselves are never all in memory, unless an extractor returns them.
        """
        sizes = accumulate(one.segments[0].n_bytes for one in self.recordings)
        numbered = zip(sizes, self.recordings, strict=True)
        tasks = [
            [recording for _, recording in group]
            for _, group in groupby(numbered, lambda pair: pair[0] // _PART_BYTES)
        ]
        done = 0

        def report(position: int) -> None:
            nonlocal done
            done += len(tasks[position])
            if progress:
                progress("Reading recordings", done, len(self.recordings))

        first = self.recordings[0].segments[0].where
        job = ReadJob(self.origin, first, extractors, self._conform, self.noise, noisy)
        return self._assemble((workers or Workers()).map(read_part, job, tasks, report))

    def _assemble(self, parts: list[ReadResult]) -> list[Study]:
        segments = (segment for one in self.recordings for segment in one.segments)
        cuts = list(zip(segments, (cut for part in parts for cut in part.cuts), strict=True))
        _check_overlaps(cuts)
        self._check_coverage(cuts, lost=any(part.left_out[NO_TARGET] for part in parts))
        table = self._table(cuts)
        scored = np.repeat([not segment.is_reference for segment, _ in cuts], _counts(cuts))
        sessions = table[~scored & self.has_reference].groupby(["subject", "session"]).groups
        y, about_target = self._targets(cuts, table, scored)
        metadata = table[scored].reset_index(drop=True)
        quality = pd.DataFrame([f for p in parts for f in p.findings], columns=QUALITY_COLUMNS)
        left_out = about_left_out(sum((p.left_out for p in parts), Counter()), len(metadata))
        found = [note for part in parts for note in part.notes]
        found += self._about_references(cuts) if self.has_reference else []
        notes = tell([*found, *_copies(cuts), *left_out, *about_target])
        groups = metadata["subject"].to_numpy(dtype=str)
        studies = []
        for batches in zip(*(batch for part in parts for batch in part.values), strict=True):
            values = np.concatenate(batches)
            references = {key: values[rows] for key, rows in sessions.items()}
            studies.append(
                Study(values[scored], y, groups, metadata, quality, notes, self.origin, references)
            )
        return studies

    def _targets(
        self, cuts: _Cuts, table: pd.DataFrame, scored: np.ndarray
    ) -> tuple[np.ndarray, list[Note]]:
        """Return the label or the value of each window that is scored."""
        if (target := self.origin.target) is None:
            return table.loc[scored, "label"].to_numpy(dtype=str), []
        values = np.concatenate([cut.values for _, cut in cuts])
        if not target.is_signal:
            return values[scored], []
        counts = _counts(cuts)
        sensors = pd.DataFrame([cut.sensor for _, cut in cuts]).items()
        readings = table.assign(
            reading=values,
            **{str(name): np.repeat(values.to_numpy(), counts) for name, values in sensors},
            emg=np.linalg.norm(np.concatenate([cut.levels for _, cut in cuts]), axis=1),
        )
        values, notes = relative_targets(readings, scored, target)
        return values[scored], notes

    def _about_references(self, cuts: _Cuts) -> Iterator[Note]:
        montage = self.origin.montage
        sessions: dict[Any, list[SegmentWindows]] = defaultdict(list)
        for segment, cut in cuts:
            sessions[segment.session_key] += [cut] if len(cut.times) else []
        for own in sessions.values():
            if trials := [cut.trial for cut in own if cut.trial]:
                held = [cut.held for cut in own if not cut.trial]
                signal = np.max(held, axis=0) if held else None
                for kind, text in Reference(montage.channels, trials).doubts(signal):
                    yield Note(kind, text, True)

    def _table(self, cuts: _Cuts) -> pd.DataFrame:
        """Return one row for each window, reference windows included."""
        fs = self.origin.montage.fs
        names = {one.segments[0].path: one.name for one in self.recordings}
        segments = [segment for segment, _ in cuts]
        numbers = _segment_numbers(segments, [r for one in self.recordings for r in one.references])
        rows = [
            {
                "subject": segment.subject,
                "session": segment.session,
                "path": names[segment.path],
                "stretch": number,
                "start": 0.0,
                "stop": 0.0,
                "label": segment.label,
                **{key: text for key, text in segment.metadata.items() if key != "stretch"},
            }
            for number, segment in zip(numbers, segments, strict=True)
        ]
        table = pd.DataFrame(rows).iloc[np.repeat(range(len(cuts)), _counts(cuts))]
        start = np.concatenate([cut.times for _, cut in cuts])
        stop = start + self.origin.windowing.samples(fs)[0] / fs
        return table.assign(start=start, stop=stop).reset_index(drop=True)

    def _check_coverage(self, cuts: _Cuts, *, lost: bool) -> None:
        """Require some windows, and some of the reference wherever there is one.

        `lost` says that windows were left out for want of the target.
        """
        seconds = self.origin.windowing.window
        remedy = f"no usable window of {seconds:g} s. Choose a shorter window, or "
        if lost and not any(_counts(cuts)):
            raise EmgmlError(
                f"{self.origin.name}: the target is missing in every window. Check that the "
                "sensor's column holds values while the muscle works."
            )
        if not any(len(cut.times) for segment, cut in cuts if not segment.is_reference):
            raise EmgmlError(
                f"{self.origin.name}: the labelled segments have {remedy}check fs, start and "
                "stop (all times are in seconds)."
            )
        references = [(segment, cut) for segment, cut in cuts if segment.is_reference]
        covered = {segment.session_key for segment, cut in references if len(cut.times)}
        for segment, _ in references:
            if segment.session_key not in covered:
                raise EmgmlError(f"{segment.where}: the reference has {remedy}a longer reference.")


def _counts(cuts: _Cuts) -> list[int]:
    return [len(cut.times) for _, cut in cuts]


def _segment_numbers(segments: list[ManifestRow], references: list[ManifestRow]) -> list[int]:
    """Number the rows. Two that only a reference parts are one segment, which no fold splits."""
    cut_out = {(row.path, *row.span) for row in references}
    numbers: list[int] = []
    latest: dict[Any, int] = {}
    for number, row in enumerate(segments):
        key = row.session_key, row.path, row.sheet, row.channels, row.label, row.role, row.value
        before = latest.get(key)
        if before is not None and (row.path, segments[before].stop, row.start) in cut_out:
            numbers.append(numbers[before])
        else:
            numbers.append(number)
        latest[key] = number
    return numbers


def _unit(recording: Recording, target: str, relative: bool) -> str:
    units = {name.lower(): signal.unit for name, signal in recording.signals.items()}
    return PERCENT if relative else units.get(target.lower()) or ""


def _check_overlaps(cuts: _Cuts) -> None:
    """Refuse rows that share samples, however they spell their channels."""
    by_file: dict[Any, _Cuts] = defaultdict(list)
    for segment, cut in cuts:
        earlier = by_file[segment.path, segment.sheet]
        for other, its in earlier:
            if set(its.channels) & set(cut.channels):
                check_overlap(other, segment)
        earlier.append((segment, cut))


def _copies(cuts: _Cuts) -> Iterator[Note]:
    originals: dict[bytes, ManifestRow] = {}
    for (digest, _), segment in {(cut.digest, row.path): row for row, cut in cuts}.items():
        original = originals.setdefault(digest, segment)
        if original is not segment:
            yield warning_at("copy", f"{segment.where} and {original.where}")

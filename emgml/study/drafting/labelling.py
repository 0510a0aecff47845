"""The labelled segments of one recording: from a column, events, bursts or thirds."""

from emgml.errors import EmgmlError, counted
from emgml.io.recording import Event, Recording
from emgml.segments.contractions import find_contractions
from emgml.segments.marked import Segment, event_segments, label_runs, trimmed
from emgml.segments.thirds import find_sets, thirds
from emgml.study.drafting.settings import Settings
from emgml.study.drafting.trial import Row, Trial

_MAX_CLASSES = 200


def column_rows(trial: Trial, recording: Recording, name: str, settings: Settings) -> list[Row]:
    """Make a row of each run of a label column."""
    runs = label_runs(recording, recording.signal(name))
    if len({run.label for run in runs}) > _MAX_CLASSES:
        raise EmgmlError(
            f"The column {name} has over {_MAX_CLASSES} values, so it holds no labels. If it is a "
            f"force, use --labels force:{name}."
        )
    if not runs:
        raise EmgmlError(f"The column {name} is empty.")
    return _rows(_trimmed(trial, runs, settings), settings)


def event_rows(
    trial: Trial, recording: Recording, events: list[Event], settings: Settings
) -> list[Row]:
    """Make a row of each event."""
    closed, open_ended = event_segments(events, recording)
    segments = closed or open_ended
    if not segments:
        raise EmgmlError("It has no events, in the file or in an events.tsv beside it.")
    if "label" in settings.keep:
        every = sorted(closed + open_ended)
        segments = [s for s in every if settings.keeps_label(settings.name_of(s.label))] or segments
    if all(segment.start >= recording.duration for segment in segments):
        raise EmgmlError(
            f"Its events start after its end, at {recording.duration:g} s. Check that their onsets "
            "are in seconds, and that the sampling rate is right."
        )
    if set(segments) - set(closed):
        trial.doubts.append("Its marks have no duration, so each lasts until the next, or the end.")
    elif open_ended and "label" not in settings.keep:
        trial.doubts.append(
            "Its marks without a duration were taken for comments. To use them, name the labels "
            "with --keep label=..."
        )
    return _rows(_trimmed(trial, segments, settings), settings)


def burst_rows(trial: Trial, recording: Recording, settings: Settings) -> list[Row]:
    """Name the contractions in order of time, or else all by the file's own label."""
    bursts = find_contractions(recording)
    names = settings.order or [trial.label] * len(bursts)
    if not bursts:
        raise EmgmlError("No contraction was found in it.")
    if len(bursts) != len(names):
        trial.unlabelled = bursts
        raise EmgmlError(
            f"It has {counted(len(bursts), 'contraction')}, but --levels names {len(names)}."
        )
    segments = [Segment(*burst, name) for burst, name in zip(bursts, names, strict=True)]
    return _rows(_trimmed(trial, segments, settings), settings)


def third_rows(trial: Trial, recording: Recording, settings: Settings) -> list[Row]:
    """Divide the longest hold or set. With `--reference`, its first seconds count as fresh."""
    sets = find_sets(recording)
    longest = max(sets, key=lambda span: span[1] - span[0])
    trial.unlabelled = [span for span in sets if span != longest]
    if trial.unlabelled:
        trial.doubts.append("It has several holds or sets, and only the longest was divided.")
    (whole,) = _trimmed(trial, [Segment(*longest, "")], settings)
    reference, fresh, fatigued = thirds(whole.start, whole.stop)
    if settings.references:
        return _rows([fresh._replace(start=reference.start), fatigued], settings)
    return _rows([reference, fresh, fatigued], settings)


def _trimmed(trial: Trial, segments: list[Segment], settings: Settings) -> list[Segment]:
    kept = trimmed(segments, settings.trim_seconds, trial.duration)
    if not kept:
        raise EmgmlError(
            f"Its segments are too short to take {settings.trim_seconds:g} s off each end, or to "
            "use at all. Check the sampling rate, or give a smaller --trim."
        )
    if lost := len(segments) - len(kept):
        trial.doubts.append(
            f"Left out {counted(lost, 'segment')}: too short, or beyond the recording."
        )
    return kept


def _rows(segments: list[Segment], settings: Settings) -> list[Row]:
    labels = [settings.name_of(segment.label) for segment in segments]
    return [
        Row(label, settings.role_of(label), start, stop)
        for label, (start, stop, _) in zip(labels, segments, strict=True)
    ]

"""Reading a file of a draft, and giving it rows.

What finds contractions is imported on first use: its filters take a second to load.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgml.display import number_text
from emgml.drafting.settings import Settings
from emgml.drafting.trial import Row, Trial, sketch
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted, listing, recorded_warnings
from emgml.io.read import read_recording
from emgml.io.recording import Event, Recording, Signal
from emgml.io.units import split_unit
from emgml.segments.holds import Hold, find_holds, force_frames, sensor_zero, without_jolts
from emgml.segments.marked import Segment, event_segments, label_runs, trimmed
from emgml.study.notes import Note, about_file

_MAX_CLASSES = 200
# In percent of the session's greatest force: what counts as rest, and as far from a level.
_REST, _FAR = 10.0, 15.0


def read_trial(trial: Trial, settings: Settings) -> tuple[Recording, str, list[Note]]:
    """Fill in what a trial's file holds.

    Return it, the name of its force or labels, and the reader's warnings.
    """
    channels = settings.channels or trial.channels
    with recorded_warnings() as caught:
        recording = read_recording(trial.path, settings.fs, channels, sheet=settings.sheet)
    signal = _find_signal(recording, settings.signal) if settings.signal else None
    if signal in recording.channels:
        recording = _set_apart(recording, signal)
    trial.channels, trial.units, trial.fs = recording.channels, recording.units, recording.fs
    trial.duration, trial.sketch = recording.duration, sketch(recording, signal)
    notes = [about_file(trial.path, str(warning), is_warning=True) for warning in caught]
    return recording, signal or "", notes


def _find_signal(recording: Recording, wanted: str) -> str | None:
    """Find a column by its name, or in a file with no header by its index or as "last"."""
    names = [*recording.signals, *recording.channels]
    numbered = sorted((n for n in names if re.fullmatch(r"ch\d+", n)), key=lambda n: int(n[2:]))
    if wanted in names:
        return wanted
    spellings = [wanted, split_unit(wanted)[0], f"ch{wanted}"]
    if wanted.lower() in ("last", "-1") and len(numbered) == len(names):
        spellings.append(numbered[-1])
    return next((n for s in spellings for n in names if n.casefold() == s.casefold()), None)


def _set_apart(recording: Recording, name: str) -> Recording:
    """Move a force or label column that was taken for EMG, so that no model can see it."""
    at = recording.channels.index(name)
    others = [i for i in range(len(recording.channels)) if i != at]
    if not others:
        raise EmgmlError(
            f"{name} is its only channel, and labels never come from the EMG's own amplitude. "
            "Name the EMG with --channels, and another column in --labels."
        )
    signal = Signal(recording.data[at], recording.fs, recording.units[at])
    return replace(
        recording,
        data=recording.data[others],
        channels=[recording.channels[i] for i in others],
        units=[recording.units[i] for i in others],
        signals={**recording.signals, name: signal},
    )


def missing_signal(recording: Recording, wanted: str) -> EmgmlError:
    """Return the error for a recording that lacks the column named in `--labels`."""
    names = listing([*recording.signals, *recording.channels], 30)
    return EmgmlError(f"It has no column {wanted!r}. Name one of these in --labels: {names}.")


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
        segments = [s for s in every if settings.needs_label(settings.name_of(s.label))] or segments
    if all(segment.start >= recording.duration for segment in segments):
        raise EmgmlError(
            f"Its events start after its end, at {recording.duration:g} s. Check that their onsets "
            "are in seconds, and that the sampling rate is right."
        )
    if set(segments) - set(closed):
        trial.warnings.append(
            "Its marks have no duration, so each lasts until the next, or the end."
        )
    elif open_ended and "label" not in settings.keep:
        trial.warnings.append(
            "Its marks without a duration were taken for comments. To use them, name the labels "
            "with --keep label=..."
        )
    return _rows(_trimmed(trial, segments, settings), settings)


def burst_rows(trial: Trial, recording: Recording, settings: Settings) -> list[Row]:
    """Name the contractions in order of time, or else all by the file's own label."""
    from emgml.segments.contractions import find_contractions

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
    from emgml.segments.contractions import find_sets, thirds

    sets = find_sets(recording)
    longest = max(sets, key=lambda span: span[1] - span[0])
    trial.unlabelled = [span for span in sets if span != longest]
    if trial.unlabelled:
        trial.warnings.append("It has several holds or sets, and only the longest was divided.")
    (whole,) = _trimmed(trial, [Segment(*longest, "")], settings)
    reference, fresh, fatigued = thirds(whole.start, whole.stop)
    if settings.references or settings.rule:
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
        trial.warnings.append(
            f"Left out {counted(lost, 'segment')}: too short, or beyond the recording."
        )
    return kept


def _rows(segments: list[Segment], settings: Settings) -> list[Row]:
    labels = [settings.name_of(segment.label) for segment in segments]
    return [
        Row(label, settings.role_of(label), start, stop)
        for label, (start, stop, _) in zip(labels, segments, strict=True)
    ]


class ForceTrace(NamedTuple):
    """A trial's force in short frames, with their rate and the times of their edges."""

    trial: Trial
    frames: Floats
    rate: float
    edges: Floats


def force_trace(trial: Trial, recording: Recording, name: str) -> ForceTrace:
    """Keep as much of a force as is needed once the whole session has been read."""
    force = recording.signal(name)
    if force.dtype == object:
        raise EmgmlError(f"The column {name} holds text. Use --labels column:{name}.")
    frames, size = force_frames(force, recording.fs)
    for sample in recording.breaks:
        frames[max(0, sample - 1) // size : sample // size + 1] = np.nan
    if not np.isfinite(frames).any():
        raise EmgmlError(f"The column {name} is empty.")
    edges = recording.time_of(size * np.arange(len(frames) + 1))
    rate = recording.fs / size
    return ForceTrace(trial, without_jolts(frames, rate), rate, edges)


def label_session(traces: list[ForceTrace], settings: Settings) -> None:
    """Give each trial its rows. The strongest hold, of the reference files if any, is 100%."""
    holds = _find(traces, settings)
    is_reference = [settings.role_of(trace.trial.label) == "reference" for trace in traces]
    candidates = [(hold.level, i, hold) for i, found in enumerate(holds) for hold in found]
    declared = [candidate for candidate in candidates if is_reference[candidate[1]]]
    strongest = max(declared or candidates, default=None)
    for i, (trial, _, _, edges) in enumerate(traces):
        if strongest is None or not holds[i]:
            way = ", in the direction of the session's strongest" * bool(trial.unlabelled)
            trial.problem = f"No steady hold of a second or more was found in its force{way}."
            continue
        spans = [(float(edges[hold.start]), float(edges[hold.stop])) for hold in holds[i]]
        percents = [100 * hold.level / strongest[0] for hold in holds[i]]
        try:
            labels = [""] * len(spans) if is_reference[i] else _labels(trial, percents, settings)
        except EmgmlError as error:
            trial.problem, trial.unlabelled = str(error), trial.unlabelled + spans
            continue
        trim = settings.trim_seconds
        for hold, (start, stop), percent, label in zip(
            holds[i], spans, percents, labels, strict=True
        ):
            role = settings.role_of(label)
            if (i, hold) == strongest[1:] and not settings.rule:
                role = "reference"
            elif settings.rule and percent == 100 and _is_far(percent, settings):
                role = "unused"  # It is no level, but the reference may be cut from it.
            if (label or role) and stop - start > 2 * trim:
                trial.rows.append(Row(label, role, start + trim, stop - trim, round(percent, 1)))
            else:
                trial.unlabelled.append((start, stop))
        if any(stop - start <= 2 * trim for start, stop in spans):
            trial.warnings.append(f"Left out the holds that are too short for --trim {trim:g}.")


def _find(traces: list[ForceTrace], settings: Settings) -> list[list[Hold]]:
    own = np.array([sensor_zero(trace.frames, trace.rate) for trace in traces])
    known = np.isfinite(own)
    usual = np.quantile(own[known], 0.5, method="lower") if known.any() else 0.0
    zeros = np.where(known, own, usual)
    forces = [trace.frames - zero for trace, zero in zip(traces, zeros, strict=True)]
    peak = max((extreme(f) for f in forces for extreme in (np.nanmin, np.nanmax)), key=abs)
    for (trial, *_), zero in zip(traces, zeros, strict=True):
        trial.caption = f"The sensor's zero is {number_text(zero)}."
        if not known.any():
            trial.warnings.append(
                "The session's force never rests, so the sensor's zero is taken as 0."
            )
        elif abs(zero - usual) > _REST / 100 * abs(peak):
            trial.warnings.append(
                f"Its force rests at {number_text(zero)}, but at {number_text(usual)} elsewhere "
                "in the session. Check that neither is a hold."
            )
    rest = min([_REST, *(percent / 2 for percent in settings.percents.values())])
    holds, floor = [], rest / 100 * abs(peak)
    for force, (trial, _, rate, edges) in zip(forces, traces, strict=True):
        holds.append(find_holds(np.sign(peak) * force, rate, floor))
        if opposite := find_holds(-np.sign(peak) * force, rate, floor):
            trial.unlabelled += [(float(edges[a]), float(edges[b])) for a, b, _ in opposite]
            trial.warnings.append(
                "Its force goes both ways. Holds against the direction of the session's strongest "
                "were left out, since other muscles make them. Add rows for them if you need them."
            )
    return holds


def _is_far(percent: float, settings: Settings) -> bool:
    """Whether a hold is far from every level that `--levels` gives as a percentage."""
    return min((abs(percent - level) for level in settings.percents.values()), default=0) > _FAR


def _labels(trial: Trial, percents: list[float], settings: Settings) -> list[str]:
    if settings.order:
        return _in_order(percents, settings.order)
    if not (levels := settings.percents):
        return [trial.label] * len(percents)
    distances = np.abs(np.subtract.outer(percents, list(levels.values())))
    labels = [list(levels)[i] for i in distances.argmin(axis=1)]
    for percent in percents:
        if _is_far(percent, settings) and percent != 100:
            trial.warnings.append(
                f"A hold at {percent:.0f}% of the strongest is far from every level, and was "
                "labelled with the nearest. Check --levels."
            )
    return labels


def _in_order(percents: list[float], names: list[str]) -> list[str]:
    """Name holds in order of time. The names may repeat, if every round ranks them alike."""
    rounds, spare = divmod(len(percents), len(names))
    problem = f"It has {counted(len(percents), 'hold')}, but --levels names {len(names)}"
    if spare:
        raise EmgmlError(f"{problem}.")
    ranks = np.array(names)[np.argsort(np.reshape(percents, (rounds, -1)), axis=1)]
    if (ranks != ranks[0]).any():
        raise EmgmlError(f"{problem}, and its rounds differ in their order of force.")
    return names * rounds

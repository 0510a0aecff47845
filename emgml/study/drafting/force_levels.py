"""The holds of one session, labelled by their force."""

from typing import NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted
from emgml.io.recording import Recording
from emgml.segments.holds import Hold, find_holds, force_frames, sensor_zero
from emgml.study.drafting.settings import Settings
from emgml.study.drafting.trial import Row, Trial

# In percent of the session's greatest force: what counts as rest, and as far from a level.
_REST, _FAR = 10.0, 15.0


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
    return ForceTrace(trial, frames, recording.fs / size, edges)


def label_session(traces: list[ForceTrace], settings: Settings) -> None:
    """Give each trial its rows. The strongest hold, of the reference files if any, is 100%."""
    holds = _find(traces, settings)
    is_reference = [settings.role_of(trace.trial.label) == "reference" for trace in traces]
    candidates = [(hold.level, i, hold) for i, found in enumerate(holds) for hold in found]
    declared = [candidate for candidate in candidates if is_reference[candidate[1]]]
    strongest = max(declared or candidates, default=None)
    for i, (trial, _, _, edges) in enumerate(traces):
        if strongest is None or not holds[i]:
            trial.problem = "No steady hold of a second or more was found in its force."
            continue
        spans = [(float(edges[hold.start]), float(edges[hold.stop])) for hold in holds[i]]
        percents = [100 * hold.level / strongest[0] for hold in holds[i]]
        try:
            labels = [""] * len(spans) if is_reference[i] else _labels(trial, percents, settings)
        except EmgmlError as error:
            trial.problem, trial.unlabelled = str(error), spans
            continue
        trim = settings.trim_seconds
        for hold, (start, stop), percent, label in zip(
            holds[i], spans, percents, labels, strict=True
        ):
            role = "reference" if (i, hold) == strongest[1:] else settings.role_of(label)
            if (label or role) and stop - start > 2 * trim:
                trial.rows.append(Row(label, role, start + trim, stop - trim, round(percent, 1)))
            else:
                trial.unlabelled.append((start, stop))
        if any(stop - start <= 2 * trim for start, stop in spans):
            trial.doubts.append(f"Left out the holds that are too short for --trim {trim:g}.")


def _find(traces: list[ForceTrace], settings: Settings) -> list[list[Hold]]:
    own = np.array([sensor_zero(trace.frames, trace.rate) for trace in traces])
    known = np.isfinite(own)
    usual = np.quantile(own[known], 0.5, method="lower") if known.any() else 0.0
    zeros = np.where(known, own, usual)
    forces = [trace.frames - zero for trace, zero in zip(traces, zeros, strict=True)]
    peak = max((extreme(f) for f in forces for extreme in (np.nanmin, np.nanmax)), key=abs)
    for (trial, *_), zero in zip(traces, zeros, strict=True):
        trial.remark = f"The sensor's zero is {zero:.4g}."
        if not known.any():
            trial.doubts.append(
                "The session's force never rests, so the sensor's zero is taken as 0."
            )
        elif abs(zero - usual) > _REST / 100 * abs(peak):
            trial.doubts.append(
                f"Its force rests at {zero:.4g}, but at {usual:.4g} elsewhere in the session. "
                "Check that neither is a hold."
            )
    rest = min([_REST, *(percent / 2 for percent in settings.percents.values())])
    return [
        find_holds(np.sign(peak) * force, trace.rate, rest / 100 * abs(peak))
        for force, trace in zip(forces, traces, strict=True)
    ]


def _labels(trial: Trial, percents: list[float], settings: Settings) -> list[str]:
    if settings.order:
        return _in_order(percents, settings.order)
    if not (levels := settings.percents):
        return [trial.label] * len(percents)
    distances = np.abs(np.subtract.outer(percents, list(levels.values())))
    labels = [list(levels)[i] for i in distances.argmin(axis=1)]
    for percent, distance in zip(percents, distances.min(axis=1), strict=True):
        if distance > _FAR and percent != 100:
            trial.doubts.append(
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

"""References that are cut from a draft's own contractions, and the advice to have one."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from emgml.drafting.settings import ReferenceRule, Settings
from emgml.drafting.trial import Row, Trial, by_session
from emgml.dsp.types import Floats
from emgml.io.recording import Recording
from emgml.io.units import volts_per_unit
from emgml.segments.rest import REST_SHARE, held_level
from emgml.study.labels import names_rest
from emgml.study.suggestion import reference_option

# Seconds. Less of a row than this, beside a reference, would not fill the usual window.
_LEAST_LEFT = 0.5
# Rows that are this close, trimming aside, belong to one contraction.
_ADJOINING = 0.05
# These labels come from contractions, so their rows start where those do.
_FROM_CONTRACTIONS = ("force", "bursts", "thirds")


class Effort(NamedTuple):
    """What a rule needs of a recording: its contractions, or its amplitude at some times."""

    trial: Trial
    sets: list[tuple[float, float]]
    times: Floats
    amplitude: Floats


class _ReferencePick(NamedTuple):
    """A part of a trial that may become a reference. Of several, the highest `rank` does."""

    rank: tuple[bool, float, float]
    effort: Effort
    row: Row
    start: float
    stop: float


def effort_of(trial: Trial, recording: Recording, rule: ReferenceRule, source: str) -> Effort:
    """Keep as much of a recording as is needed once its whole session has rows."""
    from emgml.segments.contractions import all_sets, joint_amplitude  # Slow to load.

    if rule.kind == "first":
        sets = [(0.0, trial.duration)] if source in _FROM_CONTRACTIONS else all_sets(recording)
        return Effort(trial, sets, np.empty(0), np.empty(0))
    volts = np.array([volts_per_unit(unit) or 1.0 for unit in recording.units])
    return Effort(
        trial, [], *joint_amplitude(replace(recording, data=recording.data * volts[:, None]))
    )


def cut_references(session: list[Effort], rule: ReferenceRule, settings: Settings) -> None:
    """Add a session's reference rows, and take their time out of the labelled rows."""
    if rule.kind == "first":
        choices = [choice for effort in session if (choice := _first(effort, rule, settings))]
    else:
        choices = _strongest_of(session, rule, settings)
    for _, effort, source, start, stop in choices:
        trial = effort.trial
        if stop - start < 0.95 * rule.seconds:
            trial.warnings.append(
                f"Its reference lasts only {stop - start:.1f} s, as the segment is shorter than "
                f"{rule} asks."
            )
        labels, rows = {row.label for row in trial.rows if not row.role}, []
        for row in trial.rows:
            first, last = _span(row, trial)
            if row.role in ("reference", "rest") or last <= start or first >= stop:
                rows.append(row)
                continue
            # What comes before the first seconds of a contraction is none.
            if rule.kind != "first" and _is_worth_keeping(effort, (first, start), (start, stop)):
                rows.append(row._replace(stop=start))
            if _is_worth_keeping(effort, (stop, last), (start, stop)):
                rows.append(row._replace(start=stop))
        rows.append(Row("", "reference", start, stop, source.force_percent))
        trial.rows = sorted(rows, key=lambda row: row.start or 0.0)
        others = {row.label for other in session for row in other.trial.rows}
        for label in filter(settings.keeps_label, sorted(labels - others)):
            trial.warnings.append(
                f"Its reference leaves the session nothing of the class {label}. To keep some, "
                f"give fewer seconds than {rule}."
            )
    for trial in (effort.trial for effort in session):
        trial.unlabelled += [_span(row, trial) for row in trial.rows if row.role == "unused"]
        trial.rows = [row for row in trial.rows if row.role != "unused"]


def _is_worth_keeping(effort: Effort, left: tuple[float, float], cut: tuple[float, float]) -> bool:
    """Whether what is `left` of a row beside a reference fills a window, and is more than rest."""
    beside, within = (
        effort.amplitude[slice(*np.searchsorted(effort.times, s))] for s in (left, cut)
    )
    if (seconds := left[1] - left[0]) < _LEAST_LEFT or not (len(beside) and len(within)):
        return seconds >= _LEAST_LEFT
    is_active = beside >= REST_SHARE * held_level(within, 1)
    return is_active.mean() >= min(0.5, _LEAST_LEFT / seconds)


def _span(row: Row, trial: Trial) -> tuple[float, float]:
    return row.start or 0.0, row.stop or trial.duration


def _efforts(trial: Trial) -> list[Row]:
    return [row for row in trial.rows if row.role in ("", "unused")]


def _first(effort: Effort, rule: ReferenceRule, settings: Settings) -> _ReferencePick | None:
    """Choose the first seconds that are both labelled and of a contraction."""
    trial = effort.trial
    rows = [r for r in _efforts(trial) if settings.keeps_label(r.label) and not names_rest(r.label)]
    joined: list[tuple[float, float]] = []
    # The label may change in those seconds, but one hold of a staircase is not the next.
    gap = 2 * settings.trim_seconds + _ADJOINING if settings.source in ("column", "events") else 0
    for first, last in sorted(_span(row, trial) for row in rows):
        if joined and first - joined[-1][1] < gap:
            first, last = joined[-1][0], max(last, joined.pop()[1])
        joined.append((first, last))
    shared = [(max(a, on), min(b, off)) for a, b in joined for on, off in effort.sets]
    shared = [(a, b) for a, b in shared if b > a]
    if not shared:
        trial.warnings += ["No contraction was found in it, so it gives no reference."] * bool(rows)
        return None
    least = min(rule.seconds, max(b - a for a, b in shared)) / 2
    start, stop = next((a, b) for a, b in shared if b - a >= least)
    source = next(row for row in rows if _span(row, trial)[1] > start)
    return _ReferencePick((True, 0, 0), effort, source, start, min(stop, start + rule.seconds))


def _strongest_of(
    session: list[Effort], rule: ReferenceRule, settings: Settings
) -> list[_ReferencePick]:
    """Choose a session's strongest seconds, and warn if they give their label away."""
    every = sorted((c for e in session for c in _strongest(e, rule)), key=lambda c: c.rank)
    allowed = [c for c in every if rule.label.casefold() in ("", c.row.label.casefold())]
    # The label decided the choice, and few other trials show how much that class varies.
    if 0 < len(allowed) <= 2 and allowed[-1] is not every[-1] and settings.keeps_label(rule.label):
        allowed[-1].effort.trial.warnings.append(
            f"Its reference is cut from a contraction that is also scored, and {rule.label} is not "
            "the strongest class. That class is then nearer to the reference than a new trial "
            "would be, so scores are optimistic. Give --reference first:2 or strongest:2, which "
            f"ignore the labels, or leave {rule.label} out with --keep."
        )
    return allowed[-1:]


def _strongest(effort: Effort, rule: ReferenceRule) -> Iterator[_ReferencePick]:
    """Yield the strongest seconds of each row. Where force is known, it ranks the rows."""
    trial, _, times, amplitude = effort
    sums = np.append(0, np.cumsum(amplitude))
    step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    for row in _efforts(trial):
        first, last = _span(row, trial)
        seconds = min(rule.seconds, last - first)
        starts = np.r_[first, times[(times > first) & (times < last - seconds)], last - seconds]
        a, b = np.searchsorted(times, [starts, starts + seconds])
        # Lost samples count as no effort, so that a part without a gap is preferred.
        levels = (sums[b] - sums[a]) / np.maximum(b - a, 0.9 * seconds / step)
        start = float(starts[levels.argmax()])
        rank = seconds >= min(rule.seconds / 2, 1.0), row.force_percent or 0.0, float(levels.max())
        if levels.any():
            yield _ReferencePick(rank, effort, row, start, start + seconds)


def has_a_class_per_session(trials: list[Trial]) -> bool:
    """Whether no session has two classes, so that a cut reference measures each against itself."""
    classes = [{r.label for t in session for r in _efforts(t)} for session in by_session(trials)]
    return any(set().union(*classes)) and max(map(len, classes)) < 2


def reference_advice(trials: list[Trial], settings: Settings) -> str:
    """Return the `--reference` that suits a draft with none, in a sentence, or else ""."""
    trials = [trial for trial in trials if trial.rows]
    if any(row.role == "reference" for trial in trials for row in trial.rows):
        return ""
    runs = [[row.label for row in _efforts(trial)] for trial in trials]
    # One contraction whose label changes once, and always the same way, is a fatigue test.
    is_one_change = (
        len({tuple(run) for run in runs}) == 1 and len(set(runs[0])) == len(runs[0]) == 2
    )
    tires = bool(re.search("fatigu|tired", settings.signal, re.IGNORECASE))
    tires |= is_one_change and settings.source == "column" and set(runs[0]) == {"0", "1"}
    if has_a_class_per_session(trials):
        return ""
    option = reference_option({label for run in runs for label in run}, tires=tires)
    return (
        "The draft has no reference, so amplitudes cannot be compared between people. To give it "
        f"one, draft it again with {option}."
    )

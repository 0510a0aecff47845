"""What the user should know of a draft before using it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path

from emgml.drafting.trial import Trial, by_session, some
from emgml.errors import EmgmlError, counted, warn
from emgml.segments.montage import RATE_TOLERANCE
from emgml.study.manifest import read_manifest

_WILL_NOT_LOAD = "The draft will not load as it is"
_SHOWN = 5


def list_by_kind(notes: Iterable[tuple[Trial, str]]) -> list[tuple[int, str]]:
    """Group what is said of trials, numbers aside. Return each kind's count and description."""
    kinds: dict[str, dict[str, str]] = defaultdict(dict)
    for trial, text in notes:
        if text:
            kinds[re.sub(r"-?[\d.]+( \w+)?", "0", text)][trial.name] = text
    listed = []
    for texts in kinds.values():
        if len(set(texts.values())) == 1:
            lines = [f"{some(texts, _SHOWN)}: {next(iter(texts.values()))}"]
        else:
            lines = [f"{name}: {text}" for name, text in list(texts.items())[:_SHOWN]]
            lines += [f"... and {len(texts) - _SHOWN} more."] * (len(texts) > _SHOWN)
        listed.append((len(texts), "\n  ".join(lines)))
    return listed


def report_trials(trials: list[Trial]) -> None:
    """Warn of the recordings that gave no rows, and of the doubtful ones."""
    for count, text in list_by_kind((trial, trial.problem) for trial in trials):
        warn(f"Left out: {counted(count, 'recording')}. {text}")
    for _, text in list_by_kind((trial, text) for trial in trials for text in trial.warnings):
        warn(text)


def check_study(trials: list[Trial], manifest: Path) -> None:
    """Warn of whatever would stop the written draft from loading, or from giving a score."""
    trials = [trial for trial in trials if trial.rows]
    _check_references(trials)
    _check_alike(
        trials,
        lambda a, b: abs(a.fs / b.fs - 1) <= RATE_TOLERANCE,
        lambda trial: f"{trial.name} is sampled at {trial.fs:g} Hz",
        "A study has one rate: correct --fs, or choose files with --keep",
    )
    _check_alike(
        trials,
        lambda a, b: len(a.channels or ()) == len(b.channels or ()),
        lambda trial: f"{trial.name} has the channels {some(trial.channels or (), 10)}",
        "Name the same ones for all with --channels",
    )
    labels = {row.label.casefold() for t in trials for row in t.rows if row.role != "reference"}
    if labels == {""}:
        warn(
            "The rows have no labels, so they serve only --task force --target NAME. For classes, "
            "put {label} in --pattern, or give --labels."
        )
    elif len(labels) == 1:
        warn("The draft has only one class, and a classifier needs two or more.")
    fields = {name for trial in trials for name in trial.fields}
    if "session" not in fields and (alike := fields & {"day", "visit", "site", "placement"}):
        warn(
            f"{{{min(alike)}}} is kept as metadata and changes nothing. If the electrodes were put "
            "on anew, name it {session}."
        )
    try:
        read_manifest(manifest, target="" if labels == {""} else None)
    except EmgmlError as error:
        remedy = " Or choose the labels with --keep label=..." * ("overlaps" in str(error))
        warn(f"{_WILL_NOT_LOAD}: {error}{remedy}")


def _check_references(trials: list[Trial]) -> None:
    sessions = by_session(trials)
    lacking = [
        session[0].session_title
        for session in sessions
        if not any(row.role == "reference" for trial in session for row in trial.rows)
    ]
    if 0 < len(lacking) < len(sessions):
        warn(
            f"{_WILL_NOT_LOAD}: every session needs a reference if any has one, and "
            f"{len(lacking)} of {len(sessions)} have none ({some(lacking)}). Add their reference "
            "rows, leave them out with --keep, or evaluate with --no-calibration."
        )


def _check_alike(
    trials: list[Trial],
    are_alike: Callable[[Trial, Trial], bool],
    describe: Callable[[Trial], str],
    remedy: str,
) -> None:
    if odd := next((trial for trial in trials if not are_alike(trial, trials[0])), None):
        warn(f"{_WILL_NOT_LOAD}: {describe(trials[0])}, but {describe(odd)}. {remedy}.")

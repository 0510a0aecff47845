"""What the user should know of a draft before using it."""

import re
from collections.abc import Iterable, Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from emgml.drafting.references import has_a_class_per_session
from emgml.drafting.settings import Settings
from emgml.drafting.trial import Trial, by_session
from emgml.errors import EmgmlError, counted, grouped, listing, warn
from emgml.io.recording import Recording
from emgml.study.file_names import names_a_muscle
from emgml.study.labels import order_labels
from emgml.study.manifest import OverlapError, check_references, read_manifest

_SHOWN = 5
# Holds that differ by fewer points of the strongest than this are in no order.
_SAME_FORCE = 5.0


def _summaries(notes: Iterable[tuple[str, str]]) -> Iterator[tuple[int, str]]:
    """Group what is said of files, numbers aside. Yield each kind's count and description."""
    for alike in map(dict, grouped(notes, lambda note: note[1])):
        if len(texts := set(alike.values())) == 1:
            lines = [f"{listing(alike, _SHOWN)}: {texts.pop()}"]
        else:
            lines = [f"{name}: {text}" for name, text in list(alike.items())[:_SHOWN]]
            lines += [f"... and {len(alike) - _SHOWN} more."] * (len(alike) > _SHOWN)
        yield len(alike), "\n  ".join(lines)


def problems_of(trials: list[Trial]) -> Iterator[tuple[int, str]]:
    """Yield each kind of reason why recordings gave no rows, after the count of those."""
    return _summaries((trial.name, trial.problem) for trial in trials if trial.problem)


def report_trials(trials: list[Trial], settings: Settings) -> None:
    """Warn of the recordings that gave no rows, and of the doubtful ones."""
    if settings.order:
        _check_order(trials)
    for count, text in problems_of(trials):
        warn(f"Left out: {counted(count, 'recording')}. {text}")
    for _, text in _summaries((trial.name, text) for trial in trials for text in trial.warnings):
        warn(text)


def _check_order(trials: list[Trial]) -> None:
    """Hold levels that were named in order of time against their force.

    Names that say nothing of strength are expected to rank as they do in most files.
    """
    forces = [_median_forces([trial]) for trial in trials]
    usual = _median_forces(trials)
    order, is_natural = order_labels(usual) if usual else ([], True)
    order = order if is_natural else sorted(usual, key=usual.__getitem__)
    why = "" if is_natural else ", unlike in most files"
    for trial, force in zip(trials, forces, strict=True):
        for weak, strong in combinations([label for label in order if label in force], 2):
            if force[weak] > force[strong] + _SAME_FORCE:
                trial.warnings.append(
                    f"Its {weak} hold ({force[weak]:.0f}% of the strongest) has more force than "
                    f"its {strong} hold ({force[strong]:.0f}%){why}. Check the order of --levels, "
                    "or give each level its percentage, as in low=25."
                )
                break


def _median_forces(trials: list[Trial]) -> dict[str, float]:
    forces: dict[str, list[float]] = {}
    for row in (row for trial in trials for row in trial.rows):
        if row.label and row.force_percent is not None:
            forces.setdefault(row.label, []).append(row.force_percent)
    return {label: float(np.median(values)) for label, values in forces.items()}


def check_study(trials: list[Trial], settings: Settings, manifest: Path) -> None:
    """Warn of whatever would stop the written draft from loading, or from giving a score."""
    trials = [trial for trial in trials if trial.rows]
    labels = {row.label.casefold() for t in trials for row in t.rows if row.role != "reference"}
    if labels == {""}:
        warn(
            "The rows have no labels, so they serve only --task force --target NAME. For classes, "
            "put {label} in --pattern, or give --labels."
        )
    elif len(labels) == 1 and settings.references:
        name = next(iter(settings.references.values()))
        warn(
            f"--reference {name} leaves only one class, and a classifier needs two or more. To "
            f"keep {name} as a class too, give --reference strongest:2:{name}."
        )
    elif len(labels) == 1:
        warn("The draft has only one class, and a classifier needs two or more.")
    elif settings.rule and has_a_class_per_session(trials):
        warn(
            f"No session has two classes, so {settings.rule} measures each class against itself, "
            "and their amplitudes no longer differ. If the electrodes stayed on, rename {session} "
            "to {rep}. Otherwise give each session a maximal contraction, or do without."
        )
    fields = {name for trial in trials for name in trial.fields}
    if "session" not in fields and (alike := fields & {"day", "visit", "site", "placement"}):
        warn(
            f"{{{min(alike)}}} is kept as metadata and changes nothing. If the electrodes were put "
            "on anew, name it {session}."
        )
    _check_muscles(trials)
    problems = _problems(trials, manifest, target="" if labels == {""} else None)
    for first, *others in grouped(problems, lambda pair: pair[0])[:_SHOWN]:
        more = f" The same in {counted(len(others), 'more recording')}." * bool(others)
        warn(f"The draft will not load as it is: {first[1]}{more}")


def _problems(trials: list[Trial], manifest: Path, target: str | None) -> Iterator[tuple[str, str]]:
    """Yield what loading would refuse, as a kind and a message, without reading a file again."""
    try:
        rows = read_manifest(manifest, target).segments
    except OverlapError as error:
        yield "rows", f"{error} Or choose the labels with --keep label=..."
        return
    except EmgmlError as error:
        yield "rows", str(error)
        return
    try:
        check_references(rows)
    except EmgmlError as error:
        yield "rows", str(error)
    shapes = [(trial.fs, *(trial.channels or ())) for trial in trials]
    if len(set(shapes)) == 1:
        return
    # These load scikit-learn and the filters, which most drafts do without.
    from emgml.segments.montage import Montage
    from emgml.study.per_recording import StudyRecording

    by_path = {trial.path.resolve(): trial for trial in trials}
    first: tuple[Montage, str] | None = None
    for row in rows:
        if trial := by_path.pop(row.path, None):
            channels = trial.channels or []
            empty = np.empty((len(channels), 0))
            raw = Recording(empty, trial.fs, channels, trial.units, path=Path(trial.name))
            first = first or (Montage.of(raw), trial.name)
            for problem in StudyRecording(trial.name, [row], []).problems(raw, *first):
                yield str(problem).replace(trial.name, ""), str(problem)


def _check_muscles(trials: list[Trial]) -> None:
    """Warn of files that seem to be the muscles of one recording."""
    for session in by_session(trials):
        alike: dict[tuple[str, float], list[Trial]] = {}
        for trial in (trial for trial in session if len(trial.channels or ()) == 1):
            alike.setdefault((trial.label, trial.duration), []).append(trial)
        for group in (group for group in alike.values() if len(group) > 1):
            words = [set(re.findall(r"[^\W_]+", trial.name)) for trial in group]
            own = [" ".join(sorted(some - set.intersection(*words))) for some in words]
            muscles = {re.sub(r"\d", "", text) for text in own if names_a_muscle(text)}
            if len(muscles) > 1 or len({trial.fields.get("muscle") for trial in group}) > 1:
                names = listing((trial.name for trial in group), 3)
                warn(
                    f"Each file is taken for a recording, but {names} seem to be muscles of one. "
                    "To join them, put {channel} in place of the muscle in --pattern."
                )
                return

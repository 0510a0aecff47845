"""Which files of a folder enter the draft, and whose they are."""

from pathlib import Path

from emgml.errors import EmgmlError, counted, warn
from emgml.options import choose
from emgml.study.drafting.bids import bids_trials
from emgml.study.drafting.listing import is_bids, is_recording, natural_order, without_suffix
from emgml.study.drafting.patterns import AmbiguousName, Pattern
from emgml.study.drafting.settings import Settings, Spellings
from emgml.study.drafting.suggestion import suggest_command
from emgml.study.drafting.trial import Trial, some


def choose_trials(
    folder: Path, names: list[str], settings: Settings
) -> tuple[list[Trial], list[str]]:
    """Return a trial for each file that fits and is kept, and the names that do not fit."""
    unmatched: list[str] = []
    if settings.patterns:
        trials, unmatched = _from_patterns(folder, names, settings.patterns)
    elif any(map(is_bids, names)):
        trials = bids_trials(folder, list(filter(is_bids, names)))
    else:
        trials = _from_places(folder, list(filter(is_recording, names)), settings)
    for trial in trials:
        trial.label = settings.name_of(trial.label)
    return _kept(_share_references(trials, settings), settings), unmatched


def _from_patterns(
    folder: Path, names: list[str], patterns: list[Pattern]
) -> tuple[list[Trial], list[str]]:
    suffixes = {pattern.suffix for pattern in patterns} - {""}
    names = [name for name in names if is_recording(name) or Path(name).suffix.lower() in suffixes]
    # The folder's own path counts only if nothing matches without it.
    for start in ("", f"{folder.resolve().as_posix()}/"):
        trials, unmatched, ambiguous = [], [], []
        for name in names:
            try:
                matches = (pattern.match(start + name) for pattern in patterns)
                fields = next((found for found in matches if found is not None), None)
            except AmbiguousName:
                ambiguous.append(name)
                continue
            if fields is None:
                unmatched.append(name)
            else:
                trials.append(Trial(folder / name, name, fields, fields.pop("label", "")))
        if trials or ambiguous:
            break
    shown = " or ".join(f'"{pattern.text}"' for pattern in patterns)
    if ambiguous:
        message = (
            f"{counted(len(ambiguous), 'file')} can be divided by {shown} in more than one way, "
            f"such as {ambiguous[0]}. Add a field, or list a field's values, as in "
            "{label:very_low|high}."
        )
        if not trials:
            raise EmgmlError(message)
        warn(f"Left out: {message}")
    if not trials:
        example = f", such as {names[0]}" if names else ""
        raise EmgmlError(
            f"{shown} matches none of the {counted(len(names), 'file')} in {folder}{example}. "
            f"Try:\n{suggest_command(folder)}"
        )
    if unmatched:
        verb = "does" if len(unmatched) == 1 else "do"
        warn(
            f"Left out: {counted(len(unmatched), 'file')} that {verb} not match {shown}, such as "
            f"{unmatched[0]}."
        )
    _require_subjects(folder, trials)
    return trials, unmatched + ambiguous


def _require_subjects(folder: Path, trials: list[Trial]) -> None:
    nameless = [trial for trial in trials if not trial.fields.get("subject")]
    if nameless and len(nameless) < len(trials):
        raise EmgmlError(f"{nameless[0].name} gets no subject. Put {{subject}} in every pattern.")
    if nameless:
        warn(
            "The pattern has no {subject}, so every recording is taken as one person's. Add that "
            "field if there are more people."
        )
    for trial in nameless:
        trial.fields["subject"] = folder.resolve().name


def _from_places(folder: Path, names: list[str], settings: Settings) -> list[Trial]:
    """Without a pattern, take each subfolder or loose file for a person."""
    if not names:
        raise EmgmlError(f"{folder} has no recordings. Give the folder that holds them.")
    if not settings.source:
        raise EmgmlError(
            "Give --pattern, to say where the paths hold the subject and the label. Try:\n"
            + suggest_command(folder)
        )
    paths = [without_suffix(name).split("/") for name in names]
    # A folder that holds all the others, such as "data", is nobody.
    while len({parts[0] for parts in paths}) == 1 and all(len(parts) > 2 for parts in paths):
        paths = [parts[1:] for parts in paths]
    if len(names) > 1:
        warn(
            f"With no --pattern, the subjects are taken to be {some(p[0] for p in paths)}. If two "
            "of them are one person, scores will be optimistic. To say who is who, start from:\n"
            + suggest_command(folder)
        )
    return [Trial(folder / n, n, {"subject": p[0]}) for n, p in zip(names, paths, strict=True)]


def _share_references(trials: list[Trial], settings: Settings) -> list[Trial]:
    """Give a reference file whose path names no session to each session of its subject."""
    sessions: dict[str, dict[str, None]] = {}
    for trial in trials:
        if trial.session:
            sessions.setdefault(trial.subject.casefold(), {})[trial.session] = None
    shared = []
    for trial in trials:
        theirs = sessions.get(trial.subject.casefold())
        if theirs and not trial.session and settings.role_of(trial.label) == "reference":
            copies = (trial.fields | {"session": name} for name in theirs)
            shared += [Trial(trial.path, trial.name, fields, trial.label) for fields in copies]
        else:
            shared.append(trial)
    return shared


def _kept(trials: list[Trial], settings: Settings) -> list[Trial]:
    fields = dict.fromkeys(["label", *(name for trial in trials for name in trial.fields)])
    kept = trials
    for field, wanted in settings.keep.items():
        if choose("field in --keep:", field, fields) != "label":
            check_values(f"--keep {field}", wanted, {t.fields.get(field, "") for t in trials})
            kept = [
                trial
                for trial in kept
                if trial.fields.get(field, "").casefold() in wanted
                or (field not in trial.fields and settings.role_of(trial.label) == "reference")
            ]
    if not kept:
        raise EmgmlError("No file passes every --keep. Leave one out, or give it more values.")
    return kept


def check_values(option: str, wanted: Spellings, present: set[str]) -> None:
    """Warn of the values of an option that occur nowhere, and refuse it if none does."""
    folded = {value.casefold() for value in present}
    missing = [spelling for key, spelling in wanted.items() if key not in folded]
    if missing:
        there = some(sorted(present - {""}, key=natural_order), shown=20) or "none"
        message = f"{option}: found no {some(missing, shown=20)}. The values are: {there}."
        if len(missing) == len(wanted):
            raise EmgmlError(message)
        warn(message)

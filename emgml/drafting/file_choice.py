"""Which files enter a draft, and whose they are."""

import re
from collections import Counter
from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace
from functools import cache
from pathlib import Path

from emgml.drafting.settings import RESERVED, AmbiguousName, PathMatch, Settings, Spellings
from emgml.drafting.trial import Trial, by_session
from emgml.errors import EmgmlError, counted, listing, warn
from emgml.files import channel_files
from emgml.io.recording import Event
from emgml.io.table import Table, read_table
from emgml.options import choose
from emgml.study.file_names import (
    is_bare,
    is_bids,
    is_recording,
    may_be_emg,
    natural_order,
    without_suffix,
)
from emgml.study.suggestion import suggest_command

_ENTITIES = {"sub": "subject", "ses": "session"}
_QUALIFIER = re.compile(r"(very|extra|non|not)[-_ .]*")
_EDF_LABEL = 16
_LABEL_COLUMNS = ("trial_type", "label", "condition", "description", "value")


def choose_trials(
    folder: Path, names: list[str], settings: Settings
) -> tuple[list[Trial], list[str]]:
    """Return a trial for each file that fits and is kept, and the names that do not fit."""
    unmatched: list[str] = []
    if settings.patterns:
        trials, unmatched = _from_patterns(folder, names, settings)
        _part_folders(trials)
    elif any(map(is_bids, names)):
        trials = bids_trials(folder, list(filter(is_bids, names)))
        _part_devices(trials)
    else:
        trials = _from_places(folder, list(filter(is_recording, names)), settings)
        _part_folders(trials)
    for trial in trials:
        trial.label = settings.name_of(trial.label)
    return _kept(_share_references(trials, settings), settings), unmatched


def _from_patterns(
    folder: Path, names: list[str], settings: Settings
) -> tuple[list[Trial], list[str]]:
    patterns = settings.patterns
    names = [name for name in names if any(pattern.takes(name) for pattern in patterns)]
    # The folder's own path counts only if nothing matches without it.
    for start in ("", f"{folder.resolve().as_posix()}/"):
        fits, ambiguous = {}, []
        for name in names:
            try:
                if fit := next(filter(None, (one.fit(start + name) for one in patterns)), None):
                    fits[name] = fit._replace(joined=fit.joined.removeprefix(start))
            except AmbiguousName:
                ambiguous.append(name)
        if fits or ambiguous:
            break
    fits = _without_longer_values(fits)
    trials = _trials_of(folder, fits, settings)
    others = {*fits, *ambiguous}
    # A file with no suffix is seldom a recording, so one that does not fit is passed over.
    unmatched = [name for name in names if name not in others and not is_bare(name)]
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


def _without_longer_values(fits: dict[str, PathMatch]) -> dict[str, PathMatch]:
    """Leave out very_low where the pattern lists low.

    A word belongs to the value if it is one such as "very". So it does if some path has it just
    before the value, and another with the same fields is the same up to there without it.
    """
    leads = {
        name: f"{sorted(fit.fields)}/{fit.before_listed.casefold()}"
        for name, fit in fits.items()
        if fit.before_listed is not None
    }
    last_word = re.compile(r"[^\W\d_]+[-_ .]*\Z").search
    words = {name: word for name, lead in leads.items() if (word := last_word(lead))}
    known = set(leads.values())
    extra = {word[0] for word in words.values() if word.string[: word.start()] in known}
    extra |= {word[0] for word in words.values() if _QUALIFIER.fullmatch(word[0])}
    return {
        name: fit for name, fit in fits.items() if name not in words or words[name][0] not in extra
    }


def _trials_of(folder: Path, fits: dict[str, PathMatch], settings: Settings) -> list[Trial]:
    """Make a trial of each file, or of each set of files that differ only in `{channel}`."""
    trials: dict[str, Trial] = {}
    channels: dict[str, list[str]] = {}
    for name, (fields, joined, _) in fits.items():
        if joined != name:
            channels.setdefault(joined, []).append(fields.pop("channel"))
        trials.setdefault(joined, Trial(folder / joined, joined, fields, fields.pop("label", "")))
    if channels and max(map(len, channels.values())) == 1:
        warn(
            "{channel} joined no files. The paths of one recording must be the same except for "
            f"that field, and no other path is like {next(iter(channels))}."
        )
    counts = Counter(map(frozenset, channels.values()))
    commonest = max(counts, key=lambda names: (counts[names], len(names)), default=())
    usual = set(filter(may_be_emg, commonest))  # A file of force need not be in every recording.
    for name, wanted in channels.items():
        if set(filter(may_be_emg, wanted)) < usual and not settings.channels:
            trials[name].problem = (
                f"It has no file for {listing(sorted(usual - set(wanted)))}. Add what is missing, "
                "or choose the channels that all have with --channels."
            )
        # The pattern may list its channels, or give some files of this form to other recordings.
        if len(wanted) < len(channel_files(folder / name)):
            trials[name].channels = sorted(wanted)
    return list(trials.values())


def _part_folders(trials: list[Trial]) -> None:
    """Make sessions of the folders that alone tell files apart, such as day1 and day2."""
    alike: dict[tuple[str, ...], set[tuple[str, ...]]] = {}
    for trial in trials:
        stem = re.sub(r"\d", "", trial.path.name)  # A date in it does not make another name.
        key = (text.casefold() for text in (stem, trial.label, *trial.fields.values()))
        alike.setdefault(tuple(key), set()).add(tuple(trial.name.split("/")[:-1]))
    apart: set[str] = set()
    for places in alike.values():
        apart |= set().union(*places) - set.intersection(*map(set, places))
    if not apart:
        return
    for trial in trials:
        if own := [part for part in trial.name.split("/")[:-1] if part in apart]:
            trial.fields["session"] = "/".join(own + [trial.session] * bool(trial.session))
    folders = listing(sorted(apart, key=natural_order), 5)
    warn(
        f"Some files differ only in their folders ({folders}), so these were taken for sessions, "
        "each with its own reference. To confirm that, put {session}/ in that place of the "
        "pattern. If they are repetitions, put {rep}/ there."
    )


def _part_devices(trials: list[Trial]) -> None:
    """Make a session of each device or placement of a BIDS session, as it has other electrodes."""
    for entity in ("acq", "recording"):
        for session in by_session(trials):
            if len({trial.fields.get(entity) for trial in session} - {None}) > 1:
                for trial in session:
                    parts = trial.session, trial.fields.get(entity)
                    trial.fields["session"] = "_".join(filter(None, parts))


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
        subjects = listing(dict.fromkeys(parts[0] for parts in paths), 5)
        warn(
            f"With no --pattern, the subjects are taken to be {subjects}. If two of them are one "
            "person, scores will be optimistic. To say who is who, start from:\n"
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
        if theirs and not trial.session and settings.is_only_reference(trial.label):
            copies = (trial.fields | {"session": name} for name in theirs)
            shared += [replace(deepcopy(trial), fields=fields) for fields in copies]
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
                or (field not in trial.fields and settings.is_only_reference(trial.label))
            ]
    if not kept:
        raise EmgmlError("No file passes every --keep. Leave one out, or give it more values.")
    return kept


def check_values(option: str, wanted: Spellings, present: set[str]) -> None:
    """Warn of the values of an option that occur nowhere, and refuse it if none does."""
    folded = {value.casefold() for value in present}
    missing = [spelling for key, spelling in wanted.items() if key not in folded]
    if missing:
        there = listing(sorted(present - {""}, key=natural_order), 20) or "none"
        message = f"{option}: found no {listing(missing, 20)}. The values are: {there}."
        if len(missing) == len(wanted):
            raise EmgmlError(message)
        warn(message)


class SideTables:
    """Finds the tables that belong to each recording of a folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._tables_in: Callable[[Path], list[Path]] = cache(lambda p: sorted(p.glob("*.tsv")))

    def find(self, trial: Trial, kind: str) -> Path | None:
        """Return the nearest table of a kind whose name has no part that the recording's lacks.

        This is how BIDS inherits: `task-grip_events.tsv` serves every `..._task-grip_...` below it.
        """
        stem = without_suffix(trial.path.name)
        parts = set(stem.split("_"))
        for place in Path(trial.name).parents:
            fitting = {}
            for table in self._tables_in(self._folder / place):
                if found := re.fullmatch(rf"(?:(.*)[_.-])?{kind}", table.stem, re.IGNORECASE):
                    own = set(found[1].split("_")) if found[1] else set()
                    if own <= parts:
                        fitting[table] = found[1] == stem, len(own)
            if fitting:
                return max(fitting, key=fitting.__getitem__)
        return None

    def events(self, trial: Trial) -> list[Event] | None:
        """Return the events of a recording's `events.tsv`, or None if it has none."""
        path = self.find(trial, "events")
        if path is None:
            return None
        table = read_table(path, required=["onset"])
        columns = [name for name in _LABEL_COLUMNS if any(_cell(r, name) for _, r in table.rows)]
        if table.rows and not columns:
            raise EmgmlError(f"{path} has no labels. Put them in a column named trial_type.")
        return [
            Event(
                _seconds(table, row, "onset", f"{path}, row {number}"),
                _seconds(table, row, "duration", f"{path}, row {number}"),
                _cell(row, columns[0]),
            )
            for number, row in table.rows
            if _cell(row, "onset")
        ]


def _cell(row: dict[str, str], column: str) -> str:
    return "" if row.get(column, "").lower() == "n/a" else row.get(column, "")


def _seconds(table: Table, row: dict[str, str], column: str, where: str) -> float:
    try:
        return table.number(_cell(row, column) or "0")
    except EmgmlError as error:
        raise EmgmlError(f"{where}: {error}") from None


def bids_trials(folder: Path, names: list[str]) -> list[Trial]:
    """Make a trial of each recording, with its entities and the facts of its participant."""

    @cache
    def facts(path: Path, key: str) -> dict[str, dict[str, str]]:
        rows = read_table(path, required=[key]).rows if path.is_file() else []
        ours = (key, "subject", "session", "label", *RESERVED)
        return {
            row[key].partition("-")[2]: {c: row[c] for c in row if c not in ours and _cell(row, c)}
            for _, row in rows
        }

    trials = []
    for name in names:
        pairs = (part.split("-", 1) for part in Path(name).stem.split("_") if "-" in part)
        fields = {_ENTITIES.get(key, key): value for key, value in pairs}
        person = f"sub-{fields['subject']}"
        people = facts(folder / "participants.tsv", "participant_id")
        sessions = facts(folder / person / f"{person}_sessions.tsv", "session_id")
        more = people.get(fields["subject"], {}) | sessions.get(fields.get("session", ""), {})
        trials.append(Trial(folder / name, name, fields | more | fields, fields.get("task", "")))
    return trials


def choose_channels(trials: list[Trial], tables: SideTables) -> None:
    """Take the EMG channels of each `channels.tsv`.

    A study needs the same channels throughout, so one that is bad anywhere is left out everywhere.
    """
    bad: dict[str, str] = {}
    for trial in trials:
        if path := tables.find(trial, "channels"):
            rows = [row for _, row in read_table(path, required=["name", "type"]).rows]
            if trial.path.suffix.lower() in (".edf", ".bdf"):
                _as_edf_labels(rows)
            rows = [row for row in rows if row["type"].upper() == "EMG"]
            trial.channels = [row["name"] for row in rows] or None
            bad |= {r["name"]: trial.name for r in rows if r.get("status", "").lower() == "bad"}
    if not bad:
        return
    marked = listing((f"{channel} (in {name})" for channel, name in bad.items()), 5)
    if any(trial.channels and set(trial.channels) <= set(bad) for trial in trials):
        warn(f"Channels that are marked bad were kept, or none would be left: {marked}.")
        return
    warn(
        f"Channels that are marked bad were left out of every recording: {marked}. "
        "Choose with --channels to keep them."
    )
    for trial in trials:
        trial.channels = [name for name in trial.channels or () if name not in bad] or None


def _as_edf_labels(rows: list[dict[str, str]]) -> None:
    """Cut names to the length of an EDF label. Where two then agree, take channels by position."""
    labels = [row["name"][:_EDF_LABEL].strip() for row in rows]
    for position, (row, label) in enumerate(zip(rows, labels, strict=True)):
        row["name"] = label if labels.count(label) == 1 else str(position)

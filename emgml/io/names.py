"""What the name and the unit of a column say of it."""

import re
import unicodedata
from functools import lru_cache

from emgml.io.source import Column, Role
from emgml.io.units import (
    counts_samples,
    is_other_quantity,
    seconds_per_unit,
    split_unit,
    tidy_unit,
    volts_per_unit,
)


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(pattern.split())})\b")


_EMG = re.compile(r"emg|\bex ?g\b|electromyo|myoware|эмг|肌电|筋電")
_TIME = _any_word(
    r"times? \w*timestamps? time(?:ms|us|sec|s)\w* datetime clock elapsed millis micros unix"
    r" zeit\w* temps tiempo tempo tijd czas время 时间\w* 時間\w* 시간"
)
_TIME_ALONE = re.compile(r"ts?|x value|x axis|date|epoch|t (?:s|sec|ms|us|μs)")
_COUNTER = _any_word(r"index idx counter frames? subframe n?seq sequence packet package rows?")
_LABELS = r"markers? events? labels? class(?:es)? annotations? comments? (?:re)?stimulus"
_STATES = r"activity gesture condition phase state exercise movement task level fatigue"
_LABEL = _any_word(f"{_LABELS} {_STATES}")
# These rule a column out even if its name also says EMG.
_NEVER = _any_word(
    r"acc[xyz]? accel\w* gyr[oxyz]? gyro\w* magnetom\w* quat(?:ernion)?[wxyz]? euler orientation"
    r" forces? kraft fuerza torque moment dynamo\w* loadcell pressure angles? gonio\w* velocity"
    rf" {_LABELS} trig trigger\w* sync\w* status batt\w* digital (?:re)?repetition impedance rssi"
    r" env envelop\w* rms processed rectified smooth\w* integrated integral iemg mav arv"
    r" rect(?!\s(?:f|fem\w*|a|abd\w*)\b) mnf mdf threshold onsets?"
)
# Signals whose values can pass for EMG. They are ruled out unless the name says EMG or a muscle.
_LOOKALIKE = _any_word(
    r"[agmfc][xyz] [xyz] q[wxyz] [fm]\s\d\s[xyz] cop[xyz]? grf imu mag[xyz]? ecg ekg eeg eog heart"
    r" stim\w* aux other not\sused unused mean avg average abs peak audio mic"
)
# Slow signals and labels. Their values show them too, so these words are only a hint.
_UNLIKELY = _any_word(
    r"roll pitch yaw pos position speed load weight grip strain flow volume\w* resp\w* temp"
    r" temperature eda gsr ppg spo pulse hr bpm glove inclin\w* switch footswitch button led ttl"
    rf" {_STATES} target trial subject session reps? group activation dio? mark flag age id gain"
    r" fs vbat\w* vsense\w*"
)
_MUSCLE = _any_word(
    r"\w*bicep\w* \w*tricep\w* delt\w* trap\w* pect\w* latiss\w* brachi\w* flex(?:or)? extensor"
    r" carpi digitorum pollicis pronator supinator interosse\w* thenar [lr]?(?:vas|rec|tib|sol|bic)"
    r" vast\w* rect(?:us)? femoris tibialis gastroc\w* soleus perone\w* fibularis semit\w* semim\w*"
    r" glut\w* a[bd]ductor add hamstrings? quad(?:ricep)?s? erector multifid\w* obliq\w* masseter"
    r" temporalis frontalis zyg\w* corr(?:ugator)? orbicularis sternocleido\w* \w+spinatus serratus"
    r" forearm calf muscle fcr fcu ecr ecu fds edc fdi apb scm [lr]?(?:ta|vl|vm|rf|bf|gm|gl)"
)
_SCALP_SITE = r"(fp|af|f[ct]?|t[p]?|cp?|po?|o|a|m|i)(?:z|\d\d?)"
_SCALP = re.compile(rf"{_SCALP_SITE}(?:[-: ]+(?:{_SCALP_SITE}|ref|le))?\.*")
_WORDS = re.compile(r"[A-Z]{2,}(?=[A-Z][a-z]{2})|[A-Z]?[a-z]+|[A-Z]+|\d+|[^\W\dA-Za-z_]+s?")


def words(name: str) -> str:
    """Return the words of a name in lower case, split also at capitals and digits."""
    name = unicodedata.normalize("NFKC", name[:200])
    return " ".join(_WORDS.findall(name.replace("EMG", " emg "))).lower()


@lru_cache(4096)
def loose(name: str) -> str:
    """Return a name without its letter case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def says_emg(name: str) -> bool:
    """Return whether a name has EMG in it."""
    return bool(_EMG.search(words(name)))


def says_ecg(name: str) -> bool:
    """Return whether a name is that of an ECG lead."""
    return bool(re.search(r"\be[ck]g|electrocardio", words(name))) and not says_emg(name)


def may_hold_words(name: str) -> bool:
    """Return whether a name is that of a label, whose cells may be words even after numbers."""
    return bool(_LABEL.search(words(name)))


def time_unit(column: Column) -> float | None:
    """Return the seconds in one step of a time column, if its unit or name states them."""
    glued = re.findall(r"^time(?:stamp)?(ms|us|sec)\b", column.name.lower())
    units = map(seconds_per_unit, [column.unit, *words(column.name).split(), *glued])
    return next(filter(None, units), None)


def _role_of_words(text: str) -> Role | None:
    if _NEVER.search(text):
        return Role.OTHER
    if _EMG.search(text):
        return Role.EMG
    if _MUSCLE.search(text):
        return Role.OTHER if re.search(r"\b[agm]?[xyz]\b", text) else Role.MUSCLE
    if _LOOKALIKE.search(text):
        return Role.OTHER
    return Role.UNLIKELY if _UNLIKELY.search(text) else None


@lru_cache(4096)
def role_by_name(
    name: str, unit: str | None = None, group: str = "", description: str = ""
) -> Role:
    """Return what a column holds, as far as the words of the file tell."""
    text = words(name)
    timed = bool(_TIME.search(text) or _TIME_ALONE.fullmatch(text))
    if counts_samples(unit) and (timed or not _EMG.search(text)):
        return Role.COUNTER
    if timed or seconds_per_unit(text):
        return Role.TIME
    if seconds_per_unit(unit) and (text == "x" or not _role_of_words(text)):
        return Role.TIME
    # In "sensor: signal", the sensor may be called anything.
    role = _role_of_words(words(name.rpartition(": ")[2])) or _role_of_words(text)
    if role is Role.UNLIKELY and volts_per_unit(unit) == 1e-6:
        role = None  # "TEMP (uV)" is the temporalis.
    if role is None and (_COUNTER.search(text) or name == "#"):
        return Role.COUNTER
    described = words(description)
    telling = _NEVER.search(described) or _EMG.search(described) or _MUSCLE.search(described)
    for context in map(_role_of_words, (words(group), described if telling else "")):
        if role is None or (role is Role.MUSCLE and context is Role.EMG):
            role = context
    if role is Role.MUSCLE and _NEVER.search(words(group)):
        return Role.OTHER
    if is_other_quantity(unit) or seconds_per_unit(unit):
        return Role.OTHER if role else Role.NO_VOLTAGE
    return role or Role.UNKNOWN


def _scalp_sites(columns: list[Column]) -> set[Column]:
    """Return the columns named after sites of EEG, if enough names show that they are such."""
    sites = {c: match for c in columns if (match := _SCALP.fullmatch(c.name.lower()))}
    # Alone, A1, I1 and M1 are as likely an analog input, a digital one and a muscle.
    regions = {
        region
        for match in sites.values()
        for region in match.groups()
        if region and (match[2] or region not in ("a", "i", "m"))
    }
    # A grid of electrodes has the other letters of the alphabet too.
    others = {c.name[0] for c in columns if c not in sites and re.fullmatch(r"[A-Z]\d\d?", c.name)}
    is_eeg = len(regions) > 2 and regions & {"c", "o", "fp"} and not others >= {"B", "D"}
    return set(sites) if is_eeg else set()


def _rule_out_sets(columns: list[Column]) -> None:
    """Find the names that tell little alone: the three axes of a sensor, and the sites of EEG."""
    keys = {column: loose(column.name) for column in columns}
    known = set(keys.values())
    sites = _scalp_sites(columns)
    for column, key in keys.items():
        if column.role is not Role.UNKNOWN:
            continue
        if column in sites:
            column.role, column.reason = Role.OTHER, "named after a site of EEG"
        for axis in re.finditer("[xyz]", key):
            if all(key[: axis.start()] + other + key[axis.end() :] in known for other in "xyz"):
                column.role, column.reason = Role.OTHER, "one of three axes, X, Y and Z"


def label(columns: list[Column]) -> None:
    """Tidy the names and units of columns, and give each the role that they state."""
    for column in columns:
        if column.name or column.unit:
            name = unicodedata.normalize("NFC", column.name[:300]).replace("\0", " ")
            name = " ".join(name.split())
            column.name, unit = split_unit(name)
            column.aliases += [name] if column.name != name else []
            column.unit = tidy_unit(column.unit) or unit
        if column.name.lower() in ("x", "y") and not (column.unit or column.group):
            column.role = column.role or Role.UNKNOWN
        column.role = column.role or role_by_name(
            column.name, column.unit, column.group, column.description
        )
    _rule_out_sets([column for column in columns if column.name])

"""What a column holds, judged by its name, its unit and its values."""

import re

import numpy as np

from emgml.io.source import Column, Role
from emgml.io.units import counts_samples, is_other_quantity, seconds_per_unit, volts_per_unit


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(pattern.split())})\b")


_EMG = re.compile(r"emg|\bexg\b|electromyo|myoware|эмг|肌电|筋電")
_TIME = _any_word(
    r"times? \w*timestamps? time(?:ms|us|sec|s)\w* datetime clock elapsed millis micros unix"
    r" zeit\w* temps tiempo tempo tijd czas время 时间\w* 時間\w* 시간"
)
_TIME_ALONE = re.compile(r"ts?|x value|x axis|date|epoch|t (?:s|sec|ms|us|μs)")
_COUNTER = _any_word(r"index idx counter frames? subframe n?seq sequence packet package rows?")
_COUNTER_ALONE = re.compile(
    r"(?:samples?|count|n|nr|no|num|number|i|id|ticks?|points?)(?: (?:no|nr|num|number|id|count))?"
)
# These rule a column out even if its name also says EMG.
_NEVER = _any_word(
    r"acc[xyz]? accel\w* gyr[oxyz]? gyro\w* magnetom\w* quat(?:ernion)?[wxyz]? euler orientation"
    r" forces? kraft fuerza torque moment dynamo\w* loadcell pressure angles? gonio\w* velocity"
    r" markers? trig trigger\w* events? sync\w* status batt\w* digital labels? class(?:es)?"
    r" annotations? comments? (?:re)?stimulus (?:re)?repetition impedance rssi"
    r" env envelop\w* rms processed rectified smooth\w* integrated integral iemg mav arv"
    r" rect(?!\s(?:f|fem\w*|a|abd\w*)\b) mnf mdf threshold onsets?"
)
# These do so unless the name says EMG, or names a muscle.
_UNLIKELY = _any_word(
    r"[agmf][xyz] [xyz] q[wxyz] [fm]\s\d\s[xyz] c[xyz] cop[xyz]? grf imu mag[xyz]? roll pitch yaw"
    r" pos position speed load weight grip strain flow volume\w* resp\w* temp temperature ecg ekg"
    r" eeg eog eda gsr ppg spo pulse heart hr bpm glove inclin\w* switch footswitch button led ttl"
    r" stim\w* activity gesture target trial subject session rep reps condition phase state"
    r" exercise movement task level fatigue group aux other not\sused unused mean avg average abs"
    r" activation peak di dio audio mic mark flag age id gain fs forcecal vbat\w* vsense\w* strikes"
)
_ALSO_SMALL = _any_word(r"ecg ekg eeg eog heart mean avg average abs peak stim\w* aux other [xyz]")
_MUSCLE = _any_word(
    r"\w*bicep\w* \w*tricep\w* delt\w* trap\w* pect\w* latiss\w* brachi\w* flex(?:or)? extensor"
    r" carpi digitorum pollicis pronator supinator interosse\w* thenar [lr]?(?:vas|rec|tib|sol|bic)"
    r" vast\w* rect(?:us)? femoris tibialis gastroc\w* soleus perone\w* fibularis semit\w* semim\w*"
    r" glut\w* a[bd]ductor add hamstrings? quad(?:ricep)?s? erector multifid\w* obliq\w* masseter"
    r" temporalis frontalis zyg\w* corr(?:ugator)? orbicularis sternocleido\w* \w+spinatus serratus"
    r" forearm calf muscle fcr fcu ecr ecu fds edc fdi apb scm [lr]?(?:ta|vl|vm|rf|bf|gm|gl)"
)
_WORDS = re.compile(r"[A-Z]{2,}(?=[A-Z][a-z]{2})|[A-Z]?[a-z]+|[A-Z]+|\d+|[^\W\dA-Za-z_]+s?")
_SAMPLE = 200_000


def words(name: str) -> str:
    """Return the words of a name in lower case, split also at capitals and digits."""
    return " ".join(_WORDS.findall(re.sub("EMG", " emg ", name[:200]))).lower()


def time_unit(column: Column) -> float | None:
    """Return the seconds in one step of a time column, if its unit or name states them."""
    named = (seconds_per_unit(word) for word in words(column.name).split())
    glued = re.match(r"time(?:stamp)?(ms|us|sec)\b", column.name.lower())
    return (
        seconds_per_unit(column.unit)
        or next(filter(None, named), None)
        or seconds_per_unit(glued[1] if glued else None)
    )


def _role_of_words(text: str) -> Role | None:
    if _NEVER.search(text):
        return Role.OTHER
    if _EMG.search(text):
        return Role.EMG
    if _MUSCLE.search(text):
        return Role.OTHER if re.search(r"\b(?:[xyz]|[agm][xyz]|mag [xyz])\b", text) else Role.MUSCLE
    return Role.OTHER if _UNLIKELY.search(text) else None


def role_by_name(column: Column) -> Role:
    """Return what a column holds, as far as the words of the file tell."""
    name = words(column.name)
    timed = bool(_TIME.search(name) or _TIME_ALONE.fullmatch(name))
    if counts_samples(column.unit) and (timed or not _EMG.search(name)):
        return Role.COUNTER
    if timed or seconds_per_unit(name):
        return Role.TIME
    if seconds_per_unit(column.unit) and (name == "x" or not _role_of_words(name)):
        return Role.TIME
    # In "sensor: signal", the sensor may be called anything.
    role = _role_of_words(words(column.name.rpartition(": ")[2])) or _role_of_words(name)
    microvolts = volts_per_unit(column.unit) == 1e-6
    if role is Role.OTHER and microvolts and not (_NEVER.search(name) or _ALSO_SMALL.search(name)):
        role = None  # "TEMP (uV)" is the temporalis.
    if role is None and (_COUNTER.search(name) or column.name == "#"):
        return Role.COUNTER
    described = words(column.description)
    telling = _NEVER.search(described) or _EMG.search(described) or _MUSCLE.search(described)
    for context in map(_role_of_words, (words(column.group), described if telling else "")):
        if role is None or (role is Role.MUSCLE and context is Role.EMG):
            role = context
    if role is Role.MUSCLE and _NEVER.search(words(column.group)):
        return Role.OTHER
    if is_other_quantity(column.unit) or seconds_per_unit(column.unit):
        return Role.OTHER if role else Role.NO_VOLTAGE
    return role or Role.UNKNOWN


def _present(values: np.ndarray) -> np.ndarray:
    """Return the finite values; of a long column, those of twenty stretches spread over it."""
    if len(values) > _SAMPLE:
        starts = np.linspace(0, len(values) - _SAMPLE // 20, 20).astype(int)
        values = np.concatenate([values[start : start + _SAMPLE // 20] for start in starts])
    values = values.astype(np.float64)
    return values[np.isfinite(values)]


def role_by_values(column: Column) -> Role:
    """Return whether a column whose name tells nothing is a counter, a time or neither."""
    values = _present(column.values[:20_000])
    steps = np.diff(values)
    if len(steps) < (2 if _COUNTER_ALONE.fullmatch(words(column.name)) else 7):
        return Role.UNKNOWN
    if np.mean(steps == 1) >= 0.9 and np.mean(steps == 0) < 0.01:
        return Role.COUNTER
    rises, falls = steps[steps > 0], np.count_nonzero(steps < 0)
    if len(rises) >= max(7, len(steps) / 50) and falls <= len(rises) / 100:
        # Time goes up evenly; a smooth signal that happens to rise does not.
        halves = [np.median(half) for half in np.array_split(rises, 4)]
        return Role.TIME if max(halves) <= 2.01 * min(halves) else Role.UNKNOWN
    return Role.UNKNOWN


def role_despite_name(column: Column) -> Role | None:
    """Return the role of a signal that is only named like time or a counter, as an index finger."""
    name, steps = words(column.name), np.diff(_present(column.values[:2000]))
    if len(steps) < 20 or np.mean(steps < 0) < 0.25:
        return None
    if column.role is Role.COUNTER:
        return Role.UNKNOWN if re.fullmatch(r"(?:[lr] |left |right )?index.*", name) else None
    return Role.EMG if _EMG.search(name) and not seconds_per_unit(column.unit) else None


def is_marker(values: np.ndarray) -> bool:
    """Return whether a column steps between a few whole numbers and stays at each for long."""
    values = _present(values)
    changes = np.count_nonzero(np.diff(values))
    if not 0 < changes <= len(values) / 25:
        return False
    levels = np.unique(values)
    return len(levels) == 2 or (len(levels) <= 64 and bool(np.all(levels == levels.round())))


def roughness(values: np.ndarray) -> float:
    """Return the variance of the steps over that of the values: 2 for noise, near 0 for force."""
    values = _present(values)
    if len(values) < 200 or not np.ptp(values):
        return np.nan
    values = values / np.abs(values).max()
    return float(np.var(np.diff(values)) / np.var(values))

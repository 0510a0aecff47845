"""What a unit says about the quantity that it measures."""

import re
import unicodedata

_VOLTS = re.compile(r"(|m|milli|u|μ|âμ|mu|micro|n|nano|k|kilo)[ -]?(?:v|volts?)")
_PREFIXES = {"": 1.0, "m": 1e-3, "milli": 1e-3, "n": 1e-9, "nano": 1e-9, "k": 1e3, "kilo": 1e3}
_SECONDS = {
    name: factor
    for factor, names in {
        1.0: "s sec secs second seconds sek",
        1e-3: "ms msec msecs millis millisec millisecs millisecond milliseconds",
        1e-6: "us μs usec usecs μsec micros microsec microsecond microseconds",
        1e-9: "ns nsec nanos nanosecond nanoseconds",
        60.0: "min mins minute minutes",
        3600.0: "hr hrs hour hours",
    }.items()
    for name in names.split()
}
_NEWTONS = {
    name: factor
    for factor, names in {
        1.0: "n newton newtons",
        1e3: "kn",
        9.80665: "kg kgf",
        9.80665e-3: "g gf",
        4.4482216152605: "lb lbs lbf lbsf",
    }.items()
    for name in names.split()
}
_NEWTON_METRES = {"nm": 1.0, "ncm": 1e-2, "nmm": 1e-3}
_OTHER = re.compile(
    r"k?n|n[ .*·-]?[mc]?m|newtons?|k?gf?|mg|lbs?f?|[mc]m|deg(rees?)?( ?[cf])?|°[cf]?|rad|[mk]?pa"
    r"|bar|psi|mmhg|cmh2o|[km]?ohms?|[uμ]siemens|[uμm]t|gauss|bpm|rpm|dps|w|watts?|k?hz|%.{0,8}"
    r"|(m|mm|cm|deg|degrees|°|rad|m?l)/\(?(s|sec|min).{0,6}|local_flux"
)
_PLAIN = re.compile(
    r"a\.? ?u\.?|(adc|raw)?[ _]?(counts?|units?)|adc|adu|lsb|bits?|no[ _]?units?|none|n/a|-+"
    r"|samples?|ticks|frames?|#"
)
_OPEN, _CLOSE = r"(\[\uff08\uff3b\u3010", r")\]\uff09\uff3d\u3011"  # With the full-width forms.
_BRACKETS = re.compile(f"[{_OPEN}]([^{_OPEN}{_CLOSE}]{{1,24}})[{_CLOSE}]")
_SUFFIX = re.compile(r"(?i)[_,/ ]([mu] v|[^\W\d_]{1,12})$")


def _key(unit: str | None) -> str:
    return unicodedata.normalize("NFKC", unit or "").lower().strip("[]()\u3010\u3011* \t")


def volts_per_unit(unit: str | None) -> float | None:
    """Return the volts in one `unit`, or None if it is unknown or no voltage.

    Letter case is ignored: in a recording of muscle, "MV" is millivolts.

    Examples
    --------
    >>> volts_per_unit("mV"), volts_per_unit("Volts"), volts_per_unit("µV"), volts_per_unit("N")
    (0.001, 1.0, 1e-06, None)
    """
    match = _VOLTS.fullmatch(_key(unit))
    return _PREFIXES.get(match[1], 1e-6) if match else None


def volts_factor(have: str | None, want: str | None) -> float | None:
    """Return the factor from one unit of voltage to another; None unless both are voltages."""
    ours, theirs = volts_per_unit(have), volts_per_unit(want)
    return ours / theirs if ours and theirs else None


def force_factor(have: str | None, want: str | None) -> float | None:
    """Return the factor between two units of force, torque or voltage; None if there is none.

    Examples
    --------
    >>> force_factor("kN", "N"), force_factor("kg", "N"), force_factor("N", "Nm")
    (1000.0, 9.80665, None)
    """
    ours, theirs = (re.sub("[ .*·-]", "", _key(unit)) for unit in (have, want))
    for table in (_NEWTONS, _NEWTON_METRES):
        if ours in table and theirs in table:
            return table[ours] / table[theirs]
    return 1.0 if ours == theirs else volts_factor(have, want)


def seconds_per_unit(unit: str | None) -> float | None:
    """Return the seconds in one `unit`, or None if it is no unit of time."""
    return _SECONDS.get(_key(unit))


def is_other_quantity(unit: str | None) -> bool:
    """Return whether `unit` is one of force, motion or the like."""
    return bool(_OTHER.fullmatch(_key(unit)))


def counts_samples(unit: str | None) -> bool:
    """Return whether `unit` is a number of samples."""
    return _key(unit) in {"sample", "samples", "frame", "frames"}


def is_unit(text: str) -> bool:
    """Return whether `text` is a unit that is known here."""
    known = volts_per_unit(text) or seconds_per_unit(text) or is_other_quantity(text)
    return bool(known or _PLAIN.fullmatch(_key(text)))


def tidy_unit(unit: str | None) -> str | None:
    """Return a unit without brackets and with a voltage's usual capitals; None for no unit."""
    key = _key(unit)
    if re.fullmatch(r"no[ _]?units?|none|n/a|-*|\?", key):
        return None
    usual = {"v": "V", "mv": "mV", "m v": "mV", "uv": "uV", "u v": "uV", "μv": "µV", "âμv": "µV"}
    text = (unit or "").strip("* \t")
    return usual.get(key) or (text[1:-1].strip() if _BRACKETS.fullmatch(text) else text)


def split_unit(name: str) -> tuple[str, str | None]:
    """Return a column's name without a unit in brackets, and the unit that the name states.

    Examples
    --------
    >>> split_unit("Biceps (uV)"), split_unit("emg_mV"), split_unit("Biceps (L)")
    (('Biceps', 'uV'), ('emg_mV', 'mV'), ('Biceps (L)', None))
    """
    for match in reversed(list(_BRACKETS.finditer(name))):
        if is_unit(match[1]):
            rest = " ".join(f"{name[: match.start()]} {name[match.end() :]}".split())
            return rest or name, tidy_unit(match[1])
    suffix = _SUFFIX.search(name)
    if suffix and (volts_per_unit(suffix[1]) or suffix[1] in {"N", "Nm", "kg", "deg"}):
        return name, tidy_unit(suffix[1])
    return name, None

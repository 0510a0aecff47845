"""Sampling rates that a header states in words."""

import re

from emgml.io.units import seconds_per_unit

_NUMBER = r"(?<![\d.])(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?)"
_SAMPLING = (
    r"(?:(?:sampl(?:e|es|ing)|acquisition|scan|data|analog|emg)[ _-]?(?:rate|freq(?:uency)?)"
    r"|sampled|digiti[sz]ed|\bfs(?![a-z])|\bs(?:rate|freq)|abtast(?:rate|frequenz)"
    r"|(?:de|di) (?:muestreo|amostragem|campionamento)|[ée]chantillonnage"
    r"|^\W*(?:rate|frequency|freq|frequenz|sampling)(?=[\W_]*(?:k?hz)?[\W_]*\d))"
)
_RATE = re.compile(rf"{_SAMPLING}((?:[^\d.]|\.(?! )){{0,30}}?){_NUMBER}[\s\"',;]*([a-zμ/]*)")
_PER_SECOND = re.compile(
    rf"{_NUMBER} ?(k?)(?:samples ?(?:/|per) ?s(?:ec(?:ond)?)?|sps|hz sampl\w+)\b"
)
_PER_SAMPLE = re.compile(rf"{_NUMBER} ?([a-zμ]+) ?(?:/|per) ?sample\b")
_INTERVAL = re.compile(
    r"(?:sampl(?:e|ing)[ _]?(?:interval|period)|^\W*(?:interval|dt|delta[ _]?[tx]|time ?step))"
    rf"(?![a-z])([^\d]{{0,20}}){_NUMBER}[\s\"',;]*([a-zμ]*)"
)
_BARE = re.compile(rf"{_NUMBER} ?(k?)hz")


def _value(digits: str, separator: str) -> float:
    if separator == "," and not re.fullmatch(r"\d\d?,000|0,\d+", digits):
        digits = digits.partition(",")[0]
    return float(digits.replace(",", "."))


def _hertz(digits: str, kilo: bool, separator: str) -> float:
    if kilo:
        return 1000 * float(digits.replace(",", "."))
    if re.fullmatch(r"[1-9]\d?,\d{3}|[1-9]\.\d{3}", digits):  # No EMG is sampled at 2 Hz.
        return float(re.sub("[.,]", "", digits))
    return _value(digits, separator)


def _from_interval(seconds: float) -> float | None:
    if not 1e-9 < seconds < 1e3:
        return None
    rate = 1 / seconds
    return round(rate, 3) if abs(round(rate, 3) - rate) < 1e-12 * rate else rate


def _stated_rate(text: str, separator: str) -> float | None:
    if (match := _PER_SAMPLE.search(text)) and (unit := seconds_per_unit(match[2])):
        return _from_interval(float(match[1].replace(",", ".")) * unit)
    if match := _PER_SECOND.search(text):
        return _hertz(match[1], bool(match[2]), separator)
    if match := _INTERVAL.search(text):
        value = _value(match[2], separator)
        units = map(seconds_per_unit, [match[3], *re.findall(r"[a-zμ]+", match[1])])
        unit = next(filter(None, units), 1.0 if value < 0.05 else None)
        return _from_interval(value * unit) if unit else None
    if (match := _RATE.search(text)) and not seconds_per_unit(match[3]):
        between = re.sub(r"[\W_]|\b(?:k?hz|in|is|was|set|at|to|of|with|a|rate|emg)\b", "", match[1])
        # A number with no unit must stand alone, unlike in "20-450 Hz" or "115200 baud".
        keyed = re.match(r"[\w ]{0,20}[:=]", text[match.end() :])  # The next setting follows.
        alone = keyed or match[3] in ("", "k", "hertz", "samples", "s/s")
        if re.match(r" ?[-/:] ?\d", text[match.end(2) :]):
            return None
        if match[3] in ("hz", "khz") or (alone and not between.replace("hz", "")):
            return _hertz(match[2], "khz" in match[1] or match[3] in ("k", "khz"), separator)
    return None


def stated_rate(line: str, separator: str = "\t") -> float | None:
    """Return the sampling rate in hertz that a line states, as a rate or as an interval.

    Examples
    --------
    >>> stated_rate("# Gain 500. Sampling frequency was set at 2 kHz."), stated_rate("Notch 50 Hz")
    (2000.0, None)
    >>> stated_rate("0.5 msec/sample")
    2000.0
    """
    rate = _stated_rate(line[:2000].lower().replace("µ", "μ"), separator)
    return rate if rate and 1e-3 < rate < 1e9 else None


def bare_rate(cell: str) -> float | None:
    """Return the rate in a cell such as ``1259.26 Hz``."""
    match = _BARE.fullmatch(cell[:40].lower())
    return _hertz(match[1], bool(match[2]), "\t") if match else None

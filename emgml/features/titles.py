"""Features and their columns in words, from the families' own tables."""

import re
from typing import Any, NamedTuple

from emgml.features import cwt, frequency, hos, time, wavelet
from emgml.features.table import Feature

# A name that several families share means the same in each. The first gives the words.
_FAMILIES = {"time": time, "frequency": frequency, "hos": hos, "cwt": cwt, "wavelet": wavelet}
_FEATURES: dict[str, Feature[Any]] = {
    feature.name: feature
    for module in reversed(_FAMILIES.values())
    for feature in module.FAMILY.features
}
_NUMBER = r"[\d.]+(?:e[+-]\d+)?"
_SUFFIX = rf"\d*|_(?P<low>{_NUMBER})-(?P<high>{_NUMBER})Hz"
_PLACES = {
    "cwt": rf"(?P<hertz>{_NUMBER})Hz|scale(?P<scale>{_NUMBER})",
    "wavelet": r"(?P<band>[adp]\d+)",
}


class ColumnName(NamedTuple):
    """The parts of a column's name. `feature` is None for a user's own function."""

    channel: str | None
    title: str
    feature: Feature[Any] | None
    uncalibrated: bool


def parse_column(name: str) -> ColumnName:
    """Split `[step__][channel_]column[_uncalibrated]`. The title leaves out the channel."""
    step, _, rest = name.partition("__") if "__" in name else ("", "", name)
    column = rest.removesuffix("_uncalibrated")
    kind = step.lower().removesuffix("features")
    # A step of a known family tells a band from a channel that is named like one.
    places = [pattern for key, pattern in _PLACES.items() if kind not in _FAMILIES or key == kind]
    names = "|".join(sorted(_FEATURES, key=len, reverse=True))
    place = rf"(?:(?:{'|'.join(places)})_)?" if places else ""
    found = re.fullmatch(
        rf"(?:(?P<channel>.+?)_)??{place}(?P<name>{names})(?P<suffix>{_SUFFIX})", column
    )
    if not found or (found["suffix"] and not _FEATURES[found["name"]].suffixes):
        return ColumnName(None, column, None, column != rest)
    parts, feature = found.groupdict(), _FEATURES[found["name"]]
    title = feature.title or feature.in_words[0].upper() + feature.in_words[1:]
    if parts["low"]:
        title += f" at {parts['low']}-{parts['high']} Hz"
    elif parts["suffix"]:
        title = f"{title.removesuffix('s')} {parts['suffix']}"
    for key, words in (("hertz", "at {} Hz"), ("scale", "at scale {}"), ("band", "in band {}")):
        if parts.get(key):
            title += " " + words.format(parts[key])
    channel = parts["channel"] and parts["channel"].rpartition("__")[2]
    return ColumnName(channel, title, feature, column != rest)


def feature_title(column_name: str, *, channel: bool = True) -> str:
    """Return a column's name in words. A user's own function keeps its name.

    Examples
    --------
    >>> feature_title("200Hz_rms"), feature_title("cwt__biceps_200Hz_rms", channel=False)
    ('RMS at 200 Hz', 'RMS at 200 Hz')
    >>> feature_title("time__left_arm_zc_uncalibrated")
    'Zero crossings (left_arm, uncalibrated)'
    """
    parts = parse_column(column_name)
    notes = [
        note for note in (channel and parts.channel, "uncalibrated" * parts.uncalibrated) if note
    ]
    return f"{parts.title} ({', '.join(notes)})" if notes else parts.title


def feature_words(name: str) -> str:
    """Return a feature's name as it stands in running text. An unknown one keeps its name.

    Examples
    --------
    >>> feature_words("MAV"), feature_words("wamp")
    ('mean absolute value', 'Willison amplitude')
    """
    feature = _FEATURES.get(name.strip().lower())
    return feature.in_words if feature else name


def is_amplitude(column_name: str) -> bool:
    """Say whether a column is a size in proportion to the signal, so that %MVC has a meaning.

    Examples
    --------
    >>> [is_amplitude(name) for name in ("ch0_rms", "ch0_d2_mav", "ch0_var", "ch0_mdf")]
    [True, True, False, False]
    """
    feature = parse_column(column_name).feature
    return feature is not None and feature.unit == "U" and bool(feature.positive)

"""The order of a study's classes."""

import re
from collections.abc import Iterable

_REST = ("rest", "resting", "relax", "relaxed", "none")
_LADDER = (
    (*_REST, "baseline", "fresh", "non fatigued", "unfatigued"),
    ("very low", "very light", "very weak", "min", "minimal", "minimum"),
    ("low", "light", "weak", "soft", "gentle", "mild", "slow", "easy"),
    ("medium", "mid", "med", "middle", "moderate", "transition"),
    ("high", "hard", "strong", "heavy", "firm", "fast", "fatigued", "fatigue", "tired"),
    ("very high", "very hard", "very strong", "very heavy", "very fast"),
    ("max", "maximal", "maximum", "mvc", "mvic", "exhausted"),
)
_RANK = {word: float(rank) for rank, words in enumerate(_LADDER) for word in words}


def names_rest(label: str) -> bool:
    """Whether a label is a word for no effort."""
    return label.lower() in _REST


def order_labels(labels: Iterable[str]) -> tuple[list[str], bool]:
    """Sort the distinct labels, and say whether their names give them a natural order.

    They do if all are words of strength, or all hold one number in the same text ("25%", "50%").

    Examples
    --------
    >>> order_labels(["Max", "low", "high"])
    (['low', 'high', 'Max'], True)
    >>> order_labels(["100%", "rest", "25%"])
    (['rest', '25%', '100%'], True)
    >>> order_labels(["pinch", "fist"])
    (['fist', 'pinch'], False)
    """
    names = sorted({str(label) for label in labels})
    words = {name: _RANK.get(re.sub(r"[\s_-]+", " ", name.lower()), -1.0) for name in names}
    split = {name: re.split(r"(\d+(?:[.,]\d+)?)", name.lower()) for name in names}
    # Words for no effort and for full effort may close either end of a numbered scale.
    ends = {0.0: -1.0, len(_LADDER) - 1.0: float("inf")}
    numbered = [name for name in names if words[name] not in ends]
    if min(words.values()) >= 0:
        ranks = words
    elif all(len(split[name]) == 3 for name in numbered) and (
        len({tuple(split[name][::2]) for name in numbered}) == 1
    ):
        ranks = {name: ends.get(words[name], 0.0) for name in names}
        ranks |= {name: float(split[name][1].replace(",", ".")) for name in numbered}
    else:
        return names, False
    if len(set(ranks.values())) < len(names):
        return names, False
    return sorted(names, key=ranks.__getitem__), True

"""Users' names and units as the text of a figure."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As many as there are colours in matplotlib's cycle.
MAX_LEGEND = 10


def shortened(name: str, limit: int = 24) -> str:
    """Cut the middle out of a long name. Its start and its end usually tell it from others.

    Examples
    --------
    >>> shortened("Trigno sensor 3: vastus lateralis, left", 20)
    'Trigno sen…lis, left'
    """
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def unit_text(units: Iterable[str | None]) -> str:
    """Name the distinct units, for an axis."""
    return shortened(", ".join(dict.fromkeys(unit or "file's unit" for unit in units)), 30)


def add_legend(ax: "Axes", handles: list[Any], labels: list[str]) -> None:
    """Add a legend whose labels are plain text, unless it would be too long to read."""
    if 0 < len(handles) <= MAX_LEGEND:
        # Labels are set afterwards, since matplotlib drops those that start with an underscore.
        legend = ax.legend(handles, ["label"] * len(handles), fontsize="small", loc="upper right")
        for text, label in zip(legend.get_texts(), labels, strict=True):
            text.set(text=label, parse_math=False)


def distinctly_shortened(names: Iterable[str], limit: int = 24) -> list[str]:
    """Shorten names. If two would then look alike, all get their number in front.

    Examples
    --------
    >>> distinctly_shortened(["grip at 20% of the maximum", "grip at 40% of the maximum"], 12)
    ['1: grip a…ximum', '2: grip a…ximum']
    """
    short = [shortened(name, limit) for name in names]
    return short if len(set(short)) == len(short) else [f"{i}: {s}" for i, s in enumerate(short, 1)]


def with_unit(quantity: str, unit: str | None) -> str:
    """Name a quantity and its unit, if it has one, for an axis."""
    return f"{shortened(quantity)} ({shortened(unit)})" if unit else shortened(quantity, 36)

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

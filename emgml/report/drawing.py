"""What figures share: axes, labels and legends."""

import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from emgml.analysis.transforms import array_and_rate
from emgml.dsp.safe import as_signal
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, in_main_thread, warn
from emgml.options import sampling_rate
from emgml.segments.spans import Samples

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABOUT_FONTS = re.compile(r"Glyph \d+ .*missing from|Matplotlib currently does not support")
# As many as there are colours in matplotlib's cycle.
MAX_LEGEND = 10


def one_axes(ax: "Axes | None", **layout: Any) -> "Axes":
    """Return the axes given, or those of a new figure."""
    return some_axes(ax, 1, **layout).flat[0]


def some_axes(axes: Any, count: int, **layout: Any) -> np.ndarray:
    """Return the `count` axes given, or those of a new figure: a column, unless `layout` says."""
    if axes is None:
        import matplotlib.pyplot as plt

        axes = plt.subplots(**{"nrows": count, "layout": "constrained", **layout})[1]
    axes = np.asarray(axes, dtype=object)
    if axes.size != count:
        raise EmgmlError(f"This figure needs {count} axes, not {axes.size}. Or leave axes out.")
    return axes


def one_channel(x: Samples, fs: float | None) -> tuple[Floats, float]:
    """Return a signal as a 1-D array, if it has one channel; and its rate."""
    x, fs = array_and_rate(x, fs)
    signal = as_signal(x)
    if signal.size != signal.shape[-1]:
        raise EmgmlError(f"This figure shows one channel, not shape {signal.shape}. Pick one.")
    return signal.ravel(), sampling_rate(fs)


@contextmanager
def one_font_warning() -> Iterator[None]:
    """Give one warning for all the characters that the font lacks. Other warnings pass."""
    if not in_main_thread():
        yield
        return
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", _ABOUT_FONTS.pattern)
        yield
    others = [one for one in caught if not _ABOUT_FONTS.match(str(one.message))]
    for one in others:
        warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
    if len(others) < len(caught):
        warn(
            "The figures' font lacks some characters of your names, so they are drawn as boxes. "
            "The tables are right. To draw them, set font.family in matplotlibrc to a font that "
            "has them."
        )


def shortened(name: str, limit: int = 24) -> str:
    """Cut the middle out of a long name. Its start and its end usually tell it from others.

    Examples
    --------
    >>> shortened("Trigno sensor 3: vastus lateralis, left", 20)
    'Trigno sen…lis, left'
    """
    return name if len(name) <= limit else f"{name[: limit // 2]}…{name[1 - limit // 2 :]}"


def wrapped(label: object, width: int) -> str:
    """Break a long label into at most three lines.

    Use this in place of matplotlib's `wrap`, which reads dollar signs as mathematics even in text
    that has `parse_math=False`.
    """
    return textwrap.fill(str(label), width, max_lines=3, placeholder="…")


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

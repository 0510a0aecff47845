"""What the figure functions share."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from emgml.dsp.safe import as_signal
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ABOUT_FONTS = re.compile(r"Glyph \d+ .*missing from|Matplotlib currently does not support")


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


def one_channel(x: ArrayLike) -> Floats:
    """Return a signal as a 1-D array, if it has one channel."""
    signal = as_signal(x)
    if signal.size != signal.shape[-1]:
        raise EmgmlError(f"This figure shows one channel, not shape {signal.shape}. Pick one.")
    return signal.ravel()


@contextmanager
def one_font_warning() -> Iterator[None]:
    """Give one warning for all the characters that the font lacks. Other warnings pass."""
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

"""The colours of the classes."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from emgml.study.labels import order_labels

# For classes with no order.
_COLOURS = ("#009e73", "#e69f00", "#d55e00", "#cc79a7", "#56b4e9", "#0072b2", "#9acd32", "#8a2be2")


def class_colours(labels: Iterable[str]) -> dict[str, str]:
    """Give each class the colour that it has in every figure. Stronger levels are darker.

    Examples
    --------
    >>> list(class_colours(["high", "low"]))
    ['low', 'high']
    """
    from matplotlib import colormaps, colors

    if not (names := list(labels)):
        return {}
    names, has_order = order_labels(names)
    shades: Any = _COLOURS
    if has_order:
        shades = colormaps["plasma_r"](np.linspace(0.05, 0.8, len(names)))
    elif len(names) > len(_COLOURS):
        shades = colormaps["turbo"](np.linspace(0.05, 0.95, len(names)))
    return dict(zip(names, map(colors.to_hex, shades), strict=False))

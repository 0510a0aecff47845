"""Lists and settings, as they stand in a sentence."""

import inspect
import re
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np

# These say what the data are, or how fast a step runs, and not what it does.
_NOT_SETTINGS = ("fs", "channel_names", "n_jobs", "verbose", "memory")


def listed(items: Iterable[Any]) -> str:
    """Join items with commas and a last "and".

    Examples
    --------
    >>> listed([25.0, 50, 100]), listed(["low"])
    ('25, 50 and 100', 'low')
    """
    *others, last = [value_text(item) for item in items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def bracketed(*parts: str) -> str:
    """Return the parts that are not empty in one pair of brackets, after a space."""
    return f" ({'; '.join(filter(None, parts))})" if any(parts) else ""


def value_text(value: Any) -> str:
    """Write a setting's value, with no address in memory and nothing left out."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return f"{value:.10g}"
    if isinstance(value, list | tuple | range | np.ndarray) and np.iterable(value):
        return f"[{', '.join(map(value_text, value))}]"
    if isinstance(value, dict):
        return f"[{', '.join(f'{key} = {value_text(one)}' for key, one in value.items())}]"
    if hasattr(value, "get_params") and not isinstance(value, type):
        return type(value).__name__ + bracketed(settings_text(value))
    # A function has its `__name__`, and a wavelet its `name`.
    text = getattr(value, "__name__", None) or getattr(value, "name", value)
    return re.sub(r" at 0x[0-9a-fA-F]+", "", " ".join(str(text).split()))


def settings_text(estimator: Any, *, without: Iterable[str] = ()) -> str:
    """List the arguments of an estimator that differ from its defaults.

    Examples
    --------
    >>> from sklearn.svm import SVC
    >>> settings_text(SVC(C=0.5, gamma="auto", degree=3))
    'C = 0.5, gamma = auto'
    """
    arguments = inspect.signature(type(estimator)).parameters
    defaults = {name: repr(argument.default) for name, argument in arguments.items()}
    given = estimator.get_params(deep=False) if hasattr(estimator, "get_params") else {}
    return ", ".join(
        f"{name} = {value_text(value)}"
        for name, value in given.items()
        if name not in (*_NOT_SETTINGS, *without) and repr(value) != defaults.get(name)
    )

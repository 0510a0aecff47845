"""Checks of arguments, with errors that say what would be accepted."""

import difflib
import inspect
import math
from collections.abc import Callable, Iterable
from functools import wraps
from numbers import Integral, Real
from typing import Any, TypeVar, cast

from emgml.errors import EmgmlError, warn

Function = TypeVar("Function", bound=Callable[..., Any])
# Our names for what scikit-learn calls otherwise.
_SCIKIT_LEARNS = {"random_state": "seed", "estimator": "recipe", "param_grid": "grid"}
_MOST_SECONDS = 7 * 86400
# Windows of a minute are still in use, for fatigue and for sleep.
_LONGEST_WINDOW = 60


def choose(what: str, value: Any, names: Iterable[str]) -> str:
    """Return the one of `names` that `value` spells, in any letter case."""
    by_key = {name.lower(): name for name in names}
    key = value.strip().lower() if isinstance(value, str) else ""
    if key in by_key:
        return by_key[key]
    raise EmgmlError(f"Unknown {what} {value!r}.{_advice(key, by_key.values())}")


def _advice(wrong: str, names: Iterable[str]) -> str:
    by_key = {name.lower(): name for name in names}
    close = difflib.get_close_matches(wrong.lower(), by_key, n=1)
    hint = f" Did you mean {by_key[close[0]]!r}?" if close else ""
    return f"{hint} Choose from: {', '.join(by_key.values())}."


def positive_number(what: str, value: Any, *, allow_zero: bool = False) -> float:
    """Return `value` as a float, if it is finite and above zero."""
    if isinstance(value, (float, int, Real)) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and (number > 0 or (allow_zero and number == 0)):
            return number
    bound = "zero or more" if allow_zero else "above zero"
    raise EmgmlError(f"{what} must be a number {bound}, not {value!r}.")


def length_of_time(what: str, value: Any, *, allow_zero: bool = False) -> float:
    """Return a length of time, unless it is absurd."""
    if (number := positive_number(what, value, allow_zero=allow_zero)) > _MOST_SECONDS:
        raise EmgmlError(f"{what} is in seconds, and {number:g} is over a week. Give less.")
    return number


def in_samples(what: str, value: float, fs: float, limit: float) -> str:
    """Return a sentence if `value` was plainly meant in samples: whole, and above `limit`."""
    if value % 1 or value <= max(limit, 4):
        return ""
    return (
        f"{what} is in seconds, not in samples, and {value:g} s seems too long here. For "
        f"{value:g} samples at {fs:g} Hz, give {value / fs:g}."
    )


def warn_of_samples(window: float, step: float | None, fs: float, duration: float) -> None:
    """Warn of a window or a step that is far too long to be meant in seconds."""
    hints = (
        in_samples("window", window, fs, min(duration, _LONGEST_WINDOW)),
        in_samples("step", step or 0, fs, min(duration, _LONGEST_WINDOW, 30 * window)),
    )
    if any(hints):
        warn(" ".join(filter(None, hints)))


def whole_number(what: str, value: Any, *, minimum: int = 1, maximum: int | None = None) -> int:
    """Return `value` as an int, if it is a whole number from `minimum` to `maximum`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= minimum:
        if maximum is not None and int(value) > maximum:
            raise EmgmlError(f"{what} can be at most {maximum:,}, not {int(value):,}. Lower it.")
        return int(value)
    raise EmgmlError(f"{what} must be a whole number of at least {minimum}, not {value!r}.")


def sampling_rate(fs: Any) -> float:
    """Return `fs` in hertz. There is no default rate, so None is an error."""
    if fs is None:
        raise EmgmlError("The sampling rate is needed here. Give fs in hertz, such as fs=1000.")
    return positive_number("fs", fs)


def job_count(jobs: Any) -> int:
    """Return the number of processes; -1 stands for every core."""
    return -1 if jobs == -1 else whole_number("jobs (unless it is -1, for every core)", jobs)


def with_options(options: type) -> Callable[[Function], Function]:
    """Spell out a function's `**options` as the fields of a dataclass that several share.

    They then show in its signature. `{options}` in its docstring becomes their description.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        shared = inspect.signature(options).parameters.values()
        signature = signature.replace(
            parameters=[*own, *(p.replace(kind=p.KEYWORD_ONLY) for p in shared)]
        )

        @wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Any:
            for keyword in keywords:
                if keyword not in signature.parameters:
                    raise TypeError(
                        f"{function.__name__}() got an unexpected keyword argument {keyword!r}."
                        + _advice(_SCIKIT_LEARNS.get(keyword, keyword), signature.parameters)
                    )
            return function(*arguments, **keywords)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        described = inspect.cleandoc(options.__doc__ or "").partition("----------\n")[2]
        checked.__doc__ = inspect.cleandoc(function.__doc__ or "").replace("{options}", described)
        return cast(Function, checked)

    return decorate

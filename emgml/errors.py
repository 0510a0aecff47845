"""The package's own error and warning, and the wording that their messages share."""

import re
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

_Element = TypeVar("_Element")
OUT_OF_MEMORY = "There is not enough memory: use fewer jobs or channels, or a longer step."


class EmgmlError(ValueError):
    """A mistake in the input. The message names the cause and the remedy."""


class EmgmlWarning(UserWarning):
    """Something about the input that may change how a result should be read."""


_already_said: set[str] = set()
_held: ContextVar[list[Warning] | None] = ContextVar("held warnings", default=None)


def warn(message: str | Warning) -> None:
    """Issue an `EmgmlWarning`, or issue again a warning that was recorded."""
    warning = EmgmlWarning(message) if isinstance(message, str) else message
    if (held := _held.get()) is None:
        warnings.warn(warning, stacklevel=3)
    else:
        held.append(warning)


def warn_once(message: str) -> None:
    """Issue an `EmgmlWarning`, unless this process has already issued the same one.

    Python's own once-per-place filter does not hold inside a grid search: scikit-learn changes
    the warning filters in every fit, which resets it.
    """
    if message not in _already_said:
        _already_said.add(message)
        warn(message)


def refuse(problems: list[str], shown: int = 10) -> None:
    """Raise one `EmgmlError` that lists the problems, if there are any."""
    if problems:
        more = [f"... and {len(problems) - shown} more."] if len(problems) > shown else []
        raise EmgmlError("\n".join([*problems[:shown], *more]))


def counted(number: int, noun: str, plural: str = "") -> str:
    """Return a number with its noun.

    Examples
    --------
    >>> counted(1, "subject"), counted(9, "subject"), counted(2, "class", "classes")
    ('1 subject', '9 subjects', '2 classes')
    """
    return f"{number} {noun if number == 1 else plural or noun + 's'}"


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Return names for a message, cut short if they are many.

    Examples
    --------
    >>> listing(["a", "b", "c", "d"], limit=2)
    'a, b and 2 more'
    """
    names = [name[:200] for name in names]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more


def grouped(
    items: Iterable[_Element], text_of: Callable[[_Element], str] = str
) -> list[list[_Element]]:
    """Group the items whose texts differ only in their numbers.

    Examples
    --------
    >>> grouped(["Lost 1.5 s.", "Flat.", "Lost 20 s."])
    [['Lost 1.5 s.', 'Lost 20 s.'], ['Flat.']]
    """
    kinds: dict[str, list[_Element]] = {}
    for item in items:
        kinds.setdefault(re.sub(r"-?\d+([.,]\d+)*", "0", text_of(item)), []).append(item)
    return list(kinds.values())


def in_main_thread() -> bool:
    """Whether `warnings.catch_warnings` may be used here.

    It changes the whole process, so among threads it can silence every later warning.
    """
    return threading.current_thread() is threading.main_thread()


@contextmanager
def ignored_warnings(message: str = "") -> Iterator[None]:
    """Silence a library's warnings that start with `message`; in other threads they still show."""
    with warnings.catch_warnings() if in_main_thread() else nullcontext():
        if in_main_thread():
            warnings.filterwarnings("ignore", message)
        yield


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """Hold back the warnings of a block. When it ends, the list has each distinct one.

    The warnings of other libraries can be held only in the main thread.
    """
    held: list[Warning] = []
    token = _held.set(held)
    others = None
    try:
        with warnings.catch_warnings(record=True) if in_main_thread() else nullcontext() as others:
            yield held
    finally:
        _held.reset(token)
        held += [one.message for one in others or () if isinstance(one.message, Warning)]
        held[:] = {(type(warning), str(warning)): warning for warning in held}.values()


@contextmanager
def warnings_once() -> Iterator[list[Warning]]:
    """Hold back the warnings of a block, and issue each distinct one when it ends."""
    held: list[Warning] = []
    try:
        with recorded_warnings() as held:
            yield held
    finally:
        for warning in held:
            warn(warning)

"""The package's own error and warning."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

OUT_OF_MEMORY = "There is not enough memory: use fewer jobs or channels, or a longer step."


class EmgmlError(ValueError):
    """A mistake in the input. The message names the cause and the remedy."""


class EmgmlWarning(UserWarning):
    """Something about the input that may change how a result should be read."""


_already_said: set[str] = set()


def warn(message: str) -> None:
    """Issue an `EmgmlWarning`."""
    warnings.warn(message, EmgmlWarning, stacklevel=3)


def warn_once(message: str) -> None:
    """Issue an `EmgmlWarning`, unless this process has already issued the same one.

    Python's own once-per-place filter does not hold inside a grid search: scikit-learn changes
    the warning filters in every fit, which resets it.
    """
    if message not in _already_said:
        _already_said.add(message)
        warnings.warn(message, EmgmlWarning, stacklevel=3)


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


@contextmanager
def warnings_once() -> Iterator[None]:
    """Hold back the warnings of a block, and issue each distinct one when it ends."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield
    finally:
        for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
            warnings.warn(message, category, stacklevel=4)

"""What every format's reader hands over: all that the file says, before anything is chosen."""

import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum

import numpy as np

from emgml.dsp.types import Floats
from emgml.io.recording import Event

COUNTS = "ADC counts"


class Role(Enum):
    """What the words of a file say of a column."""

    EMG = "the file calls it EMG"
    MUSCLE = "named after a muscle"
    UNKNOWN = "no name says what it is"
    UNLIKELY = "its name suggests a slow signal or a label"
    NO_VOLTAGE = "its unit is no voltage"
    OTHER = "the file calls it another kind of signal"
    TIME = "the file calls it time"
    COUNTER = "the file calls it a counter"
    TEXT = "it holds no numbers"


NAMED = (Role.EMG, Role.MUSCLE)


@dataclass(eq=False)
class Column:
    """One column, signal or vector of a file.

    Attributes
    ----------
    name : str
        Empty where the file has no names.
    values : ndarray of shape (n_times,)
        Numbers, or `str` objects. Empty if the column was not loaded.
    unit, fs, role
        None where the file does not say.
    rival_fs : float or None
        Another rate that the file's header implies, against `fs`.
    group, description : str
        The heading above the name, such as a sensor or a variable; and other words on the column.
    aliases : list of str
        Other names that select it.
    clock : Column or None
        Its time stamps, where their place in a table does not show them.
    scale : (float, float) or None
        The offset to add to the values, and then the gain, that bring them to `unit`.
    bad : bool
        The file marks it as a bad channel.
    reason : str
        Why it was taken or left, where `role` does not say it all.
    doubt, problem : str
        A warning and an error that apply if the column is used.
    """

    name: str = ""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    unit: str | None = None
    fs: float | None = None
    rival_fs: float | None = None
    role: Role | None = None
    group: str = ""
    description: str = ""
    aliases: list[str] = field(default_factory=list)
    clock: "Column | None" = None
    scale: tuple[float, float] | None = None
    bad: bool = False
    reason: str = ""
    doubt: str = ""
    problem: str = ""

    def floats(self) -> Floats:
        """Return the values in their unit."""
        values = np.asarray(self.values, dtype=np.float64)
        return (values + self.scale[0]) * self.scale[1] if self.scale else values


@dataclass
class Source:
    """The columns of a file, and what its reader noticed.

    Attributes
    ----------
    joins : dict of float to float
        Where a new block starts, as a share of the samples, with the seconds lost there.
    pauses : dict of int to float
        Rows that follow text, with the seconds lost: breaks, unless time or a counter runs on.
    holes : dict of int to int
        Rows that follow empty rows, with the number of those.
    events, marks : list
        What the file marks at a time, and at a row.
    ragged : bool
        Channels differ in length, so that empty cells at the end are no missing samples.
    bare : bool
        A plain array, whose columns are channels even if they are slow.
    clockless : bool
        The format states the rate itself, so that no column is its clock.
    check_together : callable
        Returns a doubt, or raises, if the columns chosen for the user may be separate recordings.
    unread : str
        What else the file holds and how to get at it, in case no column is EMG.
    notes, doubts : list of str
        What the user should know; doubts may make a result wrong.
    """

    columns: list[Column]
    joins: dict[float, float] = field(default_factory=dict)
    pauses: dict[int, float] = field(default_factory=dict)
    holes: dict[int, int] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    marks: list[tuple[int, str]] = field(default_factory=list)
    ragged: bool = False
    bare: bool = False
    clockless: bool = False
    check_together: Callable[[list[Column]], str] | None = None
    unread: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


Wanted = Callable[[list[Column]], list[int]]
"""Given the columns without their values, returns the positions of those to load."""


def option(name: str, value: str | float) -> str:
    """Return an option as it can be pasted, both into a command and into a call.

    Examples
    --------
    >>> print(option("channels", "EMG 1,EMG 2"))
    --channels "EMG 1,EMG 2" (in Python, channels="EMG 1,EMG 2" as in read_recording)
    >>> print(option("fs", 500.0))
    --fs 500 (in Python, fs=500)
    """
    if not isinstance(value, str):
        return f"--{name} {value:.6g} (in Python, {name}={value:.6g})"
    typed = literal = f'"{value}"'
    if set(value) & set('"\\$`!'):  # A shell acts on these between double quotes.
        typed, literal = shlex.quote(value), repr(value)
    return f"--{name} {typed} (in Python, {name}={literal} as in read_recording)"

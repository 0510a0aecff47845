"""What every format's reader hands over: all that the file says, before anything is chosen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from emgml.io.recording import Event

COUNTS = "ADC counts"


class Role(Enum):
    """What a column holds."""

    EMG = auto()
    MUSCLE = auto()  # Named after a muscle.
    UNKNOWN = auto()
    NO_VOLTAGE = auto()  # The name tells nothing, and the unit is not one of EMG.
    OTHER = auto()  # Force, motion, markers, envelopes and the like.
    TIME = auto()
    COUNTER = auto()
    TEXT = auto()


@dataclass(eq=False)
class Column:
    """One column, signal or vector of a file.

    Attributes
    ----------
    name : str
        Empty where the file has no names.
    values : ndarray of shape (n_times,)
        Empty if the column was not loaded.
    unit, fs, role
        None where the file does not say.
    group : str
        The heading above the name, such as a sensor, or the variable that holds the column.
    description : str
        Other words of the file on this column.
    aliases : list of str
        Other names that select it.
    clock : Column or None
        Its time stamps, where their place in a table does not show them.
    doubt, problem : str
        A warning and an error that apply if the column is used.
    """

    name: str = ""
    values: np.ndarray = field(default_factory=lambda: np.empty(0))
    unit: str | None = None
    fs: float | None = None
    role: Role | None = None
    group: str = ""
    description: str = ""
    aliases: list[str] = field(default_factory=list)
    clock: "Column | None" = None
    doubt: str = ""
    problem: str = ""


@dataclass
class Source:
    """The columns of a file, and what its reader noticed.

    Attributes
    ----------
    joins : dict of float to float
        Where a new block starts, as a share of the samples, with the seconds lost there.
    pauses : list of int
        Rows that follow a line of text. They are breaks unless time or a counter runs on.
    holes : dict of int to int
        Rows that follow empty rows, with the number of those.
    events, marks : list
        What the file marks at a time, and at a row.
    ragged : bool
        Channels differ in length, so that empty cells at the end are no missing samples.
    bare : bool
        A plain array, whose columns are channels even if they are slow.
    uncertain, unclear : str
        A warning and an error that apply unless the user chooses the channels.
    notes, doubts : list of str
        What the user should know; doubts may make a result wrong.
    """

    columns: list[Column]
    joins: dict[float, float] = field(default_factory=dict)
    pauses: list[int] = field(default_factory=list)
    holes: dict[int, int] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    marks: list[tuple[int, str]] = field(default_factory=list)
    ragged: bool = False
    bare: bool = False
    uncertain: str = ""
    unclear: str = ""
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)


Wanted = Callable[[list[Column]], list[int]]
"""Given the columns without their values, returns the positions of those to load."""


def listing(names: Iterable[str], limit: int = 12) -> str:
    """Return names for a message, cut short if they are many."""
    names = [name[:80] for name in names]
    more = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(names[:limit]) + more

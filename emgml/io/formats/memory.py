"""Tables and MNE objects that are already in memory, as the files that they would make."""

from typing import Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.io.formats.devices import mne_source
from emgml.io.formats.records import fill_from_cells
from emgml.io.limits import check_columns
from emgml.io.source import Column, Role, Source, Wanted


def is_in_memory(given: Any) -> bool:
    """Whether `given` is a DataFrame, a Series or an MNE object."""
    return isinstance(given, pd.DataFrame | pd.Series) or hasattr(given, "get_channel_types")


def read_memory(given: Any, wanted: Wanted) -> Source:
    """Return the columns of an object in memory. Their values are copies."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        if hasattr(given, "freqs") or not hasattr(given, "drop_bad") | hasattr(given, "first_time"):
            raise EmgmlError("It holds no recorded samples. Give MNE's Raw or Epochs.")
        # Epochs that are not yet loaded drop their bad ones when they are read.
        is_lazy = hasattr(given, "drop_bad") and not given.preload
        return mne_source(given.copy() if is_lazy else given, wanted)
    if given.empty:
        raise EmgmlError("It is empty. Give a table with a row for each sample.")
    columns, rows = columns_of_table(given), given.index
    is_series = isinstance(given, pd.Series)
    bare = is_series or not any(column.name for column in columns[-given.shape[1] :])
    numbered = rows.dtype.kind in "iu" and not isinstance(rows.name, str)
    if numbered and not rows.equals(pd.RangeIndex(len(rows))):
        # The numbers show where rows were left out, or tables were joined.
        columns.insert(0, Column("", rows.to_numpy(np.float64), role=Role.COUNTER))
    return Source(columns, bare=bare)


def columns_of_table(given: pd.DataFrame | pd.Series) -> list[Column]:
    """Return a table's columns, after the levels of its index that have a name or hold times.

    A Series is one channel with no name, as an array is.
    """
    table = given.to_frame(0) if isinstance(given, pd.Series) else given
    check_columns(table.shape[1])
    columns = [_column(name, values) for name, values in table.items()]
    levels = []
    for level in map(table.index.get_level_values, range(table.index.nlevels)):
        if isinstance(level.name, str):
            levels.append(_column(level.name, level.to_series()))
        elif level.dtype.kind not in "iub":
            clock = _column("time", level.to_series())
            levels += [] if clock.values.dtype == object else [clock]
    return [*levels, *columns]


def _column(label: Any, values: pd.Series) -> Column:
    parts = label if isinstance(label, tuple) else [label]
    name = " ".join(map(str, parts)) if any(isinstance(part, str) for part in parts) else ""
    # pandas gives this name to a column whose header cell is empty.
    column = Column("" if name.startswith("Unnamed: ") else name)
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    if (kind := values.dtype.kind) in "mM":
        # From a fixed origin, so that the chunks of a stream share one clock.
        moments = (pd.DatetimeIndex if kind == "M" else pd.TimedeltaIndex)(values).as_unit("ns")
        column.values = np.where(moments.isna(), np.nan, moments.asi8 / 1e9)
        column.unit, column.role = "s", Role.TIME
    elif kind in "biuf":
        column.values = values.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    else:
        fill_from_cells(column, values.astype(object).where(values.notna(), None).tolist())
    return column

"""Tables and MNE objects that are already in memory, as the files that they would make."""

from typing import Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.io.formats.devices import mne_source
from emgml.io.formats.records import clock_or_text
from emgml.io.limits import check_columns
from emgml.io.source import Column, Role, Source, Wanted


def is_in_memory(given: Any) -> bool:
    """Whether `given` is a DataFrame, a Series or an MNE object."""
    return isinstance(given, pd.DataFrame | pd.Series) or hasattr(given, "get_channel_types")


def read_memory(given: Any, wanted: Wanted) -> Source:
    """Return the columns of an object in memory. Their values are copies."""
    if not isinstance(given, pd.DataFrame | pd.Series):
        return mne_source(given, wanted)
    columns = columns_of_table(given)
    if not len(given) or not columns:
        raise EmgmlError("It is empty. Give a table with a row for each sample.")
    return Source(columns, bare=not any(column.name for column in columns))


def columns_of_table(table: pd.DataFrame | pd.Series) -> list[Column]:
    """Return a table's columns, after its index if that has a name or holds times.

    A Series is one channel with no name, as an array is.
    """
    table = table.to_frame(0) if isinstance(table, pd.Series) else table
    check_columns(table.shape[1])
    columns = [_column(name, values) for name, values in table.items()]
    index = table.index
    if index.nlevels > 1 or not (isinstance(index.name, str) or index.dtype.kind in "fmM"):
        return columns
    return [_column(index.name or "time", index.to_series()), *columns]


def _column(label: Any, values: pd.Series) -> Column:
    parts = label if isinstance(label, tuple) else [label]
    name = " ".join(map(str, parts)) if any(isinstance(part, str) for part in parts) else ""
    # pandas gives this name to a column whose header cell is empty.
    name = "" if name.startswith("Unnamed: ") else name
    if values.dtype.kind in "mM":
        # From a fixed origin, so that the chunks of a stream share one clock.
        moments = pd.Index(values).as_unit("ns")
        seconds = np.where(moments.isna(), np.nan, moments.asi8 / 1e9)
        return Column(name, seconds, unit="s", role=Role.TIME)
    try:
        return Column(name, values.to_numpy(dtype=np.float64, na_value=np.nan, copy=True))
    except (TypeError, ValueError):
        return Column(name, clock_or_text(["" if pd.isna(v) else str(v) for v in values]))

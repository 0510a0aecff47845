"""JSON and Parquet."""

import json
import re
from collections import Counter
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.formats.variables import from_variables
from emgml.io.limits import MAX_JSON_BYTES, check_columns, check_unpacked
from emgml.io.names import role_by_name
from emgml.io.opening import library, parsing
from emgml.io.source import NAMED, Column, Role, Source, Wanted
from emgml.io.text.cells import GROUPED, MISSING, clock_seconds, number, past_midnight
from emgml.io.text.decoding import chunks, decode
from emgml.io.text.rates import bare_rate

_MOST_LABELS = 64


def clock_or_text(texts: list[str]) -> np.ndarray:
    """Return clock times as seconds, and other texts as they are."""
    if np.isfinite(clock_seconds(texts[:20])).all():
        return past_midnight(clock_seconds(texts))
    return np.array(texts, dtype=object)


@partial(np.frompyfunc, nin=1, nout=1)
def _as_number(cell: Any) -> float:
    is_missing = cell is None or (isinstance(cell, str) and (not cell or cell.lower() in MISSING))
    return np.nan if is_missing else float(cell)


def _by_row(column: dict[str, Any]) -> list:
    """Return the cells of a column in order, with missing ones where evenly spaced keys skip."""
    numbers, cells = list(map(int, column)), list(column.values())
    steps = Counter(later - key for key, later in pairwise(numbers))
    (step, count), span = steps.most_common(1)[0], numbers[-1] - numbers[0]
    even = step and count > 0.9 * len(cells) and not any(other % step for other in steps)
    if not even or span > 10 * step * len(cells):
        return cells
    known = dict(zip(numbers, cells, strict=True))
    gap: dict | None = {} if isinstance(cells[0], dict) else None
    return [known.get(key, gap) for key in range(numbers[0], numbers[-1] + 1, step)]


def _as_arrays(value: Any) -> Any:
    """Turn JSON's lists into arrays, and its lists of records into one array for each field."""
    if isinstance(value, dict):
        if all(map(str.isdecimal, value)):  # An object has no order but that of its numbers.
            value = {key: value[key] for key in sorted(value, key=int)}
            if len(value) > 64:  # A column, as pandas saves it.
                return _as_arrays(_by_row(value))
        return {key: _as_arrays(item) for key, item in value.items()}
    if isinstance(value, str):  # A rate may be written as text.
        return bare_rate(value) or bare_rate(f"{value} Hz") or value
    if not isinstance(value, list) or not value:
        return value
    if all(isinstance(item, dict) for item in value):
        keys = dict.fromkeys(key for item in value for key in item)
        check_columns(len(keys))
        return {key: _as_arrays([item.get(key) for item in value]) for key in keys}
    worded = all(isinstance(item, str | None) for item in value)
    if worded and len(value) <= 64:  # Names, even if they are digits.
        return [item or "" for item in value]
    try:
        return _as_number(np.array(value, dtype=object)).astype(np.float64)
    except (ValueError, TypeError):
        texts = [item or "" for item in value]
        return clock_or_text(texts) if worded else [_as_arrays(item) for item in value]


def read_json(path: Path, wanted: Wanted) -> Source:
    """Read the arrays in a JSON document, or in one record a line."""
    check_unpacked(path.stat().st_size, MAX_JSON_BYTES)
    with parsing("JSON"):
        raw = path.read_bytes()
        try:
            document = json.loads(raw)
        except ValueError:
            with path.open("rb") as stream:
                lines = decode(b"".join(chunks(stream))).split("\n")
            document = [json.loads(line) for line in lines if line.strip()]
        tree = _as_arrays(document)
    source = from_variables(tree if isinstance(tree, dict) else {"data": tree})
    if isinstance(document, dict) and max(len(column.values) for column in source.columns) < 20:
        raise EmgmlError("It holds settings, but no samples. Give the recording that it describes.")
    return source


def fill_from_cells(column: Column, cells: list) -> None:
    """Give a column its cells of any type: as numbers where they are such, as in a text file."""
    try:
        column.values = _as_number(np.fromiter(cells, object)).astype(np.float64)
        return
    except (ValueError, TypeError):
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
    column.values = clock_or_text(texts)
    if column.values.dtype != object:
        return
    some = [text for text in texts[:: 1 + len(texts) // 500] if text.lower() not in {"", *MISSING}]
    if sum(bool(re.match(r"\W?\d", text)) for text in some) <= len(some) / 2:
        return
    # A channel with a stray word, or with decimal commas, must not drop out as text.
    decimal = "," if any("," in text and not GROUPED.fullmatch(text) for text in some) else "."
    unread = sum(number(text, decimal) is None for text in some)
    is_named = (column.role or role_by_name(column.name)) in NAMED
    if unread <= len(some) / 10 and (is_named or len(set(some)) > _MOST_LABELS):
        numbers = [number(text, decimal) for text in texts]
        column.values = np.array(numbers, dtype=np.float64)
        if None in numbers:
            column.doubt = (
                f"cells that hold no number were read as missing: {numbers.count(None):,}, "
                f"the first {texts[numbers.index(None)][:80]!r}."
            )
    elif is_named and len(set(some)) > min(_MOST_LABELS, len(some) / 2):
        column.problem = f"it holds text, such as {some[0][:80]!r}. Save it as numbers."
        column.values = np.full(len(texts), np.nan)


def _fill(column: Column, values: np.ndarray) -> None:
    """Give a column the values of a Parquet field, as numbers wherever they are such."""
    if values.dtype.kind in "mM":
        column.values = (values - values[np.isnat(values).argmin()]) / np.timedelta64(1, "s")
    elif values.dtype.kind in "iuf":
        column.values = values
    else:
        fill_from_cells(column, values.tolist())


def _stated_ranges(schema: Any, n_rows: int) -> list[Column]:
    """Return a named index with even steps, of which pandas saves only the start and the step."""
    return [
        Column(str(index["name"]), index["start"] + index["step"] * np.arange(float(n_rows)))
        for index in (schema.pandas_metadata or {}).get("index_columns", [])
        if isinstance(index, dict) and index.get("name")
        if len(range(index["start"], index["stop"], index["step"])) == n_rows
    ]


def read_parquet(path: Path, wanted: Wanted) -> Source:
    """Read a Parquet table with one row for each sample."""
    arrow, parquet = (library(name, "Parquet files") for name in ("pyarrow", "pyarrow.parquet"))
    with parsing("Parquet"), path.open("rb") as stream:
        file = parquet.ParquetFile(stream)
        fields = list(file.schema_arrow)
        check_columns(len(fields))
        check_unpacked(8 * len(fields) * file.metadata.num_rows)
        if nested := [field.name for field in fields if arrow.types.is_nested(field.type)]:
            raise EmgmlError(
                f"Its column {nested[0]} holds lists or records. Save one column for each channel."
            )
        columns = [
            Column(field.name, unit="s", role=Role.TIME)
            if arrow.types.is_timestamp(field.type) or arrow.types.is_duration(field.type)
            else Column("" if field.name.startswith("__index_level_") else field.name)
            for field in fields
        ]
        names = [field.name for field in fields]
        columns += _stated_ranges(file.schema_arrow, file.metadata.num_rows)
        for index in (at for at in wanted(columns) if at < len(names)):
            namesakes = file.read([names[index]], use_threads=False)
            _fill(columns[index], namesakes[names[:index].count(names[index])].to_numpy())
    return Source(columns)

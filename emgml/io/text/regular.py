"""The fast way through a table: chunks whose lines are all alike, parsed by pandas in threads."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import numpy as np
import pandas as pd
from joblib import cpu_count

from emgml.dsp.types import Indices
from emgml.io.text.cells import MISSING, Kind, clock_seconds
from emgml.io.text.decoding import decode
from emgml.io.text.layout import Layout, filled

Parsed = dict[int, np.ndarray] | None

_MAX_THREADS = 4
_FEW_LINES = 10_000


def _line_starts(chunk: bytes) -> Indices:
    return np.append(0, np.flatnonzero(np.frombuffer(chunk, np.uint8)[:-1] == ord("\n")) + 1)


def _count_lines(chunk: bytes, separator: str, n_cells: int, *, each: bool) -> int:
    """Return the number of lines if they have `n_cells` cells, on average or each; else 0.

    pandas pads short rows without a word. It refuses long ones, which makes the average enough,
    unless it reads only some of the columns.
    """
    codes = np.frombuffer(chunk, np.uint8)
    n_lines = int(np.count_nonzero(codes == ord("\n")))
    if separator == " ":
        marks = codes > ord(" ")
        marks[1:] &= codes[:-1] <= ord(" ")
    else:
        marks = codes == ord(separator)
    count = n_cells - (separator != " ")
    if np.count_nonzero(marks) != count * n_lines or b"\0" in chunk:
        return 0
    if each:
        # Counts in one byte are several times faster, and the total makes up for their wrapping.
        counts = np.add.reduceat(marks.view(np.uint8), _line_starts(chunk), dtype=np.uint8)
        return n_lines if np.all(counts == count % 256) else 0
    return n_lines


def _is_missing(values: np.ndarray) -> np.ndarray:
    return values == "" if values.dtype == object else np.isnan(values)


def parse_regular(chunk: bytes, layout: Layout, wanted: list[int]) -> Parsed:
    """Return the wanted columns of whole lines, or None if any line needs a closer look."""
    dialect = layout.dialect
    if len(dialect.separator) > 1 or dialect.wrapped or not chunk.endswith(b"\n"):
        return None
    if layout.worded and not chunk.isascii():
        chunk = decode(chunk).encode()
    if dialect.arrow:
        chunk = chunk.replace(b" -> ", dialect.separator.encode())
    first = dialect.split(decode(chunk[: chunk.find(b"\n")]))
    used = [index for index in wanted if index < len(first)]
    if not used or filled(first) > len(layout.kinds) or len(first) < layout.width:
        return None
    if layout.kinds[0] is Kind.NUMBER and 0 not in used:
        used.insert(0, 0)  # A word there marks a line of text.
    clocks = {index for index in used if layout.kinds[index] is Kind.CLOCK}
    texts = clocks | (layout.worded & set(used))
    some = len(used) < len(first)
    if not (n_lines := _count_lines(chunk, dialect.separator, len(first), each=some)):
        return None
    read = partial(
        pd.read_csv,
        sep=r"\s+" if dialect.separator == " " else dialect.separator,
        decimal=dialect.decimal,
        header=None,
        usecols=used if some else None,
        dtype={i: object if i in texts else float for i in used} if texts else np.float64,
        skipinitialspace=dialect.separator != " " and b" " in chunk,
        encoding_errors="replace",
        low_memory=False,
        keep_default_na=not texts,
        na_values={i: MISSING | {"", "NaN", "NA"} for i in used if i not in texts}
        if texts
        else None,
    )
    # Looking for missing values takes time, so it is left out until a cell holds no number.
    for na_filter in (True,) if texts else (False, True):
        with suppress(ValueError, TypeError, IndexError):
            frame = read(io.BytesIO(chunk), na_filter=na_filter)
            break
    else:
        return None
    if frame.shape != (n_lines, len(used)):
        return None
    if texts or n_lines > _FEW_LINES:
        columns = {
            i: clock_seconds(column.tolist()) if i in clocks else column.to_numpy()
            for i, (_, column) in zip(used, frame.items(), strict=True)
        }
    else:  # One copy of a short table costs less than a Series for each column.
        columns = dict(zip(used, frame.to_numpy().T, strict=True))
    # A row with no value at all may be an empty row, unless columns that were not read go on.
    blank = _is_missing(columns[used[0]])
    if blank.any():
        for values in columns.values():
            blank &= _is_missing(values)
        starts = _line_starts(chunk)
        ends = np.append(starts[1:], len(chunk))
        lines = (chunk[a:b] for a, b in zip(starts[blank], ends[blank], strict=True))
        if any(not line.strip(b'\t\r\n ,;|"') for line in lines):
            return None
    return columns


def parse_ahead(
    chunks: Iterable[bytes], layout: Layout, wanted: list[int]
) -> Iterator[tuple[bytes, Parsed]]:
    """Yield each chunk in order with its columns, parsing a few chunks ahead if there are many."""
    chunks = iter(chunks)
    first = list(islice(chunks, 3))
    if len(first) < 3:
        yield from ((chunk, parse_regular(chunk, layout, wanted)) for chunk in first)
        return
    threads = min(cpu_count(), _MAX_THREADS)
    waiting: deque[tuple[bytes, Future[Parsed]]] = deque()
    with ThreadPoolExecutor(threads) as pool:
        for chunk in chain(first, chunks):
            waiting.append((chunk, pool.submit(parse_regular, chunk, layout, wanted)))
            if len(waiting) > threads + 1:
                ready, future = waiting.popleft()
                yield ready, future.result()
        yield from ((ready, future.result()) for ready, future in waiting)

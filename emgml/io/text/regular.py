"""The fast way through a table: chunks whose lines are all alike, parsed by pandas in threads."""

import io
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice

import numpy as np
import pandas as pd
from joblib import cpu_count

from emgml.dsp.types import Floats, Indices
from emgml.io.text.cells import Kind, clock_seconds
from emgml.io.text.decoding import decode
from emgml.io.text.layout import Layout, filled

Parsed = dict[int, Floats] | None

_MAX_THREADS = 4


def _line_starts(chunk: bytes, separator: str, n_cells: int) -> Indices | None:
    """Return where each line starts, if every one has `n_cells` cells.

    pandas does not check that: it pads short rows, and cuts long ones when it reads some columns.
    """
    codes = np.frombuffer(chunk, np.uint8)
    starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
    if separator == " ":
        marks = codes > ord(" ")
        marks[1:] &= codes[:-1] <= ord(" ")
    else:
        marks = codes == ord(separator)
    count = n_cells - (separator != " ")
    # Counts in one byte are several times faster, and the total makes up for their wrapping.
    counts = np.add.reduceat(marks.view(np.uint8), starts, dtype=np.uint8)
    alike = np.all(counts == count % 256) and np.count_nonzero(marks) == count * len(starts)
    return starts if alike and codes.all() else None


def parse_regular(chunk: bytes, layout: Layout, wanted: list[int]) -> Parsed:
    """Return the wanted columns of whole lines, or None if any line needs a closer look."""
    dialect = layout.dialect
    if len(dialect.separator) > 1 or dialect.wrapped or not chunk.endswith(b"\n"):
        return None
    if dialect.arrow:
        chunk = chunk.replace(b" -> ", dialect.separator.encode())
    first = dialect.split(decode(chunk[: chunk.find(b"\n")]))
    used = [index for index in wanted if index < len(first)]
    if not used or filled(first) > len(layout.kinds) or len(first) < layout.width:
        return None
    starts = _line_starts(chunk, dialect.separator, len(first))
    if starts is None:
        return None
    if layout.kinds[0] is Kind.NUMBER and 0 not in used:
        used.insert(0, 0)  # A word there marks a line of text.
    clocks = {index for index in used if layout.kinds[index] is Kind.CLOCK}
    try:
        frame = pd.read_csv(
            io.BytesIO(chunk),
            sep=r"\s+" if dialect.separator == " " else dialect.separator,
            decimal=dialect.decimal,
            header=None,
            usecols=used,
            dtype={index: object if index in clocks else np.float64 for index in used},
            skipinitialspace=dialect.separator != " ",
            encoding_errors="replace",
            low_memory=False,
        )
    except (ValueError, TypeError, IndexError):
        return None
    if len(frame) != len(starts):
        return None
    columns = {
        i: clock_seconds(frame[i].fillna("").tolist()) if i in clocks else frame[i].to_numpy()
        for i in used
    }
    # A row with no value at all may be an empty row, unless columns that were not read go on.
    blank = np.isnan(columns[used[0]])
    if blank.any():
        for values in columns.values():
            blank &= np.isnan(values)
        ends = np.append(starts[1:], len(chunk))
        lines = (chunk[a:b] for a, b in zip(starts[blank], ends[blank], strict=True))
        if any(not line.strip(b'\t\n ,;|"') for line in lines):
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

"""A table of samples in text: find it, describe its columns, and read those that are wanted."""

import math
import os
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO

import numpy as np

from emgml.errors import EmgmlError, counted
from emgml.io.limits import MAX_HEADER_LINES, check_orientation
from emgml.io.names import label, may_hold_words, role_by_name
from emgml.io.source import Column, Role, Source, Wanted
from emgml.io.text.body import Body, Interruption
from emgml.io.text.cells import Kind, kind_of, number
from emgml.io.text.decoding import chunks, decode, is_utf8
from emgml.io.text.header import Header
from emgml.io.text.layout import COMMENT, Layout, filled, find_layout
from emgml.io.text.rates import stated_rate
from emgml.io.text.regular import parse_ahead
from emgml.io.text.store import Store
from emgml.io.text.vendors import Vendor, find_line, recognise

_HEAD_LINES = MAX_HEADER_LINES + 2000


def _describe(vendor: Vendor, lines: list[str], layout: Layout, first_row: list[str]) -> Header:
    header = Header(lines, layout, first_row, [Column() for _ in layout.kinds])
    vendor.describe(header)
    for column, kind, cell in zip(
        header.columns, layout.kinds, chain(first_row, repeat("")), strict=False
    ):
        if kind is Kind.CLOCK:
            column.role, column.unit = Role.TIME, "s"
        elif kind is Kind.TEXT:
            # EMG whose numbers cannot be read must give an error, not drop out.
            spoilt = (
                re.match(r"\W?\d", cell) and (column.role or role_by_name(column.name)) is Role.EMG
            )
            column.role = Role.EMG if spoilt else Role.TEXT
    return header


def _read_header(lines: list[str]) -> tuple[Vendor, Header]:
    vendor = recognise(lines)
    last = find_line(vendor.last, lines, find_line(vendor.sign, lines) or 0)
    begin = 0 if last is None else last + 1
    end = find_line(vendor.end or vendor.block, lines, begin + 1) if last is not None else None
    layout = find_layout(lines[begin:end], anchored=last is not None, keyed=bool(vendor.sign))
    layout.start += begin
    first_row = layout.dialect.split(lines[layout.start])
    header = _describe(vendor, lines[: layout.start], layout, first_row)
    return vendor, header


def _check_header_size(lines: list[str], n_rows: int, source: Source) -> None:
    """Make sure that the lines above a table are no samples in a form that cannot be read."""
    numeric = [x for x in lines if re.search(r"\d", x) and not x.lstrip().startswith(COMMENT)]
    forms = [re.sub(r"[+-]?\d[\d.]*", "0", line[:200]) for line in numeric]
    counts = Counter(forms)
    alike = [line for line, form in zip(numeric, forms, strict=True) if counts[form] >= 10]
    said = (
        f"{len(alike):,} lines such as {''.join(alike[:1])[:60]!r} look like samples, but do not "
        f"fit the table of {counted(n_rows, 'row')} under them"
    )
    remedy = "Save plain numbers, with one row for each sample and one column for each channel."
    if len(alike) > n_rows:
        raise EmgmlError(f"{said}. {remedy}")
    if len(alike) > max(100, n_rows / 20):
        source.doubts.append(f"{said}, and were left out. {remedy}")


def _until(end: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield chunks up to the line that starts another table."""
    pattern = re.compile(rf'\n"?(?=[a-z])(?:{end})'.encode(), re.IGNORECASE | re.MULTILINE)
    for chunk in blocks:
        if end and (match := pattern.search(b"\n" + chunk)):
            yield chunk[: match.start()]
            return
        yield chunk


def _is_cut_short(line: str, before: list[str], layout: Layout) -> bool:
    """Return whether a last line with no line end broke off, to judge by the rows before it."""
    cells = layout.dialect.split(line)
    rows = [row for row in map(layout.dialect.split, before) if len(row) >= layout.width]
    if not rows or not any(cells) or not (layout.is_row(cells) or cells[0] == "-"):
        return False
    if filled(cells) < min(map(filled, rows)):
        return True
    at = len(cells) - 1
    if at >= len(layout.kinds) or layout.kinds[at] is not Kind.NUMBER or not cells[at]:
        return False
    if kind_of(cells[at]) is not Kind.NUMBER or cells[at][-1] in "-.,":
        return True
    decimals = {len(row[at].partition(layout.dialect.decimal)[2]) for row in rows if at < len(row)}
    own = len(cells[at].partition(layout.dialect.decimal)[2])
    return len(rows) >= 40 and len(decimals) == 1 and own < min(decimals)


def _read_body(body: Body, blocks: Iterator[bytes], source: Source) -> None:
    before = b""
    for chunk, columns in parse_ahead(blocks, body.layout, body.wanted):
        if chunk.endswith(b"\n"):
            body.add(chunk, columns)
            before = chunk[-20_000:]
        elif _is_cut_short(decode(chunk), decode(before).split("\n")[1:][-100:], body.layout):
            source.doubts.append(
                f"Its last row (line {body.line:,}) breaks off, and was left out. "
                "The file may be truncated."
            )
        elif chunk:
            body.add(chunk + b"\n")


def _is_worded(column: Column, kind: Kind) -> bool:
    """Return whether to keep a column's cells as text, until all of them have been seen."""
    if column.role in (Role.OTHER, Role.UNLIKELY):
        return kind is not Kind.NUMBER or may_hold_words(column.name)
    return column.role is Role.TEXT or (column.role is Role.UNKNOWN and kind is Kind.EMPTY)


def _compare_block(vendor: Vendor, header: Header, pause: Interruption) -> None:
    """Mark the columns that a later block's header describes otherwise than the first."""
    layout = replace(header.layout, kinds=[*header.layout.kinds], affixes=[*header.layout.affixes])
    lines = header.lines + pause.lines
    later = _describe(vendor, lines, layout, header.first_row).columns
    label(later)
    for column, other in zip(header.columns, later, strict=False):
        if (column.name, column.unit, column.fs) != (other.name, other.unit, other.fs):
            column.problem = column.problem or (
                f"the block at line {pause.line:,} has another name, unit or rate for it than the "
                "first block. Export each block to a file of its own."
            )


def _start_time(header: Header, lines: list[str]) -> float:
    """Return the time at which a LabVIEW segment starts, or NaN."""
    cell = next(filter(None, replace(header, lines=lines).row("x0")), "")
    start = number(cell, header.layout.dialect.decimal)
    return math.nan if start is None else start


def _check_same_table(header: Header, pause: Interruption) -> None:
    """Refuse a second table with other columns or another rate."""
    names = [cell.lower() for cell in header.cells(header.names_line)]
    rates = {column.fs for column in header.columns}
    for line in pause.lines:
        cells = [cell.lower() for cell in header.cells(line)]
        rate = stated_rate(line, header.layout.dialect.separator)
        worded = all(kind_of(cell) is Kind.TEXT for cell in cells[: filled(cells)])
        renamed = worded and filled(cells) == filled(names) > 1 and cells != names
        if line in header.lines or (line.startswith(COMMENT) and not rate):
            continue
        if (rate and rates != {None} and rate not in rates) or renamed:
            raise EmgmlError(
                f"A second table with other columns or another rate starts near line "
                f"{pause.line:,} ({line[:60]!r}). Save each table in a file of its own."
            )


def _note_interruptions(vendor: Vendor, header: Header, body: Body, source: Source) -> None:
    stray = []
    compared: set[tuple[str, ...]] = set()
    rate = next((column.fs for column in header.columns if column.fs), math.nan)
    row, time = 0, _start_time(header, header.lines)
    for pause in body.interruptions:
        if not 0 < pause.row < body.n_rows:
            stray.append(pause)
        elif find_line(vendor.block, pause.lines) is not None:
            said = tuple(x for x in pause.lines if not re.match(r"(?i)excel|date|time|x0", x))
            if said not in compared:
                compared.add(said)
                _compare_block(vendor, header, pause)
            if not vendor.last:
                source.joins[pause.row / body.n_rows] = 0.0
                continue
            # A segment follows on if it starts when the one before it ended.
            lost = (start := _start_time(header, pause.lines)) - time - (pause.row - row) / rate
            if not abs(lost) < 0.5 / rate + (pause.row - row) * 5e-7:
                source.pauses[pause.row] = lost if lost > 0 else 0.0
            row, time = pause.row, start
        elif header.names_line in pause.lines:
            _check_same_table(header, pause)
            source.joins[pause.row / body.n_rows] = 0.0
        else:
            _check_same_table(header, pause)
            source.pauses[pause.row] = 0.0
            stray.append(pause)
    if stray:
        count = sum(len(pause.lines) for pause in stray)
        numeric = sum(len(re.findall(r"\d+", line[:200])) > 1 for p in stray for line in p.lines)
        (source.doubts if numeric > 10 else source.notes).append(
            f"Skipped {counted(count, 'line')} of text among or after the samples, such "
            f"as line {stray[0].line:,}: {stray[0].lines[0][:60]!r}."
        )


def _note_faults(body: Body, source: Source) -> None:
    tolerated = max(3, body.n_rows // 20)
    if body.damaged.count > tolerated or body.damaged.count == body.n_rows:
        raise EmgmlError(
            f"{body.damaged.count:,} of its {body.n_rows:,} rows have another number of cells than "
            f"the rest ({body.damaged.first}). Save it with the same columns in every row."
        )
    if body.damaged.count:
        source.doubts.append(
            f"Rows with too few or too many cells were read as missing: {body.damaged.count:,}, "
            f"the first at {body.damaged.first}."
        )
    for index, faults in body.unreadable.items():
        column = source.columns[index]
        if faults.count > tolerated or faults.count == body.n_rows:
            column.problem = (
                f"{faults.count:,} of its cells hold no plain number ({faults.first}). Save them "
                "with a leading minus sign, one decimal mark and no thousands separator."
            )
        elif faults.count:
            column.doubt = (
                f"cells that hold no number were read as missing: {faults.count:,}, the first at "
                f"{faults.first}."
            )


def _first_lines(text: bytes, count: int) -> bytes:
    """Return up to `count` lines, without the line end of the last."""
    if count > 100 and np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")) < count:
        return text
    return b"\n".join(text.split(b"\n", count)[:count])


def read_stream(stream: IO[bytes], wanted: Wanted) -> Source:
    """Read the table in an open file."""
    size = stream.seek(0, os.SEEK_END)
    stream.seek(0)
    blocks = chunks(stream)
    head = b"".join(islice(blocks, 2))
    top = _first_lines(head, _HEAD_LINES)
    lines = decode(top).replace("\N{NO-BREAK SPACE}", " ").split("\n")
    vendor, header = _read_header(lines)
    layout = header.layout
    source = Source(header.columns, ragged=vendor.ragged or header.ragged, notes=header.notes)
    source.doubts = layout.doubts + header.doubts
    if not is_utf8(_first_lines(head, layout.start)):
        source.notes.append("Its header is not Unicode, and was read as Windows-1252.")
    start = layout.start + header.skip
    while (
        not header.skip and start and lines[start - 1] and not any(header.cells(lines[start - 1]))
    ):
        start -= 1  # Rows of bare separators may be missing samples.
    indices = wanted(header.columns)
    layout.worded = frozenset(i for i in indices if _is_worded(header.columns[i], layout.kinds[i]))
    rest = head[len(_first_lines(head, start)) + bool(start) :]
    capacity = min(int(1.02 * size * len(lines) / (len(top) + 1)), size // layout.width)
    # Plain numbers have an array to themselves, which can become the recording without a copy.
    coded = [i for i in indices if i in layout.worded or layout.kinds[i] is Kind.CLOCK]
    stores = [Store(keys, capacity) for keys in (sorted(set(indices) - set(coded)), coded)]
    body = Body(layout, stores, start + 1, ragged=source.ragged)
    del head, top, lines
    cut = rest.rfind(b"\n") + 1
    blocks = _until(vendor.end, chain(filter(None, (rest[:cut], rest[cut:])), blocks))
    _read_body(body, blocks, source)
    if not body.n_rows:
        raise EmgmlError("It holds no samples under its header. Export it again.")
    if not vendor.sign:
        _check_header_size(header.lines, body.n_rows, source)
    if not header.names_line and not vendor.sign:
        check_orientation(body.n_rows, layout.width)
    _note_interruptions(vendor, header, body, source)
    _note_faults(body, source)
    source.holes = {row: count for row, count in body.holes.items() if count}
    for store in stores:
        for index, values in zip(store.keys, store.close(), strict=True):
            source.columns[index].values = body.restore(index, values)
    source.marks = body.comments
    return source


def read_text(path: Path, wanted: Wanted) -> Source:
    """Read the table in a text file."""
    with path.open("rb") as stream:
        return read_stream(stream, wanted)

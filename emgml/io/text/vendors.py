"""What each vendor's header says that the general reader cannot work out.

Exports that need nothing here (Noraxon, Shimmer, serial logs, newer OpenBCI) have no entry.
"""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass

from emgml.errors import EmgmlError
from emgml.io.names import role_by_name
from emgml.io.source import COUNTS, Column, Role
from emgml.io.text.cells import GROUPED
from emgml.io.text.header import Header, describe, spread
from emgml.io.text.layout import filled
from emgml.io.text.rates import bare_rate, stated_rate
from emgml.io.units import is_unit, seconds_per_unit, split_unit

_VICON_NAMES = r".*\bsub ?frame\b"


@dataclass(frozen=True)
class Vendor:
    """One family of exports. Patterns are matched at the start of a line, in any letter case.

    Attributes
    ----------
    sign : str
        A line that marks the family.
    describe : callable
        Fills in the columns from the header.
    last : str
        The header line after which the first row of numbers starts the table.
    end : str
        A line that starts another table, which holds no EMG.
    block : str
        A line that starts a new block, with a header like the first.
    ragged : bool
        Channels may differ in length, and rows may have cells past the table.
    """

    sign: str = ""
    describe: Callable[[Header], None] = describe
    last: str = ""
    end: str = ""
    block: str = ""
    ragged: bool = False


def find_line(pattern: str, lines: list[str], start: int = 0) -> int | None:
    """Return the index of the first line from `start` on that begins with `pattern`."""
    if not pattern:
        return None
    match = re.compile(rf'[ "]*(?:{pattern})', re.IGNORECASE).match
    return next((i for i in range(start, len(lines)) if match(lines[i], 0, 500)), None)


def _give_rate(header: Header, rate: float | None) -> None:
    header.give("fs", [rate] * len(header.columns))


def _emgworks(header: Header) -> None:
    describe(header)
    header.notes.clear()
    entry = re.compile(r"(?i)label:(.*?)sampling frequency:\s*([\d.,e+-]+)(?:.*?unit:\s*(\S+))?")
    found = [match for line in header.lines if (match := entry.search(line[:500]))]
    signals = [c for c in header.columns if not re.match(r"(?i)x ?\[\w+\]", c.name)]
    by_name = {match[1].strip(' \t",;').lower(): match for match in found}
    for at, column in enumerate(signals):
        in_order = found[at] if len(found) == len(signals) else None
        if (
            match := in_order
            if len(by_name) < len(found)
            else by_name.get(column.name.lower(), in_order)
        ):
            column.name = column.name or match[1].strip()
            column.fs = stated_rate(f"fs {match[2].rstrip(',')}")
            column.unit = (match[3] or "").strip('",;') or column.unit


def _discover(header: Header) -> None:
    """Sensors stand above the names; rates stand under them or, in early versions, in them."""
    rows = [cells for cells in map(header.cells, header.lines) if any(cells)]
    at = next((i for i, cells in enumerate(rows) if any(map(bare_rate, cells))), len(rows))
    rows, rates = rows[:at], rows[at] if at < len(rows) else []
    if len(rows) < 2:
        describe(header)
        return
    names = rows[-1][: filled(rows[-1])]
    sensors = [row for row in rows[:-1] if not re.search(r"(?i):$|^sensor mode", row[0])]
    header.widen(len(names))
    header.give("fs", [bare_rate(cell) for cell in rates])
    header.give("group", spread(sensors[-1] if sensors else [], len(names)))
    for column, name in zip(header.columns, names, strict=False):
        if rate := re.search(r"(?i)\(([\d.,]+ ?hz)\)", name):
            column.fs, name = bare_rate(rate[1]), name.replace(rate[0], "").strip()
        column.name, column.unit = split_unit(name)
        column.role = role_by_name(column.name, column.unit)
        if column.group and column.role is not Role.TIME:
            column.aliases += [name, column.name, f"{column.group}: {name}"]
            column.name = f"{column.group}: {column.name}"
    for column in header.columns[len(names) :]:
        column.role = Role.TEXT  # A table of markers lies beside the samples.


def _vicon(header: Header) -> None:
    lines = [line for line in header.lines if any(header.cells(line))]
    at = find_line(_VICON_NAMES, lines)
    if at is None:
        describe(header)
        return
    names = header.cells(lines[at])
    header.widen(filled(names))
    header.give("name", names)
    header.give("unit", header.cells(lines[at + 1]) if at + 1 < len(lines) else [])
    above = [header.cells(line) for line in lines[:at]]
    lone = ["".join(cells) for cells in reversed(above) if sum(map(bool, cells)) == 1]
    rates = (stated_rate(f"fs {cell}") for cell in lone if cell[0].isdigit())
    if above and not "".join(above[-1])[0].isdigit():
        header.give("group", spread(above[-1], len(names)))
    _give_rate(header, next(filter(None, rates), None))


def _opensignals(header: Header) -> None:
    line = next((line for line in header.lines if "{" in line), "")
    try:
        devices = list(json.loads(line[line.find("{") : line.rfind("}") + 1]).items())
        devices.sort(key=lambda item: item[1].get("position", 0))
        columns = []
        for address, device in devices:
            names, labels = device["column"], device["label"]
            sensors = device.get("sensor") or ["RAW"] * len(labels)
            first = len(names) - len(labels)
            converted = device.get("convertedValues")
            for at, name in enumerate(names):
                column = Column(str(name), fs=float(device["sampling rate"]), group=address)
                if at < first:
                    column.role = Role.COUNTER if name == "nSeq" else Role.OTHER
                else:
                    sensor = str(sensors[at - first]).upper()
                    untold = sensor.startswith(("RAW", "CUSTOM", "UNKNOWN"))
                    # Where the sensor is not told, the label that the user typed may tell it.
                    untold = untold and role_by_name(str(labels[at - first])) is not Role.OTHER
                    column.role = Role.EMG if "EMG" in sensor else None if untold else Role.OTHER
                    column.unit = None if converted else COUNTS
                    column.aliases.append(str(labels[at - first]))
                columns.append(column)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise EmgmlError("Its OpenSignals header is damaged. Export it again.") from None
    if len(columns) != header.layout.width:
        raise EmgmlError(
            f"Its OpenSignals header names {len(columns)} columns, but its rows have "
            f"{header.layout.width}. Export it again."
        )
    counts = [x for c, x in zip(columns, header.first_row, strict=False) if c.unit == COUNTS]
    if marked := next((cell for cell in counts if GROUPED.fullmatch(cell)), None):
        raise EmgmlError(
            f"Its counts, such as {marked}, seem to have a thousands separator. Save them without."
        )
    header.columns[: len(columns)] = columns


def _openbci(header: Header) -> None:
    """Before version 5 there is no row of names: index, signals, accelerometer, time."""
    describe(header)
    if header.names_line and not header.names_line.startswith("%"):
        return
    stated = re.search(r"(?i)number of channels\W+(\d{1,3})", "\n".join(header.lines))
    width = header.layout.width
    timed = [bool(re.search(r":|^\d{13}", cell)) for cell in header.first_row]
    signals = width - 1 - sum(timed)
    count = int(stated[1]) if stated else 16 if signals >= 16 else 8 if signals >= 8 else 4
    header.give("name", ["Sample Index", *(f"EXG Channel {i}" for i in range(count))])
    header.give("unit", ["uV"] * count, 1)
    header.give("name", ["Timestamp" if time else "Aux" for time in timed[count + 1 :]], count + 1)
    if not stated:
        header.notes.append(f"It does not state its channels; {width} columns suggest {count}.")


def _biopac(header: Header) -> None:
    lines = [line.strip(' \t,;"') for line in header.lines]
    at = find_line(r"\d{1,4} channels?\b", lines)
    if at is None:
        describe(header)
        return
    count = int(re.findall(r"\d+", lines[at])[0])
    entries = lines[at + 1 : at + 1 + 2 * count]
    keys = next((header.cells(line) for line in header.lines[at + 1 + 2 * count :] if line), [])
    timed = bool(keys and seconds_per_unit(keys[0])) or header.layout.width == count + 1
    if len(entries) < 2 * count - 1 or header.layout.width > count + timed:
        raise EmgmlError("Its BIOPAC header does not fit its columns. Export it again.")
    header.widen(count + timed)
    if timed:
        header.columns[0] = Column("time", unit=keys[0] if keys else None, role=Role.TIME)
    header.give("name", entries[0::2], timed)
    header.give("unit", entries[1::2], timed)
    header.give("aliases", [[key] for key in keys])
    _give_rate(header, next(filter(None, map(stated_rate, lines[:at])), None))
    # A row with the length of each channel stands before the samples.
    lengths = [cell for cell in header.first_row[timed:] if cell]
    if keys and all(re.fullmatch(r"[1-9]\d*( samples)?", cell) for cell in lengths):
        header.skip = 1
        if len(set(lengths)) > 1 and not timed:
            sizes = [int(cell.split()[0]) for cell in lengths]
            for column, size in zip(header.columns, sizes, strict=False):
                if size < 0.9 * max(sizes):
                    column.doubt = "it has fewer samples than others, so its own rate may be lower."


def _labchart(header: Header) -> None:
    titles = header.row("channeltitle")
    titles = titles[: filled(titles)]
    # Time, and perhaps a date, come before the channels and have no title.
    first = max(header.layout.width - len(titles), 0) if titles else 1
    if (
        first
        and header.first_row[-1].startswith("#")
        and filled(header.first_row) == header.layout.width
    ):
        first -= 1
    header.widen(first + len(titles))
    header.give("name", titles, first)
    for column in header.columns[:first]:
        column.name, column.role = "time", Role.TIME
    ranges = [cell.partition(" ")[2] for cell in header.row("range")]
    header.give("unit", ranges, first)
    for column, unit, top in zip(
        header.columns[first:], header.row("unitname"), header.row("topvalue"), strict=False
    ):
        # A channel that was converted has the new unit here, and its range in the old one.
        column.unit = unit if unit not in ("*", "") or top not in ("*", "") else column.unit
    _give_rate(header, stated_rate("interval " + " ".join(header.row("interval")[:1])))


def _labview(header: Header) -> None:
    names = ["X_Value", *header.row("x_value")]
    header.widen(filled(names))
    header.give("name", names)
    steps, units = header.row("delta_x"), header.row("y_unit_label")
    # With a time column for each channel, the header's cells still stand above the channels.
    for column, step in zip(header.columns[1:], steps, strict=False):
        column.fs = stated_rate(f"{step} s/sample")
    header.give("unit", units, 1)
    for column in header.columns:
        if column.name.lower() == "x_value":
            column.unit, column.role = "s", Role.TIME
        elif column.name.lower() == "comment":
            column.role = Role.TEXT
    # Delta_X has six decimals: 1024 Hz comes out as 1023.54 Hz. A time column is more exact.
    if header.first_row[0] and len(header.lines) and all(len(step) <= 8 for step in steps):
        rates = [column.fs for column in header.columns if column.fs]
        shared = sum(column.role is Role.TIME for column in header.columns) == 1
        for column in header.columns:
            if shared and column.fs and column.fs != rates[0]:
                column.clock = Column()  # The one time column is that of the first channel.
            else:
                column.fs = None


def _biometrics(header: Header) -> None:
    entry = re.compile(r"(?i)\W*(channel \w+|digital\w*)[^:']{0,40}:? *(?:'(.*)')?")
    lines = [line[:500] for line in header.lines if re.search(r"(?i)\d values", line[:500])]
    rate = next(filter(None, map(stated_rate, header.lines)), None)
    _give_rate(header, rate)
    if len(lines) < header.layout.width:
        raise EmgmlError("Its Biometrics header does not fit its columns. Export it again.")
    header.widen(len(lines))
    for column, line in zip(header.columns, lines, strict=False):
        name = entry.match(line)
        unit = re.search(r"(?i)units?: *([^,;\s]+)", line)
        column.name = (name[2] or name[1]) if name else ""
        column.unit = unit[1].rstrip('."') if unit else None
        if column.unit and not is_unit(column.unit) and "engineering" not in line.lower():
            column.unit = None


_VENDORS = (
    Vendor(r"label:.*sampling frequency:", _emgworks, ragged=True),
    Vendor(r"application:\W+trigno discover", _discover, ragged=True),
    Vendor(
        r"[\t ,;]*devices\W*$",
        _vicon,
        last=_VICON_NAMES,
        end=r"(?:trajectories|model outputs|joints|segments|events|objects|devices)\W*$",
    ),
    Vendor(r"# *opensignals text", _opensignals, last=r"# *endofheader"),
    Vendor(r"%(?:openbci|obci)", _openbci),
    Vendor(r"[\d.,e+-]+ \w*sec/sample", _biopac, last=r"(?:\w+\W+)?ch\d+(?:\W+ch\d+)*\W*$"),
    Vendor(r"channeltitle=|exceldatetime=", _labchart, block=r"interval=", ragged=True),
    Vendor(r"labview measurement", _labview, last=r"x_value", block=r"channels\W+\d"),
    Vendor(r"channel \w+: *'.*', *\d+ values", _biometrics, ragged=True),
)
_ANY_SIGN = re.compile(rf'[ "]*(?:{"|".join(vendor.sign for vendor in _VENDORS)})', re.IGNORECASE)


def recognise(lines: list[str]) -> Vendor:
    """Return the vendor whose sign is in the first lines, or the general description."""
    top = [line for line in lines[:1000] if line[:1] not in "-0123456789" or "/" in line]
    top = [line for line in top if _ANY_SIGN.match(line, 0, 500)]
    return next((v for v in _VENDORS if top and find_line(v.sign, top) is not None), Vendor())

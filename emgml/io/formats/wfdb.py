"""PhysioNet's WFDB records."""

from pathlib import Path

import numpy as np

from emgml.io.limits import check_columns, check_unpacked
from emgml.io.opening import library, parsing
from emgml.io.source import Column, Source, Wanted
from emgml.io.text.decoding import decode


def _header(path: Path) -> list[list[str]]:
    """Return the fields of each line. wfdb drops the µ of µV, and reads a rate of 2e3 as 2."""
    lines = decode(path.read_bytes()).splitlines()
    return [line.split(maxsplit=8) for line in lines if line.strip()[:1] not in ("", "#")]


def _segment(path: Path, rate: float | None) -> list[Column]:
    first, *specs = _header(path)
    check_columns(len(specs))
    check_unpacked(8 * len(specs) * int(first[3] if len(first) > 3 else 0))
    stem = str(path.absolute().with_suffix(""))
    record = library("wfdb", "WFDB records").rdrecord(stem, smooth_frames=False)
    columns = []
    for at, (spec, values) in enumerate(zip(specs, record.e_p_signal, strict=True)):
        scale, _, unit = "".join(spec[2:3]).partition("/")
        digits, _, zero = scale.rstrip(")").partition("(")
        gain, baseline = float(digits or 0), int(zero or "".join(spec[4:5]) or 0)
        used = record.adc_gain[at], record.baseline[at]
        if gain and (gain, baseline) != used:  # wfdb stops reading at the E of 1.0E3.
            values = (np.round(values * used[0] + used[1]) - baseline) / gain
        fs = rate and rate * record.samps_per_frame[at]
        columns.append(Column("".join(spec[8:]), values, (unit or "mV") if gain else None, fs))
    return columns


def _join(path: Path, specs: list[list[str]], rate: float) -> list[Column]:
    """Join segments by their signals' names. A signal is missing where a segment lacks it."""
    columns: dict[tuple[str, int], Column] = {}
    starts = np.cumsum([0, *(int(spec[1]) for spec in specs)]).tolist()
    for (name, length, *_), start in zip(specs, starts, strict=False):
        parts = _segment(path.with_name(f"{name}.hea"), rate) if name != "~" and int(length) else []
        for at, part in enumerate(parts):
            factor = len(part.values) // int(length)
            key = part.name, sum(other.name == part.name for other in parts[:at])
            if key not in columns:
                check_unpacked(8 * (len(columns) + 1) * starts[-1] * factor)
                values = np.full(starts[-1] * factor, np.nan)
                columns[key] = Column(part.name, values, part.unit, part.fs)
            if (part.unit, part.fs) != (columns[key].unit, columns[key].fs):
                columns[key].problem = "its segments differ in unit or rate. Read one at a time."
            columns[key].values[start * factor :][: len(part.values)] = part.values
    return list(columns.values())


def read_wfdb(path: Path, wanted: Wanted) -> Source:
    """Read a WFDB record, given its header or its .dat file, in physical units."""
    library("wfdb", "WFDB records")
    path = path.with_suffix(".hea")
    with parsing("WFDB"):
        first, *specs = _header(path)
        rate = float(first[2].partition("/")[0]) if len(first) > 2 else None
        columns = _join(path, specs, rate or 0) if "/" in first[0] else _segment(path, rate)
    return Source(columns, clockless=bool(rate))

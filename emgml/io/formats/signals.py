"""C3D, WFDB and WAV."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.limits import check_columns, check_unpacked
from emgml.io.opening import library, parsing
from emgml.io.source import COUNTS, Column, Role, Source, Wanted


def _analog_texts(reader: Any, name: str) -> list[str]:
    """Return one text for each analog channel; past 255, they go on in a second parameter."""
    parameters = (reader.get(f"ANALOG:{name}{part}") for part in ("", "2", "3", "4"))
    texts = [
        str(text).strip("\0 ")
        for parameter in parameters
        if parameter is not None
        for text in np.ravel(parameter.string_array)
    ]
    return (texts + [""] * reader.analog_used)[: reader.analog_used]


def read_c3d(path: Path, wanted: Wanted) -> Source:
    """Read the analog channels of a C3D file. Those of its force plates are no EMG."""
    c3d = library("c3d", "C3D files")
    with parsing("C3D"), path.open("rb") as stream:
        reader = c3d.Reader(stream)
        if not reader.analog_used:
            raise EmgmlError("It holds no analog channels. Export it with the EMG included.")
        check_columns(reader.analog_used)
        frames = [analog for _, _, analog in reader.read_frames(copy=False)]
        if len(frames) < reader.frame_count:
            raise EmgmlError(
                f"It is truncated: it holds {len(frames):,} of its {reader.frame_count:,} frames. "
                "Export or copy it again."
            )
        texts = (_analog_texts(reader, name) for name in ("LABELS", "UNITS", "DESCRIPTIONS"))
        columns = [
            Column(name, values, unit, float(reader.analog_rate), description=description)
            for values, name, unit, description in zip(np.hstack(frames), *texts, strict=True)
        ]
        plates, used = reader.get("FORCE_PLATFORM:CHANNEL"), reader.get("FORCE_PLATFORM:USED")
        if plates is not None and used is not None and used.int16_value > 0 and plates.bytes:
            for number in np.ravel(plates.int16_array):
                if 1 <= number <= len(columns):
                    columns[number - 1].role = Role.OTHER
    return Source(columns)


def read_wfdb(path: Path, wanted: Wanted) -> Source:
    """Read a WFDB record, given its header or its .dat file, in physical units."""
    wfdb = library("wfdb", "WFDB records")
    stem = str(path.absolute().with_suffix(""))
    with parsing("WFDB"):
        try:
            lines = Path(f"{stem}.hea").read_text("latin-1").splitlines()
            header = wfdb.rdheader(stem)
            check_columns(header.n_sig)
            check_unpacked(8 * header.n_sig * (header.sig_len or 0))
            record = wfdb.rdrecord(stem, smooth_frames=False)
        except FileNotFoundError as error:
            raise EmgmlError(
                f"The record's file {Path(error.filename or '').name} is missing. "
                "Keep a WFDB header and its signal files in one folder."
            ) from None
        # Where the header has no rate or no units, wfdb fills in 250 Hz and mV.
        first, *specs = (line.split() for line in lines if line.strip()[:1] not in ("", "#"))
        scaled = [len(spec) > 2 and spec[2] != "0" for spec in specs]
        columns = [
            Column(
                record.sig_name[i] or "",
                values,
                record.units[i] if "/" in first[0] or scaled[i] else None,
                float(record.fs * record.samps_per_frame[i]) if len(first) > 2 else None,
            )
            for i, values in enumerate(record.e_p_signal)
        ]
    return Source(columns)


def _wav_sample_bytes(path: Path) -> int:
    """Return the bytes of one sample, having checked that all of the data is there."""
    width, place, end = 0, 12, path.stat().st_size
    with path.open("rb") as stream:
        form = stream.read(4)
        order = ">" if form == b"RIFX" else "<"
        while place + 8 <= end:
            stream.seek(place)
            name, size = struct.unpack(f"{order}4sI", stream.read(8))
            if name == b"fmt ":
                _, count, _, _, frame = struct.unpack(f"{order}HHIIH", stream.read(14))
                width = frame // count
            elif name == b"data":
                # A recorder that writes a stream leaves the largest size there.
                if place + 8 + size > end and size < 0x7FFFF000 and form.startswith(b"RIF"):
                    raise EmgmlError("It is truncated: its samples end early. Copy it again.")
                break
            place += 8 + size + size % 2
    return width


def read_wav(path: Path, wanted: Wanted) -> Source:
    """Read a WAV file. Integers stay the converter's counts."""
    from scipy.io import wavfile

    with parsing("WAV"):
        width = _wav_sample_bytes(path)
        fs, samples = wavfile.read(path)
    if not samples.size:
        raise EmgmlError("It holds no samples. Record or export it again.")
    if samples.dtype.kind == "i" and 0 < width < samples.itemsize:
        samples = samples >> 8 * (samples.itemsize - width)  # SciPy pads 24 bits to 32.
    rows = samples.reshape(len(samples), -1).T
    check_columns(len(rows))
    unit = None if samples.dtype.kind == "f" else COUNTS
    return Source([Column(values=row, unit=unit, fs=float(fs)) for row in rows], bare=True)

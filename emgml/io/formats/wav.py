"""WAV."""

import struct
from pathlib import Path

from emgml.errors import EmgmlError
from emgml.io.limits import check_columns
from emgml.io.opening import parsing
from emgml.io.source import COUNTS, Column, Source, Wanted


def _wav_sample_bytes(path: Path) -> int:
    """Return the bytes of one sample, having checked that all of the data is there."""
    width, place, end = 0, 12, path.stat().st_size
    with path.open("rb") as stream:
        order, long_size = ">" if stream.read(4) == b"RIFX" else "<", 0
        while place + 8 <= end:
            stream.seek(place)
            name, size = struct.unpack(f"{order}4sI", stream.read(8))
            if name == b"fmt ":
                _, count, _, _, frame = struct.unpack(f"{order}HHIIH", stream.read(14))
                width = frame // count
            elif name == b"ds64":  # RF64 states its sizes here.
                _, long_size = struct.unpack("<QQ", stream.read(16))
            elif name == b"data":
                # A recorder that writes a stream leaves the largest size there.
                if place + 8 + (long_size or size) > end and (long_size or size < 0x7FFFF000):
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
    columns = [Column(values=row, unit=unit, fs=float(fs)) for row in rows]
    return Source(columns, bare=True, clockless=True)

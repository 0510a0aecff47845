"""EDF and BDF, with their discontinuous forms."""

from pathlib import Path

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.limits import check_columns
from emgml.io.opening import library, parsing
from emgml.io.recording import Event
from emgml.io.source import Column, Source, Wanted


def _record_onsets(path: Path, sample_bytes: int) -> list[float]:
    """Check the file's length against its header; return the onsets of a discontinuous file.

    edfio reads a truncated file as far as it goes, and does not give the onsets.
    """
    with path.open("rb") as stream:
        header = stream.read(256)
        n_records, count = int(header[236:244]), int(header[252:256])
        check_columns(count)
        if count < 1 or int(header[184:192]) != 256 * (count + 1):
            raise ValueError("the header's length does not fit its number of signals")
        fields = stream.read(256 * count)
        sizes = [int(fields[216 * count + 8 * i :][:8]) * sample_bytes for i in range(count)]
        held = (path.stat().st_size - 256 * (count + 1)) // sum(sizes)
        if held < max(n_records, 1):
            raise EmgmlError(
                f"It is truncated: it holds {held:,} of the {n_records:,} data records that its "
                "header states. Export or copy it again."
            )
        if header[195:197] != b"+D":
            return []
        notes = next(i for i in range(count) if b"DF Annotations" in fields[16 * i : 16 * i + 16])
        onsets = []
        for record in range(held):
            stream.seek(256 * (count + 1) + record * sum(sizes) + sum(sizes[:notes]))
            onsets.append(float(stream.read(sizes[notes]).partition(b"\x14")[0]))
        return onsets


def read_edf(path: Path, wanted: Wanted) -> Source:
    """Read the signals of an EDF or BDF file in their physical units."""
    edfio = library("edfio", "EDF and BDF files")
    with path.open("rb") as stream:
        is_bdf = stream.read(1) == b"\xff"
    with parsing("BDF" if is_bdf else "EDF"):
        onsets = _record_onsets(path, 3 if is_bdf else 2)
        file = (edfio.read_bdf if is_bdf else edfio.read_edf)(path, header_encoding="latin-1")
        signals = file.signals
        columns = [
            Column(
                signal.label,
                unit=signal.physical_dimension,
                fs=float(signal.sampling_frequency),
                description=signal.transducer_type,
            )
            for signal in signals
        ]
        for index in wanted(columns):
            signal, column = signals[index], columns[index]
            column.values = signal.digital
            steps = signal.digital_max - signal.digital_min
            if steps and (gain := (signal.physical_max - signal.physical_min) / steps):
                column.scale = (signal.physical_max / gain - signal.digital_max, gain)
            else:
                column.doubt = "its header gives no scale, so the values are uncalibrated."
                column.unit = None
        lost = np.diff(onsets) - file.data_record_duration
        events, doubts = [], []
        try:
            events = [Event(a.onset, a.duration or 0.0, a.text) for a in file.annotations]
        except (ValueError, IndexError):
            doubts.append("Its annotations are damaged, and were not read.")
    shortest = 0.5 / max((column.fs or 1.0 for column in columns), default=1.0)
    joins = {
        (int(i) + 1) / len(onsets): max(float(lost[i]), 0.0)
        for i in np.flatnonzero(np.abs(lost) > shortest)
    }
    return Source(columns, joins=joins, events=events, clockless=True, doubts=doubts)

"""emgml predict MODEL -: samples from standard input, and each row as soon as it is known."""

import csv
import json as json_module
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from emgml.errors import EmgmlError
from emgml.files import csv_cells, frame_rows, plain
from emgml.io.lines import LineReader

if TYPE_CHECKING:
    from emgml.prediction.stream import Stream

_CHUNK_BYTES = 2**16


def predict_lines(stream: "Stream", channels: Sequence[str] | None, *, json: bool) -> None:
    """Print CSV; or with `json`, one object on each line."""
    reader = LineReader(stream.channels, stream.units, channels)
    writer = csv.writer(sys.stdout, lineterminator="\n")
    if not json:
        writer.writerow(csv_cells(stream.push(reader.samples([])).columns))
        sys.stdout.flush()
    for lines in _lines_so_far():
        table = stream.push(reader.samples(lines)).round(6)
        if json:
            sys.stdout.writelines(
                json_module.dumps(plain(row)) + "\n" for row in table.to_dict("records")
            )
        else:
            writer.writerows(map(csv_cells, frame_rows(table)))
        sys.stdout.flush()
    if not reader.n_samples:
        raise EmgmlError(f"No samples came on standard input. {reader.expectation}")


def _lines_so_far() -> Iterator[list[str]]:
    """Yield the whole lines that have arrived, without waiting for more."""
    unfinished = b""
    while chunk := sys.stdin.buffer.read1(_CHUNK_BYTES):  # type: ignore[union-attr]
        *lines, unfinished = (unfinished + chunk).replace(b"\r", b"\n").split(b"\n")
        unfinished = unfinished[-_CHUNK_BYTES:]
        yield [line.decode("utf-8-sig", errors="replace") for line in lines]
    yield [unfinished.decode("utf-8-sig", errors="replace")]

"""emgml predict MODEL -: samples from standard input, and each row as soon as it is known."""

import csv
import json as json_module
import sys
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, Any

from emgml.errors import EmgmlError, EmgmlWarning, listing, recorded_warnings, warn
from emgml.files import csv_cells, frame_rows, plain
from emgml.io.lines import LineReader

if TYPE_CHECKING:
    from emgml.prediction.model import Model
    from emgml.prediction.stream import Stream

_CHUNK_BYTES = 2**16
# The columns are learnt from the lines of this many seconds.
_HEAD = 0.1


def predict_lines(
    model: "Model", options: dict[str, Any], channels: Sequence[str] | None, *, json: bool
) -> None:
    """Print CSV; or with `json`, one object on each line. `options` are those of the stream."""
    stream = _started(model, options, channels)
    names = stream.channels if len(channels or ()) == len(stream.channels) else model.channels
    reader = LineReader(
        names if channels else [*names, *stream.channels], channels, round(_HEAD * model.fs)
    )
    writer = csv.writer(sys.stdout, lineterminator="\n")
    if not json:
        writer.writerow(csv_cells(stream.push([]).columns))
        sys.stdout.flush()
    for lines in chain(_lines_so_far(), [None]):
        table = stream.push(reader.table(lines or [], is_last=lines is None)).round(6)
        if json:
            sys.stdout.writelines(
                json_module.dumps(plain(row)) + "\n" for row in table.to_dict("records")
            )
        else:
            writer.writerows(map(csv_cells, frame_rows(table)))
        sys.stdout.flush()
    if not reader.n_samples:
        raise EmgmlError("No samples came on standard input. Send a line of numbers for each.")


def _started(model: "Model", options: dict[str, Any], channels: Sequence[str] | None) -> "Stream":
    """Start the stream. `channels` serve its reference only if that cannot be matched without."""
    try:
        with recorded_warnings() as said:
            stream = model.stream(**options)
    except EmgmlError:
        if not channels:
            raise
        stream = model.stream(**options, channels=channels)
        said = [
            EmgmlWarning(
                f"The reference does not name the model's channels, so --channels chose "
                f"{listing(stream.channels)} in it too. Check that they are the same muscles."
            )
        ]
    for warning in said:
        warn(warning)
    return stream


def _lines_so_far() -> Iterator[list[str]]:
    """Yield the whole lines that have arrived, without waiting for more."""
    unfinished = b""
    while chunk := sys.stdin.buffer.read1(_CHUNK_BYTES):  # type: ignore[union-attr]
        *lines, unfinished = (unfinished + chunk).replace(b"\r", b"\n").split(b"\n")
        unfinished = unfinished[-_CHUNK_BYTES:]
        yield [line.decode("utf-8-sig", errors="replace") for line in lines]
    yield [unfinished.decode("utf-8-sig", errors="replace")]

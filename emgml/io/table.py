"""Small tables of text, such as manifests."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from emgml.errors import EmgmlError
from emgml.files import PathLike


@dataclass
class Table:
    """The named columns of a file, as text."""

    columns: list[str]
    rows: list[tuple[int, dict[str, str]]]

    def number(self, text: str) -> float:
        """Return the number in a cell."""
        try:
            return float(text)
        except ValueError:
            raise EmgmlError(f"{text!r} is not a number.") from None


def read_table(path: PathLike, *, required: Sequence[str]) -> Table:
    """Read the table whose header holds the `required` names."""
    with Path(path).open(encoding="utf-8-sig", newline="") as stream:
        header, *rows = ([cell.strip() for cell in row] for row in csv.reader(stream))
    columns = [name.lower() for name in header]
    if missing := [name for name in required if name not in columns]:
        raise EmgmlError(f"{path} lacks the columns {', '.join(missing)}.")
    return Table(
        columns,
        [(i, dict(zip(columns, row, strict=False))) for i, row in enumerate(rows, 2) if any(row)],
    )

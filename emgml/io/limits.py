"""Sizes past which a file is refused. Each lies well above real use."""

from emgml.errors import EmgmlError

MAX_COLUMNS = 4096
MAX_LINE_BYTES = 4 * 2**20
MAX_HEADER_LINES = 10_000
MAX_UNPACKED_BYTES = 8 * 2**30
MAX_WORKBOOK_BYTES = 2**30
MAX_WORKBOOK_CELLS = 50_000_000
MAX_TABLE_BYTES = 64 * 2**20
MAX_JSON_BYTES = 2**29
MAX_NESTING = 32
MAX_VARIABLES = 20_000
MAX_RATE_RATIO = 100
MAX_RATE = 1e7
USUAL_RATES = (50, 200_000)


def check_columns(count: int) -> None:
    """Refuse more columns or channels than the limit."""
    if count > MAX_COLUMNS:
        raise EmgmlError(
            f"It has {count:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Save one row for each sample and one column for each channel."
        )


def check_unpacked(n_bytes: int, limit: int = MAX_UNPACKED_BYTES) -> None:
    """Refuse a file that would unpack to more than `limit` bytes."""
    if n_bytes > limit:
        raise EmgmlError(
            f"It unpacks to {n_bytes // 2**20:,} MiB, and the limit is {limit // 2**20:,} MiB. "
            "Save it in smaller parts."
        )


def check_orientation(n_rows: int, n_columns: int) -> None:
    """Refuse a table that plainly has its channels in rows."""
    if n_columns > max(n_rows, 256):
        raise EmgmlError(
            f"It has {n_rows:,} rows and {n_columns:,} columns, so its channels seem to lie in "
            "rows. Save it transposed, as (n_times, n_channels)."
        )

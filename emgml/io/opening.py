"""What reading any file involves: finding it, its library, and errors that name it."""

import gzip
import importlib
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from emgml.errors import EmgmlError, ignored_warnings
from emgml.io.limits import check_unpacked


@contextmanager
def reading(path: Path) -> Iterator[bytes]:
    """Yield the first bytes of a file, and put its name before any error raised in the block."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        if not stat.S_ISREG(path.stat().st_mode):
            what = "a folder" if path.is_dir() else "a pipe or a device"
            raise EmgmlError(f"It is {what}. Give the path of a file.")
        with path.open("rb") as stream:
            start = stream.read(256)
        if not start:
            raise EmgmlError("The file is empty. Export or copy it again.")
        yield start
    except EmgmlError as error:
        raise EmgmlError(f"{path}: {error}") from error.__cause__
    except FileNotFoundError:
        raise EmgmlError(f"{path}: The file does not exist. Check the path.") from None
    except OSError as error:
        raise EmgmlError(f"{path}: Cannot read it: {error.strerror or error}.") from error


@contextmanager
def unzipped(path: Path, start: bytes) -> Iterator[tuple[Path, bytes]]:
    """Yield a file and its first bytes; for gzip, those of a temporary copy of what it holds."""
    if not start.startswith(b"\x1f\x8b"):
        yield path, start
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        inner = Path(folder, path.stem if path.suffix.lower() == ".gz" else path.name)
        with parsing("gzip"), gzip.open(path) as packed, inner.open("wb") as copy:
            start = packed.peek(256)[:256]
            while block := packed.read(2**22):
                check_unpacked(copy.tell() + len(block))
                copy.write(block)
        yield inner, start


def library(name: str, what: str) -> ModuleType:
    """Import an optional library, or say how to install it."""
    try:
        with ignored_warnings():  # Its own deprecations are no matter for our users.
            return importlib.import_module(name)
    except ImportError as error:
        name = name.partition(".")[0]
        raise EmgmlError(
            f"Reading {what} needs the library {name}. Install it with `pip install {name}`, or "
            'all optional formats with `pip install ".[formats]"` in a clone of emgml.'
        ) from error


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Turn whatever a format's library raises on a damaged file into our own error."""
    try:
        with ignored_warnings():
            yield
    except (EmgmlError, MemoryError):
        raise
    except FileNotFoundError as error:
        raise EmgmlError(
            f"Its file {Path(error.filename or str(error)).name} is missing. "
            f"Keep the files of a {what} recording in one folder, under their first names."
        ) from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise EmgmlError(
            f"It is not a valid {what} file; it may be damaged or truncated ({cause}). "
            "Export or copy it again."
        ) from error

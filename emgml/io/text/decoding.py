"""From the bytes of a file to whole lines, whatever their encoding and line ends."""

import codecs
from collections.abc import Iterator
from typing import IO

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.limits import MAX_LINE_BYTES

CHUNK_BYTES = 2 * 2**20

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r\f\x1a\x1b"))
_PACKED = (b"PK\3\4", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh9", b"Rar!")


def _wide_encoding(start: bytes) -> str | None:
    """Return UTF-16 or UTF-32 if a mark or the pattern of zero bytes shows it."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[0:2000:2], start[1:2000:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.05 * len(low):
            return encoding
    return None


def is_text(start: bytes) -> bool:
    """Return whether the first bytes of a file can be those of a text."""
    if _wide_encoding(start):
        return True
    start = start.rstrip(b"\0")[:8192]
    return bool(start) and len(start) - len(start.translate(None, _CONTROLS)) <= 2 + 0.02 * len(
        start
    )


def _check_is_text(start: bytes) -> None:
    if start.startswith(_PACKED):
        raise EmgmlError("It is a compressed archive. Unpack it first.")
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise EmgmlError("It is an old .xls or a locked workbook. Save it as plain .xlsx or CSV.")
    if not is_text(start):
        raise EmgmlError(
            "It is not text, nor a binary format that emgml knows. Export it as CSV, EDF or MATLAB."
        )


def chunks(stream: IO[bytes]) -> Iterator[bytes]:
    """Yield whole lines, megabytes at a time, with one byte to a digit, ending in LF or CRLF.

    A last line that has no line end comes alone.
    """
    block = stream.read(CHUNK_BYTES)
    encoding = _wide_encoding(block)
    decoder = codecs.getincrementaldecoder(encoding)("replace") if encoding else None
    pending, first = b"", True
    while block:
        following = stream.read(CHUNK_BYTES)
        if decoder:
            block = decoder.decode(block, final=not following).encode()
        if first:
            block, first = block.removeprefix(codecs.BOM_UTF8), False
            _check_is_text(block or b" ")
        text, held = pending + block, b""
        if b"\r" in text:
            if following and text.endswith(b"\r"):
                text, held = text[:-1], b"\r"
            codes = np.frombuffer(text, np.uint8)
            if text.endswith(b"\r") or np.any((codes[:-1] == 13) & (codes[1:] != 10)):
                text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        end = text.find(b"\n")
        if (end if end >= 0 else len(text)) > MAX_LINE_BYTES:
            raise EmgmlError(
                f"It has a line of more than {MAX_LINE_BYTES // 2**20} MiB, which is the limit. "
                "Save one row for each sample."
            )
        cut = text.rfind(b"\n") + 1
        if cut:
            yield text[:cut]
        pending, block = text[cut:] + held, following
    if last := pending.rstrip(b"\0\x1a"):
        yield last


def _decode_line(line: bytes) -> str:
    try:
        return line.decode()
    except UnicodeDecodeError:
        return line.decode("cp1252", "replace")


def decode(text: bytes) -> str:
    """Return text as UTF-8, and any line of it that is not as Windows-1252, with LF line ends."""
    text = text.replace(b"\r", b"")
    try:
        return text.decode()
    except UnicodeDecodeError:
        return "\n".join(map(_decode_line, text.split(b"\n")))


def is_utf8(text: bytes) -> bool:
    """Return whether `text` is valid UTF-8."""
    return text.decode(errors="ignore").encode() == text

"""The analog channels and events of C3D files.

They are parsed here, since both libraries refuse or misread files that the format allows: c3d
those with a repeated parameter or over 255 channels, ezc3d long, unsigned and truncated ones.
"""

from pathlib import Path
from typing import IO

import numpy as np

from emgml.errors import EmgmlError
from emgml.io.limits import check_columns
from emgml.io.opening import parsing
from emgml.io.recording import Event
from emgml.io.source import Column, Role, Source, Wanted
from emgml.io.text.decoding import decode

_BLOCK = 512
_INTEL, _DEC, _MIPS = 84, 85, 86
_FULL = 0xFFFF


class _Head:
    """The header and the parameters, which are known by names such as ``ANALOG:RATE``."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.block = stream.read(_BLOCK)
        stream.seek(_BLOCK * max(self.block[0] - 1, 0))
        section = stream.read(256 * _BLOCK)
        self.processor = section[3]
        if self.block[1] != 0x50 or self.processor not in (_INTEL, _DEC, _MIPS):
            raise ValueError("its header is not that of C3D")
        self.words = self.decode(self.block, 2).astype(np.uint16).tolist()
        groups, parameters, at = {}, [], 4
        while at + 2 < len(section) and section[at] and section[at + 1]:
            size, group = np.frombuffer(section, np.int8, 2, at).tolist()
            name = decode(section[at + 2 : at + 2 + abs(size)]).strip().upper()
            at += 2 + abs(size)
            if group < 0:
                groups[-group] = name
            else:
                parameters.append((group, name, at + 2))
            at += int(self.decode(section[at : at + 2], 2)[0]) & _FULL or len(section)
        self.section = section
        self.places = {f"{groups.get(group)}:{name}": at for group, name, at in parameters}

    def decode(self, raw: bytes, width: int) -> np.ndarray:
        """Return bytes as integers of one or two bytes, or as floats of four."""
        if width == 4 and self.processor == _DEC:  # Its halves are swapped, and its bias differs.
            return np.frombuffer(raw, "<u2").reshape(-1, 2)[:, ::-1].copy().view("<f4")[:, 0] / 4
        order = ">" if self.processor == _MIPS else "<"
        return np.frombuffer(raw, order + {1: "u1", 2: "i2", 4: "f4"}[width])

    def values(self, name: str) -> list:
        """Return the numbers or texts of a parameter, which past 255 go on in NAME2 and so on."""
        result: list = []
        for part in (name, *(f"{name}{number}" for number in range(2, 18))):
            if (at := self.places.get(part)) is None:
                break
            width, start = self.section[at], at + 2 + self.section[at + 1]
            shape = list(self.section[at + 2 : start]) or [1]
            raw = self.section[start:][: int(np.prod(shape)) * (1 if width == 0xFF else width)]
            if width == 0xFF:
                texts = (raw[i : i + shape[0]] for i in range(0, len(raw), shape[0] or 1))
                result += [decode(text).strip("\0 ") for text in texts]
            else:
                result += self.decode(raw, width).tolist()
        return result

    def each(self, name: str, count: int, default: float | str) -> list:
        """Return exactly `count` values of a parameter."""
        return (self.values(name) + [default] * count)[:count]

    def counts(self, name: str) -> list[int]:
        """Return the values of a parameter that cannot be negative."""
        return [v & _FULL if isinstance(v, int) else int(v) for v in self.values(name)]

    def header_float(self, word: int) -> float:
        return float(self.decode(self.block[2 * word : 2 * word + 4], 4)[0])


def _frame_count(head: _Head, n_bytes: int, frame_bytes: int) -> int:
    """Return the largest of the counts that the file states and holds. They often disagree."""
    held, (first, last) = n_bytes // frame_bytes, head.words[3:5]
    stated = [n for n in head.counts("POINT:FRAMES") if n != _FULL]
    stated += head.counts("POINT:LONG_FRAMES") + [last - first + 1] * (last != _FULL)
    span = head.counts("TRIAL:ACTUAL_START_FIELD") + head.counts("TRIAL:ACTUAL_END_FIELD")
    if len(span) == 4:
        stated.append(span[2] - span[0] + ((span[3] - span[1]) << 16) + 1)
    stated = [n for n in stated if n > 0] or [max(held, last - first + 1, 1)]
    if min(stated) > held:
        raise EmgmlError(
            f"It is truncated: it holds {max(held, 0):,} of its {min(stated):,} frames. "
            "Export or copy it again."
        )
    count = max(n for n in stated if n <= held)
    wrapped = (held - count) % 2**16 * frame_bytes < _BLOCK  # The count has only 16 bits.
    return count + wrapped * ((held - count) >> 16 << 16)


def _events(head: _Head, start: float) -> list[Event]:
    times = head.values("EVENT:TIMES")
    count = min([len(times) // 2, *head.counts("EVENT:USED")])
    names = zip(*(head.each(f"EVENT:{n}", count, "") for n in ("CONTEXTS", "LABELS")), strict=True)
    found = [(60 * times[2 * i] + times[2 * i + 1], " ".join(n)) for i, n in enumerate(names)]
    if not found and head.words[150] <= 18:  # Older files keep their events in the header.
        for i in range(head.words[150]):
            found.append((head.header_float(152 + 2 * i), decode(head.block[396 + 4 * i :][:4])))
    return [Event(round(time - start, 6), 0.0, name.strip("\0 ")) for time, name in found]


def read_c3d(path: Path, wanted: Wanted) -> Source:
    """Read the analog channels of a C3D file. Those of its force plates are no EMG."""
    with parsing("C3D"), path.open("rb") as stream:
        head = _Head(stream)
        n_points, n_analog, per_frame = head.words[1], head.words[2], head.words[9]
        count = [*head.counts("ANALOG:USED"), n_analog // max(per_frame, 1)][0]
        if not count or not n_analog:
            raise EmgmlError("It holds no analog channels. Export it with the EMG included.")
        check_columns(count)
        width = 4 if head.each("POINT:SCALE", 1, head.header_float(6))[0] < 0 else 2
        start = stream.seek(_BLOCK * ((head.words[8] or head.counts("POINT:DATA_START")[0]) - 1))
        frame_bytes = width * (4 * n_points + n_analog)
        n_frames = _frame_count(head, path.stat().st_size - start, frame_bytes)
        frames = head.decode(stream.read(n_frames * frame_bytes), width).reshape(n_frames, -1)
        analog = frames[:, 4 * n_points :].reshape(n_frames, -1, count)
        frame_rate = head.each("POINT:RATE", 1, 0)[0] or head.header_float(10)
        fs = head.each("ANALOG:RATE", 1, 0)[0] or frame_rate * analog.shape[1]
        offsets = head.each("ANALOG:OFFSET", count, 0)
        # Where the format is not stated, an offset in mid-range shows unsigned samples.
        form = head.each("ANALOG:FORMAT", 1, "")[0].upper()
        if form == "UNSIGNED" or (not form and max(map(abs, offsets)) > 2**14):
            offsets = [offset % 2**16 for offset in offsets]
            analog = analog.astype(np.uint16) if width == 2 else analog
        gains = np.multiply(
            head.each("ANALOG:SCALE", count, 1), head.each("ANALOG:GEN_SCALE", 1, 1)
        )
        texts = (head.each(f"ANALOG:{n}", count, "") for n in ("LABELS", "UNITS", "DESCRIPTIONS"))
        columns = [
            Column(name, analog[..., i].ravel(), unit, fs, description=description)
            for i, (name, unit, description) in enumerate(zip(*texts, strict=True))
        ]
        plates = head.counts("FORCE_PLATFORM:CHANNEL") * any(head.counts("FORCE_PLATFORM:USED"))
        for i, column in enumerate(columns):
            column.scale = (-offsets[i], gains[i])
            if i + 1 in plates:
                column.role, column.reason = Role.OTHER, "a channel of a force plate"
        events = _events(head, max(head.words[3] - 1, 0) * analog.shape[1] / fs)
    return Source(columns, events=events, clockless=True)

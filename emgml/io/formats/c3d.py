"""The analog channels and events of C3D files.

They are parsed here, since both libraries refuse or misread files that the format allows: c3d
those with a repeated parameter or over 255 channels, ezc3d long, unsigned and truncated ones.
"""

from itertools import product
from pathlib import Path
from typing import IO, NamedTuple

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

    def decode(self, raw: bytes | memoryview, width: int) -> np.ndarray:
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

    def count(self, name: str, default: int) -> int:
        """Return the first of `counts`, or `default` if there is none."""
        return [*self.counts(name), default][0]

    def frame_field(self, name: str) -> int | None:
        """Return a frame number of 32 bits, which takes two words."""
        halves = self.counts(name)
        return halves[0] + (halves[1] << 16) if len(halves) == 2 else None

    def header_float(self, word: int) -> float:
        return float(self.decode(self.block[2 * word : 2 * word + 4], 4)[0])


def _stated_frames(head: _Head) -> list[int]:
    """Return each number of frames that the file states. They often disagree."""
    first, last = head.words[3:5]
    stated = [n for n in head.counts("POINT:FRAMES") if n != _FULL]
    stated += head.counts("POINT:LONG_FRAMES") + [last - first + 1] * (last != _FULL)
    start, end = (head.frame_field(f"TRIAL:ACTUAL_{name}_FIELD") for name in ("START", "END"))
    if start is not None and end is not None:
        stated.append(end - start + 1)
    return [n for n in stated if n > 0]


class _Frames(NamedTuple):
    """Where the frames start, the bytes of a number, and what each frame holds."""

    start: int
    width: int
    points: int
    channels: int
    samples: int

    @property
    def size(self) -> int:
        return self.width * (4 * self.points + self.channels * self.samples)


def _frames(head: _Head, count: int, file_size: int) -> _Frames:
    """Return the layout of the frames, of which the parameters give `count` analog channels.

    The file states each part of it more than once. Where the statements disagree, its size decides,
    and then the most statements.
    """
    analog, each = head.words[2], head.words[9]
    frame_rate = head.each("POINT:RATE", 1, 0)[0]
    by_rate = round(head.each("ANALOG:RATE", 1, 0)[0] / frame_rate) if frame_rate else 0
    blocks = [block for block in (head.words[8], head.count("POINT:DATA_START", 0)) if block > 1]
    scales = [*head.values("POINT:SCALE")[:1], head.header_float(6)]
    shapes = [(count, analog / count), (count, each), (count, by_rate)]
    shapes += [(analog / each, each)] if each and each == by_rate else []
    whole = [(int(a), int(b)) for a, b in shapes if min(a, b) >= 1 and a % 1 == b % 1 == 0]
    whole.sort(key=lambda s: -sum([s[0] * s[1] == analog, s[1] == each, s[1] == by_rate]))
    points = [head.words[1], head.count("POINT:USED", head.words[1])]
    layouts = [
        _Frames(_BLOCK * (block - 1), 4 if scale < 0 else 2, n_points, *shape)
        for shape, block, scale, n_points in product(whole, blocks, scales, points)
    ]
    for layout, n_frames in product(layouts, _stated_frames(head)):
        if 0 <= file_size - layout.start - n_frames * layout.size <= 2 * _BLOCK:
            return layout
    if layouts and points[0] == points[1] and (count * each == analog or len(set(whole)) == 1):
        return layouts[0]
    raise EmgmlError(
        "Its header and its parameters disagree on the size of a frame, and neither fits the size "
        "of the file. It may be truncated: export or copy it again."
    )


def _frame_count(head: _Head, data: bytes, frame_bytes: int) -> int:
    """Return the largest of the counts that the file states and holds."""
    held, (first, last) = len(data) // frame_bytes, head.words[3:5]
    # With no count to go by, the zeros that fill up the last block are no frames.
    padding = len(data[-_BLOCK + 1 :]) - len(data[-_BLOCK + 1 :].rstrip(b"\0"))
    filled = min(held, -((padding - len(data)) // frame_bytes))
    stated = _stated_frames(head) or [max(filled, last - first + 1, 1)]
    if min(stated) > held:
        raise EmgmlError(
            f"It is truncated: it holds {max(held, 0):,} of its {min(stated):,} frames. "
            "Export or copy it again."
        )
    count = max(n for n in stated if n <= held)
    wrapped = (held - count) % 2**16 * frame_bytes < _BLOCK  # The count has only 16 bits.
    return count + wrapped * ((held - count) >> 16 << 16)


def _plate_channels(head: _Head) -> set[int]:
    """Return the numbers, from 1, of the channels of the force plates that are in use."""
    numbers, used = head.counts("FORCE_PLATFORM:CHANNEL"), head.count("FORCE_PLATFORM:USED", 0)
    if not numbers:
        return set()
    at = head.places["FORCE_PLATFORM:CHANNEL"]
    each = head.section[at + 2] if head.section[at + 1] == 2 else 0
    if each < 6:  # Not a row for each plate.
        return set(numbers if used else ())
    kinds = head.each("FORCE_PLATFORM:TYPE", used, 0)
    rows = (numbers[i * each :][: 6 if kind in (1, 2, 4) else each] for i, kind in enumerate(kinds))
    return set().union(*rows)


def _events(head: _Head, frame_seconds: float) -> list[Event]:
    first, actual = head.words[3], head.frame_field("TRIAL:ACTUAL_START_FIELD") or 0
    if actual > _FULL:  # The header has only 16 bits for it.
        first = actual
    start = max(first - 1, 0) * frame_seconds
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
        count = head.count("ANALOG:USED", head.words[2] // max(head.words[9], 1))
        if not count or not head.words[2]:
            raise EmgmlError("It holds no analog channels. Export it with the EMG included.")
        layout = _frames(head, count, path.stat().st_size)
        (start, width, n_points, count, per_frame), frame_bytes = layout, layout.size
        check_columns(count)
        stream.seek(start)
        data = stream.read()
        n_frames = _frame_count(head, data, frame_bytes)
        frames = head.decode(memoryview(data)[: n_frames * frame_bytes], width)
        analog = frames.reshape(n_frames, -1)[:, 4 * n_points :].reshape(n_frames, -1, count)
        by_frames = per_frame * (head.each("POINT:RATE", 1, 0)[0] or head.header_float(10))
        fs = head.each("ANALOG:RATE", 1, 0)[0] or by_frames
        doubts = []
        spare = round(len(data[n_frames * frame_bytes :].rstrip(b"\0")) / frame_bytes)
        if spare > max(n_frames / 20, _BLOCK / frame_bytes) and not head.count("ROTATION:USED", 0):
            doubts.append(
                f"It states {n_frames:,} frames, but has data for {spare:,} more, which were not "
                "read. If the recording was longer, export it again."
            )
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
        plates = _plate_channels(head)
        for i, column in enumerate(columns):
            column.scale = (-offsets[i], gains[i])
            if i + 1 in plates:
                column.role, column.reason = Role.OTHER, "a channel of a force plate"
        events = _events(head, per_frame / fs)
    if by_frames and abs(fs / by_frames - 1) > 0.01:
        for column in columns:
            column.rival_fs = by_frames
    return Source(columns, events=events, clockless=True, doubts=doubts)

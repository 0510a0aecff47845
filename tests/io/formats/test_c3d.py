"""C3D files, built byte by byte after the format's specification."""

import struct
import warnings

import c3d
import numpy as np
import pytest

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.read import read_recording
from emgml.io.recording import Event

GROUPS = ["POINT", "ANALOG", "FORCE_PLATFORM", "EVENT", "TRIAL"]


def encode(values, processor):
    array = np.atleast_1d(values)
    order = ">" if processor == "mips" else "<"
    if array.dtype.kind != "f":
        return (array & 0xFFFF).astype(f"{order}u2").tobytes()
    if processor == "dec":
        return (4 * array).astype("<f4").reshape(-1, 1).view("<u2")[:, ::-1].tobytes()
    return array.astype(f"{order}f4").tobytes()


def parameter(key, value, processor):
    group, name = key.strip().split(":")
    if isinstance(value, bytes):
        body = bytes([1, 0]) + value
    elif isinstance(np.ravel(value)[0], str):
        body = bytes([255, 2, 12, len(value)]) + "".join(v.ljust(12) for v in value).encode()
    else:
        width = 4 if np.asarray(value).dtype.kind == "f" else 2
        body = bytes([width, np.ndim(value), *np.shape(value)[::-1]]) + encode(value, processor)
    head = bytes([len(name), GROUPS.index(group) + 1]) + name.encode()
    return head + encode(len(body) + 3, processor) + body + b"\0"


@pytest.fixture
def save(write):
    def build(analog, changes=(), processor="intel", first=1, last=None, rate=100.0, each=5):
        count, n_frames = len(analog), analog.shape[1] // each
        scale = -1.0 if analog.dtype.kind == "f" else 1.0
        labels = [f"EMG{i}" for i in range(count)]
        values = {"POINT:USED": 1, "POINT:SCALE": scale, "POINT:RATE": rate}
        values |= {"POINT:FRAMES": n_frames, "POINT:DATA_START": 22, "ANALOG:USED": count}
        values |= {"ANALOG:RATE": rate * each, "ANALOG:LABELS": labels[:255]}
        values |= {"ANALOG:LABELS2": labels[255:]} if count > 255 else {}
        section = bytes([1, 80, 20, 84 + ["intel", "dec", "mips"].index(processor)])
        for number, name in enumerate(GROUPS, 1):
            section += struct.pack("bb", len(name), -number) + name.encode()
            section += encode(3, processor) + b"\0"
        section += b"".join(
            parameter(*item, processor) for item in (values | dict(changes)).items()
        )
        fields = [
            [1, count * each, first, last or first + n_frames - 1, 0],
            scale,
            [22, each],
            rate,
        ]
        header = bytes([2, 80]) + b"".join(encode(field, processor) for field in fields)
        frames = np.hstack([np.ones((n_frames, 4), analog.dtype), analog.T.reshape(n_frames, -1)])
        data = encode(frames, processor)
        content = header.ljust(512, b"\0") + section.ljust(20 * 512, b"\0") + data
        return write(content + bytes(-len(data) % 512), "a.c3d")

    return build


@pytest.fixture
def counts(rng):
    return rng.integers(-2000, 2000, size=(2, 300))


@pytest.mark.parametrize("processor", ["intel", "dec", "mips"])
@pytest.mark.parametrize("kind", [int, float])
def test_every_number_format_agrees_with_the_c3d_library(processor, kind, save, counts):
    scales = {"ANALOG:SCALE": [0.5, 2.0], "ANALOG:GEN_SCALE": 0.25, "ANALOG:OFFSET": [-5, 2048]}
    path = save(counts.astype(kind), scales, processor)
    recording = read_recording(path)
    assert (recording.fs, recording.channels) == (500, ["EMG0", "EMG1"])
    np.testing.assert_array_equal(recording.data, (counts - [[-5], [2048]]) * [[0.125], [0.5]])
    with path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
        frames = [analog for _, _, analog in c3d.Reader(stream).read_frames()]
    np.testing.assert_array_equal(recording.data, np.hstack(frames))


@pytest.mark.parametrize("stated", [{}, {"ANALOG:FORMAT": ["UNSIGNED"]}])
@pytest.mark.parametrize("kind", [int, float])
def test_unsigned_samples(stated, kind, save, counts):
    path = save((counts + 32768).astype(kind), {"ANALOG:OFFSET": [32768] * 2} | stated)
    np.testing.assert_array_equal(read_recording(path).data, counts)


@pytest.mark.parametrize(
    "options",
    [
        {"rate": 59.94},
        {"last": 900},
        {"first": 501},
        {"changes": {"POINT:FRAMES": 560}, "first": 501},
        {"changes": {"POINT:MASS": 70.0, "POINT:MASS ": 70.0}},
    ],
)
def test_headers_that_disagree_or_repeat(options, save, counts):
    np.testing.assert_array_equal(read_recording(save(counts, **options)).data, counts)


@pytest.mark.parametrize(
    "changes",
    [
        {"POINT:FRAMES": 66_048.0},
        {"POINT:FRAMES": 65535, "POINT:LONG_FRAMES": 66_048.0},
        {
            "POINT:FRAMES": 65535,
            "TRIAL:ACTUAL_START_FIELD": [1, 0],
            "TRIAL:ACTUAL_END_FIELD": [512, 1],
        },
        {"POINT:FRAMES": 65535},
        {"POINT:FRAMES": 512},
    ],
)
def test_more_frames_than_16_bits_count(changes, save, rng):
    analog = rng.integers(-99, 99, size=(1, 66_048))
    path = save(analog, changes, last=65535, each=1, rate=1000.0)
    np.testing.assert_array_equal(read_recording(path).data, analog)
    if len(changes) > 1:
        path.write_bytes(path.read_bytes()[:-2048])
        with pytest.raises(EmgmlError, match="truncated"):
            read_recording(path)


def test_more_than_255_channels(save, rng):
    recording = read_recording(save(rng.normal(size=(260, 50))))
    assert recording.channels == [f"EMG{i}" for i in range(260)]


def test_force_plates_and_events(save, counts):
    changes = {"FORCE_PLATFORM:USED": b"\1", "FORCE_PLATFORM:CHANNEL": [[1]], "EVENT:USED": 2}
    changes |= {"EVENT:TIMES": [[1.0, 0.5], [1.0, 0.25]], "EVENT:CONTEXTS": ["Left", "Right"]}
    recording = read_recording(save(counts, changes | {"EVENT:LABELS": ["Off", "On"]}, first=6001))
    assert recording.channels == ["EMG1"]
    np.testing.assert_array_equal(recording.signal("EMG0"), counts[0])
    assert recording.events == [Event(0.25, 0, "Right On"), Event(0.5, 0, "Left Off")]


def with_word(path, index, value):
    content = bytearray(path.read_bytes())
    struct.pack_into("<H", content, 2 * index, value)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(("index", "value"), [(2, 2), (2, 7), (9, 1), (9, 0), (1, 9)])
def test_the_size_of_the_file_shows_which_word_of_the_header_is_wrong(index, value, save, rng):
    analog = rng.integers(-2000, 2000, size=(2, 3000))
    recording = read_recording(with_word(save(analog), index, value))
    np.testing.assert_array_equal(recording.data, analog)
    assert recording.fs == 500


def test_a_header_that_nothing_confirms_is_refused(save, rng):
    path = with_word(save(rng.integers(-2000, 2000, size=(2, 3000))), 2, 2)
    path.write_bytes(path.read_bytes()[:-4096])
    with pytest.raises(EmgmlError, match="disagree on the size of a frame"):
        read_recording(path)


def test_frames_beyond_the_stated_ones_are_reported(save, rng):
    path = save(rng.integers(1, 99, size=(2, 3000)), {"POINT:FRAMES": 100}, last=100)
    with pytest.warns(EmgmlWarning, match="states 100 frames, but has data for 500 more"):
        assert read_recording(path).data.shape == (2, 500)


def test_two_rates_that_disagree(save, counts):
    path = save(counts, {"ANALOG:RATE": 100.0})
    with pytest.warns(EmgmlWarning, match="also implies 500 Hz.*--fs 500"):
        assert read_recording(path).fs == 100
    assert read_recording(path, fs=500).notes == []


def test_the_padding_after_exactly_65535_frames_is_no_frame(save, rng):
    analog = rng.integers(-99, 99, size=(2, 65_535))
    np.testing.assert_array_equal(read_recording(save(analog, each=1, rate=1000.0)).data, analog)


def test_events_count_from_a_first_frame_beyond_16_bits(save, counts):
    changes = {"TRIAL:ACTUAL_START_FIELD": [6465, 1], "TRIAL:ACTUAL_END_FIELD": [6524, 1]}
    changes |= {"EVENT:USED": 1, "EVENT:TIMES": [[12.0, 0.5]], "EVENT:LABELS": ["Go"]}
    recording = read_recording(save(counts, changes, first=65535, last=65535))
    assert recording.events == [Event(0.5, 0, "Go")]


@pytest.mark.parametrize(("kind", "first"), [(2, 6), (3, 8)])
def test_only_the_plates_in_use_claim_their_channels(kind, first, save, rng):
    changes = {"FORCE_PLATFORM:USED": 1, "FORCE_PLATFORM:TYPE": [kind, kind]}
    changes |= {"FORCE_PLATFORM:CHANNEL": np.arange(1, 17).reshape(2, 8)}
    recording = read_recording(save(rng.normal(size=(16, 300)), changes))
    assert recording.channels == [f"EMG{i}" for i in range(first, 16)]


def test_a_description_does_not_make_a_slow_voltage_emg(save, rng):
    analog = np.vstack([rng.normal(size=(2, 300)), np.sin(np.arange(300) / 50)])
    changes = {"ANALOG:LABELS": ["V.1", "V.2", "V.3"], "ANALOG:DESCRIPTIONS": ["Analog EMG"] * 3}
    with pytest.warns(EmgmlWarning, match=r"Took V\.1, V\.2, and left out V\.3"):
        read_recording(save(analog, changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"ANALOG:USED": 1}, {}),
        ({"ANALOG:USED": 5}, {}),
        ({"POINT:SCALE": -1.0}, {}),
        ({}, {8: 2}),
        ({}, {2: 2, 9: 1}),
    ],
)
def test_the_size_outvotes_a_false_statement(changes, words, save, rng):
    counts = rng.integers(-2000, 2000, size=(2, 1500))
    path = save(counts, changes)
    content = bytearray(path.read_bytes())
    for word, value in words.items():
        struct.pack_into("<H", content, 2 * word, value)
    path.write_bytes(content)
    np.testing.assert_array_equal(read_recording(path).data, counts)

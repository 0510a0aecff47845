"""The general text reader: other spellings, damage, and limits."""

import contextlib
import io
import warnings

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.read import read_recording
from emgml.io.text import decoding
from emgml.io.text.cells import clock_seconds
from emgml.io.text.rates import stated_rate

HEADER = "Time (s),EMG left (µV),EMG right (µV),Force (N)"
ROW = "{t},{a},{b},12.5"
fuzz = settings(max_examples=250, suppress_health_check=[HealthCheck.function_scoped_fixture])


def each_line(change):
    return lambda text: "".join(change(line) + "\n" for line in text.splitlines())


SPELLINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "double spaced": lambda text: text.replace("\n", "\r\r\n"),
    "no final line end": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces": lambda text: text.replace(",", "  "),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": lambda text: text.replace(",", "\t").replace(".", ","),
    "decimal commas and spaced commas": lambda text: text.replace(",", ", ").replace(".", ","),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{cell.replace(".", ",")}"' for cell in line.split(","))
    ),
    "capitals": str.upper,
    "title": lambda text: "Trial 3, second visit\n\n" + text,
    "padded title": lambda text: "Force and EMG,,,\n,,,\n" + text,
    "settings": lambda text: "Subject,7\nAge,31\nMass,70.5\n" + text,
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "empty rows": lambda text: text.replace("\n0.1,", "\n,,,\n\n  \n0.1,") + ",,,\n\n",
    "trailing separator": each_line(lambda line: line + ","),
    "offset": each_line(lambda line: "," + line),
    "minus sign": lambda text: text.replace("-", "\N{MINUS SIGN}"),
    "footer": lambda text: text + "Mean,0.1,0.2,12.5\nEnd of export\n",
    "remark": lambda text: text.replace("\n0.1,", "\n# squeeze\n0.1,"),
    "zero padding": lambda text: text + "\0" * 5000,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_other_spellings_give_the_same_recording(name, write, rows, emg):
    recording = read_recording(write(SPELLINGS[name]("\n".join([HEADER, *rows(ROW), ""]))))
    assert [name.lower() for name in recording.channels] == ["emg left", "emg right"]
    assert (recording.fs, recording.units, recording.breaks) == (1000, ["µV", "µV"], {})
    np.testing.assert_array_equal(recording.data, emg)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("chunk", [777, 2**20])
def test_encodings_and_chunk_edges(encoding, chunk, write, rows, emg, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", chunk)
    recording = read_recording(write("\r\n".join([HEADER, *rows(ROW)]), encoding=encoding))
    assert recording.units == ["µV", "µV"]
    np.testing.assert_array_equal(recording.data, emg)


def test_a_long_table_with_rare_oddities_and_ever_shorter_lines(write, rng, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 150_000)
    values = rng.integers(-9, 9, size=(2, 60_000)).astype(float)
    lines = [f"{a:.30f},{b:.30f}" if i < 6000 else f"{a},{b}" for i, (a, b) in enumerate(values.T)]
    lines[41_234] = "1.0,2.0,3.0"
    values[:, 41_234] = np.nan
    with pytest.warns(EmgmlWarning, match="line 41,237"):
        recording = read_recording(write(["a,b", *lines[:9000], "# go", *lines[9000:]]), fs=1000)
    np.testing.assert_array_equal(recording.data, values)
    assert recording.breaks == {9000: 0.0}


def test_a_line_end_across_two_chunks_stays_one(monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 3)
    text = b"".join(decoding.chunks(io.BytesIO(b"12\r\n34\r\n5")))
    assert decoding.decode(text) == "12\n34\n5"


@pytest.mark.parametrize("header", [[], ["emg"], ["Sampling rate: 1000", "Biceps (mV)"]])
@pytest.mark.parametrize("mark", ".,")
def test_one_column(header, mark, write, rows, emg):
    lines = [row.replace(".", mark) for row in rows("{a}")]
    np.testing.assert_array_equal(read_recording(write(header + lines), fs=1000).data, emg[:1])


def test_two_columns_of_whole_numbers_are_not_one_of_decimals(write, rng):
    counts = rng.integers(100, 1000, size=(2, 50))
    recording = read_recording(write([f"{a},{b}" for a, b in counts.T]), fs=1000)
    np.testing.assert_array_equal(recording.data, counts)


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "-"])
@pytest.mark.parametrize("row", [0, 7, 299])
def test_missing_samples_stay_missing(cell, row, write, rows, emg):
    lines = rows(ROW)
    lines[row] = f"{row / 1000},{cell},{emg[1, row]},1"
    emg[0, row] = np.nan
    recording = read_recording(write([HEADER, *lines]))
    np.testing.assert_array_equal(recording.data, emg)
    assert "1 of 300 samples" in recording.notes[-1]


def test_without_time_a_run_of_empty_rows_is_missing_samples(write, rows, emg):
    lines = rows("{a},{b}")
    lines[100:110] = [","] * 10
    emg[:, 100:110] = np.nan
    recording = read_recording(write(["emg1,emg2", *lines[:50], ",", *lines[50:]]), fs=1000)
    np.testing.assert_array_equal(recording.data, emg)
    assert "Skipped 1 empty row between samples." in recording.notes


@pytest.mark.parametrize("line", ["0.5", "0.5,0.10.7,0.2", "0.5,0.1,0.7,0.2", "0.x5,0..2"])
def test_a_damaged_row_is_missing_and_named(line, write, rows, emg):
    lines = rows("{a},{b}")
    lines[40] = line
    emg[:, 40] = np.nan
    with pytest.warns(EmgmlWarning, match="line 42"):
        recording = read_recording(write(["emg1,emg2", *lines]), fs=1000)
    np.testing.assert_array_equal(recording.data, emg)


@pytest.mark.parametrize("names", ["emg1,emg2,emg3", "emg1,emg2,force", "emg1 emg2 emg3"])
@pytest.mark.parametrize("pair", [("1,2", "1,2,3,4"), ("1,2,3,4", "1,2")])
def test_a_short_and_a_long_row_do_not_cancel_out(names, pair, write, rows):
    lines = rows("{a},{b},{a}")
    lines[40:42] = pair
    with pytest.warns(EmgmlWarning, match="missing: 2"):
        recording = read_recording(
            write([names, *(x.replace(",", names[4]) for x in lines)]), fs=99
        )
    assert recording.runs() == [(0, 40), (42, 300)]


@pytest.mark.parametrize("cut", [2, 5, 8, 10])
def test_a_truncated_last_row_is_left_out(cut, write, rows, emg):
    text = "\n".join(["emg1,emg2", *rows("{a:+.4f},{b:+.4f}")])
    with pytest.warns(EmgmlWarning, match="line 301.*truncated"):
        recording = read_recording(write(text[:-cut]), fs=1000)
    np.testing.assert_array_equal(recording.data, emg[:, :-1])


def test_text_between_samples_is_a_break_unless_time_runs_on(write, rows):
    lines = rows("{a},{b}")
    path = write(["emg1,emg2", *lines[:90], "Reset", *lines[90:200], "emg1,emg2", *lines[200:]])
    assert read_recording(path, fs=1000).breaks == {90: 0.0, 200: 0.0}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\n \n", "No table"),
        (b"time,emg\n", "No table"),
        (b"\0" * 999, "not text"),
        (np.random.default_rng(0).bytes(5000), "not text"),
        (b"BZh9 and so on", "Unpack it"),
        (b"\xd0\xcf\x11\xe0 and so on", "old .xls"),
        (b"1" * 9_000_000, "line of more than 4 MiB"),
        ((b"1," * 5000 + b"\n") * 3, "limit is 4,096"),
        ((b"1.5," * 900 + b"\n") * 3, "transposed"),
        (b"words\n" * 30_000 + b"1\n2\n", "10,000 lines"),
        (b"time,emg\n" + b"0,001,0,25\n" * 30, "both cells and decimals"),
        (b"emg\tforce\n" + b"987\t1\n1,234\t1\n" * 30, "thousands"),
        (b"emg;force\n" + b"1.234,5;1\n" * 30, "line 2: '1.234,5'"),
        (b"emg\n" + b"(0.5)\n0.25\n" * 30, "no plain number"),
        (b"muscle,emg\n" + b"left,0.5\nright,1.5\n" * 30, "channels in turn"),
        (b"EMG: 5\nEnvelope: 3\n" * 900, "alternate"),
        (b"a,b\n" + b"1,5.5\n" * 30 + b"c,d\n" + b"1,5.5\n" * 30, "second table"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_get_a_message_with_their_name(content, message, write):
    with pytest.raises(EmgmlError, match=f"trial.csv: .*{message}"):
        read_recording(write(content), fs=1000)


@pytest.mark.parametrize(
    ("line", "rate"),
    [
        ("# Gain was 500. Sampling frequency was set at 2048 Hz.", 2048),
        ("Sample Rate (kHz): 2", 2000),
        ("sampling_rate=1,000 Hz", 1000),
        ("Abtastrate;1925,93", 1925.93),
        ('"Frequency"\t1500', 1500),
        ("Fs = 2e3", 2000),
        ("500 samples/s", 500),
        ("Sample interval (ms): 0.5", 2000),
        ("dt=0.001", 1000),
        ("Sampling rate unknown. Gain 1000", None),
        ("Notch frequency: 50 Hz", None),
        ("Heart rate: 60", None),
        ("Baud rate: 9600", None),
        ("Data rate: 115200 baud", None),
        ("Frequency: 20-450 Hz", None),
        ("Sampled 10 subjects", None),
        ("Samples: 1000", None),
        ("Interval: 5", None),
    ],
)
def test_rates_in_words(line, rate):
    assert stated_rate(line) == rate


def test_clock_times():
    cells = ["01:02:03.5", "2024-05-06T01:02:03.250Z", "1:02:03.125 PM", "x", "01:02:03:7", "02:03"]
    np.testing.assert_allclose(
        clock_seconds(cells), [3723.5, 3723.25, 46923.125, np.nan, 3723.007, 123]
    )
    np.testing.assert_allclose(
        clock_seconds(["10:00:00.999", "10:00:01.001", "10:00:02"]), [36000.999, 36001.001, 36002]
    )


def read_or_refuse(path):
    with warnings.catch_warnings(), contextlib.suppress(EmgmlError):
        warnings.simplefilter("ignore", EmgmlWarning)
        recording = read_recording(path, fs=1000)
        assert recording.data.size
        assert not np.isinf(recording.data).any()
        assert all(0 < sample < recording.data.shape[1] for sample in recording.breaks)


PIECES = [
    *"\n\n\n,,;\t \"'#-.:=|\r\0",
    *["0", "1", "2.5", "-3,5", "1e999", "nan", "time", "EMG", "(mV)", " -> ", "12:00:01.5", "é"],
    *["Devices\n", "Interval=", "ChannelTitle=", "1 msec/sample\n", "2 channels\n", "CH1", "fs"],
    *["LabVIEW Measurement\n", "X_Value", "%OpenBCI\n", "# OpenSignals Text\n", "{}", "1000 Hz"],
    *["1,2\n" * 8, "0.1\t0.2\t0.3\n" * 8, "Frame,Sub Frame", "Application:, Trigno Discover\n"],
]


@fuzz
@given(st.lists(st.sampled_from(PIECES), max_size=40))
def test_any_text_gives_data_or_our_error(write, pieces):
    read_or_refuse(write("".join(pieces)))


@fuzz
@given(st.lists(st.tuples(st.integers(0, 700), st.integers(0, 30), st.binary(max_size=6))))
def test_any_damage_gives_data_or_our_error(write, rows, edits):
    content = bytearray("\n".join([HEADER, *rows(ROW, stop=30)]).encode())
    for at, length, new in edits:
        content[at : at + length] = new
    read_or_refuse(write(bytes(content)))


@settings(fuzz, max_examples=100)
@given(
    st.integers(1, 4).flatmap(
        lambda n: st.lists(
            st.lists(st.floats(-1e6, 1e6), min_size=n, max_size=n), min_size=1, max_size=30
        )
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), ("|", ".")]),
    st.sampled_from(["{!r}", "{:.5f}", "{:.6E}"]),
)
def test_any_table_comes_back_as_written(write, table, marks, form):
    separator, decimal = marks
    cells = [[form.format(value) for value in row] for row in table]
    names = separator.join(f"emg{i}" for i in range(len(table[0])))
    lines = [separator.join(row).replace(".", decimal) for row in cells]
    recording = read_recording(write([names, *lines]), fs=1000)
    np.testing.assert_allclose(recording.data.T, np.array(cells, float), rtol=1e-11, atol=1e-300)


def test_samples_that_cannot_be_read_do_not_pass_for_a_header(write, rows):
    lines = [line for pair in zip(rows("a{a}"), rows("b{b}"), strict=True) for line in pair]
    with pytest.raises(EmgmlError, match=r"600 lines such as 'a.* look like samples"):
        read_recording(write([*lines, "600"]), fs=1000)
    with pytest.warns(EmgmlWarning, match=r"150 lines .* were left out"):
        read_recording(write([*lines[:150], "emg", *rows("{a}")]), fs=1000)


def test_a_unit_in_a_row_of_values_under_their_keys(write, rows):
    above = ["type,time_units,frequency,units", 'signal,"s",1000,"uV"', "", "time,value"]
    assert read_recording(write([*above, *rows("{t},{a}")])).units == ["uV"]

"""Binary formats, written by their own libraries."""

import gzip
import json
import struct
import sys
import warnings
import wave
import zlib
from decimal import Decimal

import c3d
import edfio
import h5py
import mne
import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pytest
from pyarrow import parquet
from scipy.io import savemat, wavfile

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io import limits
from emgml.io.opening import library
from emgml.io.read import RECORDING_SUFFIXES, read_recording
from emgml.io.recording import Event


def save_edf(path, emg, kind=edfio.Edf, signal=edfio.EdfSignal, **options):
    signals = [
        signal(x, 1000, label=name, physical_dimension=unit, physical_range=(-5, 5))
        for x, name, unit in zip(
            [*emg, emg[0]], ["L", "R", "Knee"], ["mV", "mV", "deg"], strict=True
        )
    ]
    kind(signals, data_record_duration=0.1, **options).write(path)


def save_c3d(path, emg):
    writer = c3d.Writer(point_rate=100, analog_rate=1000)
    analog = np.vstack([emg[1], emg])
    points = np.zeros((1, 5), np.float32)
    writer.add_frames([(points, analog[:, at : at + 10]) for at in range(0, 300, 10)])
    writer.set_point_labels(["P"])
    writer.set_analog_labels(["Fz1", "EMG1", "EMG2"])
    with path.open("wb") as stream:
        writer.write(stream)


def save_wfdb(path, emg):
    library("wfdb", "WFDB").wrsamp(
        path.stem, 1000, ["mV"] * 2, ["a", "b"], emg.T, fmt=["16"] * 2, write_dir=str(path.parent)
    )


def save_xlsx(path, emg):
    book = openpyxl.Workbook()
    book.active.append(["Age", 31])
    sheet = book.create_sheet("Data")
    for row in [["Trial 1"], [], ["Time (s)", "EMG 1", "EMG 2", "Note"]]:
        sheet.append(row)
    for i, (a, b) in enumerate(emg.T):
        sheet.append([i / 1000, a, b, "go" if i == 9 else None])
    book.save(path)


def save_v73(path, emg, variables=None):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("trial")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in ((variables or {"emg": emg}) | {"Fs": [[1000.0]]}).items():
            group.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_fif(path, emg):
    info = mne.create_info(["C3", "left", "right", "STI"], 1000, ["eeg", "emg", "emg", "stim"])
    raw = mne.io.RawArray(np.vstack([emg[1], emg, np.zeros(300)]), info, 500, verbose="error")
    raw.set_annotations(mne.Annotations(0.1, 0.05, "go")).save(path, verbose="error")


def save_brainvision(path, emg):
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=2\n"
        "SamplingInterval=1000\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
        "Ch1=EMG1,,0.5,mV\nCh2=EMG2,,0.5\n"
    )
    path.with_suffix(".vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0\nMk2=Comment,go,101,50,0\n"
    )
    (2 * emg.T).astype("<f4").tofile(path.with_suffix(".eeg"))


def frame(emg):
    times = pd.Timestamp("2024-05-06") + pd.to_timedelta(np.arange(300), "ms")
    return pd.DataFrame({"when": times, "emg1": emg[0], "emg2": emg[1], "task": "rest"})


WRITERS = {
    "a.fif": save_fif,
    "a.vhdr": save_brainvision,
    "a.parquet": lambda path, emg: frame(emg).set_index("when").to_parquet(path),
    "a.csv.gz": lambda path, emg: frame(emg).to_csv(path),
    "f.npy": lambda path, emg: np.save(path, np.vstack([np.arange(300) / 1000, emg]).T.copy()),
    "a.edf": save_edf,
    "a.bdf": lambda path, emg: save_edf(path, emg, edfio.Bdf, edfio.BdfSignal),
    "a.c3d": save_c3d,
    "a.hea": save_wfdb,
    "a.xlsx": save_xlsx,
    "v73.mat": save_v73,
    "v5.mat": lambda path, emg: savemat(
        path, {"s": {"rate": 1000, "raw": {"emg": emg, "force": emg[0]}}}, do_compression=True
    ),
    "a.wav": lambda path, emg: wavfile.write(path, 1000, emg.T),
    "a.npz": lambda path, emg: np.savez(path, data=emg.T, time=np.arange(300) / 1000),
    "a.npy": lambda path, emg: np.save(path, np.vstack([np.arange(300) / 1000, emg]).T),
}


@pytest.fixture(params=WRITERS)
def saved(request, tmp_path, emg):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        WRITERS[request.param](tmp_path / request.param, emg)
    return tmp_path / request.param


def test_round_trip(saved, emg):
    recording = read_recording(saved)
    assert saved.suffix in RECORDING_SUFFIXES
    assert (recording.fs, recording.breaks, recording.path) == (1000, {}, saved)
    np.testing.assert_allclose(recording.data, emg, atol=2e-4)
    assert read_recording(saved, channels=recording.channels[1]).channels == recording.channels[1:]


@pytest.mark.parametrize("share", [0.01, 0.7])
def test_truncated_files_are_refused(saved, share):
    victim = saved.with_suffix({".hea": ".dat", ".vhdr": ".eeg"}.get(saved.suffix, saved.suffix))
    content = victim.read_bytes()
    victim.write_bytes(content[: int(share * len(content)) | 1])
    with pytest.raises(EmgmlError, match="truncated"):
        read_recording(saved)


def test_garbage_is_refused(saved, rng):
    saved.write_bytes(rng.bytes(4000))
    with pytest.raises(EmgmlError, match=saved.name):
        read_recording(saved)


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("edf", "edfio"),
        ("acq", "bioread"),
        ("smr", "neo"),
        ("vhdr", "mne"),
        ("fif", "mne"),
        ("parquet", "pyarrow"),
        ("hea", "wfdb"),
        ("mat", "pymatreader"),
        ("xlsx", "openpyxl"),
    ],
)
def test_a_missing_library_is_named(name, module, write, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo.rawio" if module == "neo" else module, None)
    with pytest.raises(EmgmlError, match=f"pip install {module}"):
        read_recording(write("x", f"a.{name}"))


def test_no_file(tmp_path):
    with pytest.raises(EmgmlError, match="does not exist"):
        read_recording(tmp_path / "a.csv")
    with pytest.raises(EmgmlError, match="folder"):
        read_recording(tmp_path)


def test_discontinuous_edf(tmp_path, emg):
    path = tmp_path / "a.edf"
    save_edf(path, emg, annotations=[])
    path.write_bytes(
        path.read_bytes().replace(b"EDF+C", b"EDF+D").replace(b"+0.2\x14", b"+7.2\x14")
    )
    assert read_recording(path).breaks == {200: pytest.approx(7)}


def test_wfdb_without_a_rate_or_its_signal_file(write):
    write(np.arange(0, 900, 7, dtype="<i2")[::-1].tobytes(), "a.dat")
    with pytest.raises(EmgmlError, match="Give fs"):
        read_recording(write("a 1\na.dat 16 100/mV\n", "a.hea"))
    with pytest.raises(EmgmlError, match=r"b\.dat is missing"):
        read_recording(write("b 1 1000 9\nb.dat 16 100/mV\n", "b.hea"))


def test_24_bit_wav_keeps_its_counts(tmp_path):
    counts = [5, -70_000, 8_000_000]
    with wave.open(str(tmp_path / "a.wav"), "wb") as file:
        file.setparams((1, 3, 8000, 0, "NONE", ""))
        file.writeframes(b"".join(n.to_bytes(3, "little", signed=True) for n in counts))
    assert read_recording(tmp_path / "a.wav").data.tolist() == [counts]


def test_npy_integers_are_not_rescaled(tmp_path):
    np.save(tmp_path / "a.npy", np.full(200, 300, np.int16))
    recording = read_recording(tmp_path / "a.npy", fs=1000)
    assert (recording.data.dtype, recording.data.tolist()) == (np.float64, [[300.0] * 200])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([{}], dtype=object), "pickled"),
        (np.ones((4, 5, 6)), "n_times, n_channels"),
        (np.ones(5, complex), "real numbers"),
        (np.ones((0, 2)), "n_times, n_channels"),
        (np.ones((8, 5000)), "transposed"),
    ],
)
def test_unfit_arrays(array, message, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(EmgmlError, match=message):
        read_recording(tmp_path / "a.npy", fs=1000)


def test_npz_never_unpickles(tmp_path):
    np.savez(tmp_path / "a.npz", emg=np.array([[1.0], [2.0, 3.0]], dtype=object))
    with pytest.raises(EmgmlError, match=r"Pickled objects \(emg\)"):
        read_recording(tmp_path / "a.npz", fs=1000)


@pytest.mark.parametrize("saved", ["a.npz", "v5.mat", "v73.mat", "a.hea"], indirect=True)
def test_unpacked_size_is_limited(saved, monkeypatch):
    monkeypatch.setattr(limits.check_unpacked, "__defaults__", (1000,))
    with pytest.raises(EmgmlError, match="unpacks to"):
        read_recording(saved)


@pytest.fixture
def mat(tmp_path):
    def read(variables, **options):
        savemat(tmp_path / "a.mat", variables)
        return read_recording(tmp_path / "a.mat", **options)

    return read


def test_ninapro_layout_needs_a_rate(mat, emg, rng):
    others = {"acc": 36, "glove": 22, "inclin": 2, "stimulus": 1, "rerepetition": 1, "force": 6}
    variables = {name: rng.normal(size=(300, n)) for name, n in others.items()}
    variables |= {"emg": emg.T, "subject": 1, "exercise": 2, "forcecal": np.ones((2, 6))}
    with pytest.raises(EmgmlError, match="Give fs"):
        mat(variables)
    np.testing.assert_array_equal(mat(variables, fs=2000).data, emg)
    assert mat(variables | {"frequency": 200}).fs == 200


def test_names_units_and_interval_beside_a_matrix(mat, emg):
    variables = {"data": np.vstack([emg, emg[0]]).T, "isi": 0.5, "isi_units": "ms"}
    recording = mat(
        variables | {"labels": ["EMG a", "EMG b", "Force"], "units": ["mV", "uV", "kg"]}
    )
    assert (recording.channels, recording.units) == (["EMG a", "EMG b"], ["mV", "uV"])
    assert recording.fs == 2000


def test_each_struct_has_its_own_rate(mat, emg):
    recording = mat({"imu": {"data": emg, "fs": 100}, "EMG": {"data": emg, "fs": 2000}})
    assert (recording.fs, len(recording.channels)) == (2000, 2)


def test_trials_are_not_taken_for_channels_in_silence(mat, emg):
    variables = {"fs": 1000, "trial1": {"emg": emg}, "trial2": {"emg": emg[:, :200]}}
    with pytest.raises(EmgmlError, match=r"trial1\.emg, trial2\.emg differ in length"):
        mat(variables)
    np.testing.assert_array_equal(mat(variables, channels="trial2.emg").data, emg[:, :200])
    with pytest.warns(EmgmlWarning, match="separate trials"):
        mat(variables | {"trial2": {"emg": emg}})


def test_labchart_vector_is_cut_into_channels_and_blocks(mat, emg):
    recording = mat(
        {
            "data": np.concatenate([*emg[:, :100], *emg[:, 100:]]),
            "datastart": [[1, 201], [101, 401]],
            "dataend": [[100, 400], [200, 600]],
            "titles": ["EMG 1", "EMG 2"],
            "samplerate": np.full((2, 2), 1000),
            "unittext": "V",
            "unittextmap": np.ones((2, 2)),
        }
    )
    assert (recording.breaks, recording.units) == ({100: 0.0}, ["V", "V"])
    np.testing.assert_array_equal(recording.data, emg)


def test_nesting_is_limited(mat, emg):
    variables = {"emg": emg}
    for _ in range(40):
        variables = {"inner": variables}
    with pytest.raises(EmgmlError, match="32 deep"):
        mat(variables, fs=1000)


@pytest.mark.parametrize("saved", ["a.fif", "a.vhdr"], indirect=True)
def test_annotations_are_events(saved):
    recording = read_recording(saved)
    ((start, duration, label),) = recording.events
    assert (start, duration, label[-2:]) == (pytest.approx(0.1), pytest.approx(0.05), "go")
    assert recording.units == (["V", "V"] if saved.suffix == ".fif" else ["mV", "µV"])


def test_edf_has_events_and_slower_signals_but_no_clock(tmp_path, emg):
    crank = np.arange(150) % 120.0
    signals = [edfio.EdfSignal(emg[0], 1000, label="EMG"), edfio.EdfSignal(crank, 500, label="C")]
    marks = [edfio.EdfAnnotation(0.1, 0.2, "low")]
    edfio.Edf(signals, data_record_duration=0.1, annotations=marks).write(tmp_path / "a.edf")
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.events, recording.breaks) == ([Event(0.1, 0.2, "low")], {})
    np.testing.assert_allclose(recording.signal("C"), np.repeat(crank, 2), atol=0.01)
    with pytest.warns(EmgmlWarning, match="contradicts"):
        faster = read_recording(tmp_path / "a.edf", fs=2000)
    assert (faster.events, faster.signals["C"].fs) == ([Event(0.05, 0.1, "low")], 1000)


@pytest.mark.parametrize("layout", ["records", "lines", "columns", "split", "nested", "gzip"])
def test_json_layouts(layout, write, emg):
    table = frame(emg).rename(columns={"when": "time"})
    nested = json.dumps({"emg": {"rate": "1 kHz", "data": emg.T.tolist()}, "task": ["rest"] * 300})
    if layout == "split":
        text = table[["emg1", "emg2"]].assign(time=np.arange(300) / 1000).to_json(orient="split")
    elif layout in ("nested", "gzip"):
        text = nested
    else:
        orient = layout.replace("lines", "records")
        text = table.to_json(orient=orient, lines=layout == "lines", date_format="iso")
    packed = layout == "gzip"
    path = write(gzip.compress(text.encode()) if packed else text, "a.json" + ".gz" * packed)
    recording = read_recording(path)
    assert recording.fs == 1000
    np.testing.assert_array_equal(recording.data, emg)
    assert layout == "split" or set(recording.signal("task")) == {"rest"}


@pytest.mark.parametrize(("name", "said"), [("a.adicht", "LabChart"), ("a.TDMS", "LabVIEW TDMS")])
def test_a_known_format_that_is_not_read_is_named(name, said, write, rng):
    with pytest.raises(EmgmlError, match=f"{said} file, and emgml does not read"):
        read_recording(write(rng.bytes(3000), name))


def test_sheets(tmp_path, emg):
    path, force = tmp_path / "a.xlsx", np.sin(np.arange(300) / 50)
    with pd.ExcelWriter(path) as book:
        for title, values in {"load": force, "first": emg[0], "7": emg[1]}.items():
            pd.Series(values).to_excel(book, sheet_name=title, header=False, index=False)
    with pytest.warns(EmgmlWarning, match="sheet 'first', and not 'load', '7'.*--sheet"):
        read_recording(path, fs=1000)
    for sheet, values in {0: force, "FIRST": emg[0], "1": emg[0], "7": emg[1]}.items():
        np.testing.assert_allclose(read_recording(path, fs=1000, sheet=sheet).data[0], values)
    with pytest.raises(EmgmlError, match=r"no sheet 7.*'first' \(1\)"):
        read_recording(path, fs=1000, sheet=7)


@pytest.mark.parametrize(
    ("gain", "unit", "factor"),
    [("50/µV", "µV", 0.02), ("50(0)", "mV", 0.02), ("0/uV", None, 0.005)],
)
def test_wfdb_units_rates_and_segments(gain, unit, factor, write, emg):
    counts = (1000 * emg[0]).astype("<i2")
    write(counts.tobytes(), "s.dat")
    single = read_recording(write(f"s 1 2e3 300\ns.dat 16 {gain} 16 0 0 0 0 Wade ü\n", "s.hea"))
    assert (single.fs, single.units, single.channels) == (2000, [unit], ["Wade ü"])
    np.testing.assert_allclose(single.data[0], counts * factor)
    joined = read_recording(write("m/3 1 2000 640\ns 300\n~ 40\ns 300\n", "m.hea"))
    assert (joined.runs(), joined.units) == ([(0, 300), (340, 640)], [unit])


def test_rf64_is_refused_only_if_truncated(write):
    data = np.array([5, -3, 9, 0], "<i2").tobytes()
    head = b"RF64\xff\xff\xff\xffWAVEds64" + struct.pack("<IQQQI", 28, 80, 8, 4, 0)
    head += b"fmt " + struct.pack("<IHHIIHH", 16, 1, 1, 800, 1600, 2, 16) + b"data\xff\xff\xff\xff"
    assert read_recording(write(head + data, "a.wav")).data.tolist() == [[5, -3, 9, 0]]
    with pytest.raises(EmgmlError, match="truncated"):
        read_recording(write(head + data[:4], "a.wav"))


def test_hdf5_variables_come_in_the_order_of_their_names(tmp_path, emg):
    names = [f"emg{i}" for i in range(1, 12)]
    save_v73(tmp_path / "a.mat", emg, dict.fromkeys(names, emg[:1]))
    assert read_recording(tmp_path / "a.mat").channels == names


def test_matrices_of_trials_are_refused(mat, rng):
    variables = {name: rng.normal(size=(6, 300)) for name in ("hook_1", "hook_2", "tip_1")}
    with pytest.raises(EmgmlError, match="separate trials, not 18 channels"):
        mat(variables, fs=500)
    with pytest.warns(EmgmlWarning, match="30 rows of hook may be separate trials"):
        mat({"hook": rng.normal(size=(30, 300))}, fs=500)
    assert mat(dict(zip(["ch1", "ch2"], variables["tip_1"], strict=False)), fs=500).notes == []


def test_an_array_of_structs_with_a_name_rate_and_unit_in_each(mat, emg):
    fields = [(name, "O") for name in ("name", "data", "fs", "units")]
    items = [
        ("EMG a", emg[0], 1e3, "mV"),
        ("EMG b", emg[1], 1e3, "uV"),
        ("F", emg[0, :30], 1e2, "N"),
    ]
    recording = mat({"channel": np.array(items, dtype=fields)})
    assert (recording.channels, recording.units) == (["EMG a", "EMG b"], ["mV", "uV"])
    assert (recording.fs, recording.signals["F"].fs) == (1000, 100)


def test_labchart_counts_and_comments(mat, emg):
    counts = (1000 * emg[0]).astype(np.int16)
    variables = {"data": counts, "datastart": [[1, 101]], "dataend": [[100, 300]], "titles": "EMG"}
    variables |= {"samplerate": [[500, 500]], "tickrate": [500, 500], "unittext": "V"}
    variables |= {"unittextmap": [[1, 1]], "scaleunits": [[2.0, 3.0]], "scaleoffset": [[1.0, 0.0]]}
    recording = mat(variables | {"com": [[-1, 2, 25, 1, 2]], "comtext": ["stop", "go  "]})
    np.testing.assert_array_equal(recording.data[0], [*2 * (counts[:100] + 1), *3 * counts[100:]])
    assert recording.events == [Event(0.25, 0, "go")]


def test_a_json_description_is_no_recording(write):
    with pytest.raises(EmgmlError, match="settings, but no samples"):
        read_recording(write('{"SamplingFrequency": 1000, "Band": [20, 450]}', "a.json"))


def test_missing_values_in_json(write):
    recording = read_recording(write('[[1, "n/a"], [null, "2.5"], [3, 4]]', "a.json"), fs=1000)
    np.testing.assert_array_equal(recording.data, [[1, np.nan, 3], [np.nan, 2.5, 4]])


def test_spike2_pauses_and_keys(write, emg):
    counts = (1000 * emg[0]).astype("<i2")

    def channel(title, kind, block, count):
        where = struct.pack("<hiiih", 0, -1, 512 * block, 512 * (block + count - 1), count)
        name = struct.pack("<iih10pfBb", 9000, 1, 0, title, 1000, kind, 0)
        return where.ljust(98, b"\0") + name + struct.pack("<ff6ph", 6553.6 / 2, 1, b"mV", 1)

    def block(following, first, last, data, count):
        head = struct.pack("<iiiihh", -1, 512 * following, first, last, 1, count)
        return (head + data).ljust(512, b"\0")

    head = struct.pack("<h18xhhhihhhhhid", 6, 1000, 1, 0, 1024, 2, 140, 0, 0, 0, 9000, 1e-6)
    channels = channel(b"EMG", 1, 2, 2) + channel(b"Keyboard", 5, 4, 1)
    content = head.ljust(512, b"\0") + channels.ljust(512, b"\0")
    content += block(3, 500, 599, counts[:100].tobytes(), 100)
    content += block(-1, 2600, 2799, counts[100:].tobytes(), 200)
    content += block(-1, 2650, 2650, struct.pack("<ii", 2650, ord("g")), 1)
    recording = read_recording(write(content, "a.smr"))
    np.testing.assert_allclose(recording.data[0], counts / 2 + 1, rtol=1e-6)
    assert (recording.fs, recording.units, recording.breaks) == (
        1000,
        ["mV"],
        {100: pytest.approx(2)},
    )
    assert recording.events == [(pytest.approx(2.15), 0, "g")]
    assert recording.sample_at(2.15) == 150


@pytest.mark.parametrize(("gain", "baseline"), [("1.0E3/mV", 7), ("1E+3(-20)/mV", -20)])
def test_wfdb_gain_with_a_capital_exponent(gain, baseline, write, emg):
    counts = np.round(1000 * emg[0])
    write(counts.astype("<i2").tobytes(), "a.dat")
    header = write(["a 1 1000 300", f"a.dat 16 {gain} 16 7 0 0 0 EMG"], "a.hea")
    np.testing.assert_allclose(read_recording(header).data[0], (counts - baseline) / 1000)


def test_biopac_markers_without_a_type_show_joins_by_their_text(write, emg):
    graph = struct.pack("<hIihhhd", 0, 37, 2000, 1, 0, 0, 1.0).ljust(2000, b"\0")
    channel = struct.pack("<ih40s4xhdd20sidd", 300, 1, b"EMG", 0, 0, 1, b"mV", 300, 0.001, 0)
    samples = struct.pack("<4h", 4, 0, 2, 2) + (1000 * emg[0]).astype("<i2").tobytes()
    texts = {0: b"Segment 1", 50: b"Squeeze", 120: b"Segment 2"}
    marks = b"".join(struct.pack("<i6xh", at, len(x)) + x + b"\0" for at, x in texts.items())
    ending = struct.pack("<ii", len(marks), 3) + marks + bytes(200)
    path = write(graph + channel.ljust(300, b"\0") + samples + ending, "a.acq")
    assert read_recording(path).runs() == [(0, 120), (120, 300)]


def test_what_fif_says_of_bad_data(tmp_path, rng):
    path, info = tmp_path / "a_raw.fif", mne.create_info(["a", "b", "c"], 1000, "emg")
    raw = mne.io.RawArray(rng.normal(size=(3, 3000)), info, first_samp=500, verbose="error")
    raw.info["bads"] = ["b"]
    raw.set_annotations(mne.Annotations([1.0], [1.0], ["BAD_ACQ_SKIP"]))
    raw.save(path, buffer_size_sec=1.0, verbose="error")
    with pytest.warns(EmgmlWarning, match=r"b \(the file marks it as bad\)"):
        recording = read_recording(path)
    assert (recording.channels, recording.runs()) == (["a", "c"], [(0, 1000), (2000, 3000)])
    with pytest.warns(EmgmlWarning, match="marks b as bad"):
        read_recording(path, channels="b")
    raw.set_annotations(mne.Annotations([0.5], [0.25], ["BAD_motion"]))
    with pytest.warns(EmgmlWarning, match=r"1 span as bad, the first from 0\.5 to 0\.75 s"):
        assert read_recording(raw, channels="a,c").runs() == [(0, 3000)]


def test_json_keys_are_taken_in_the_order_of_their_numbers(write, emg):
    document = {"emg": {str(i): value for i, value in enumerate(emg[0].tolist())}}
    path = write(json.dumps(document, sort_keys=True), "a.json")
    np.testing.assert_array_equal(read_recording(path, fs=1000).data[0], emg[0])
    document["emg"] = {key: x for key, x in document["emg"].items() if not 100 <= int(key) < 120}
    recording = read_recording(write(json.dumps(document), "a.json"), fs=1000)
    assert recording.runs() == [(0, 100), (120, 300)]


def test_parquet_columns_are_neither_dropped_nor_doubled(tmp_path, emg):
    def read(names, *columns):
        parquet.write_table(pyarrow.table(list(columns), names), tmp_path / "a.parquet")
        return read_recording(tmp_path / "a.parquet", fs=1000).data

    texts = [f"{value:.4f}" for value in emg[0]]
    for first in (emg[0], texts, list(map(Decimal, texts))):
        np.testing.assert_array_equal(read(["EMG", "EMG"], first, emg[1]), emg)
    with pytest.raises(EmgmlError, match="EMG1: it holds text"):
        read(["EMG1", "EMG2"], [f"{text};0" for text in texts], emg[1])


def test_a_matlab_table_is_named_with_its_export(tmp_path, emg):
    def save(**arrays):
        with h5py.File(path, "w", userblock_size=512) as file:
            pointer = np.array([[0xDD000000, 2, 1, 1, 1, 1]], np.uint32)
            table = file.create_dataset("trial", data=pointer)
            table.attrs.update(MATLAB_class=np.bytes_("table"), MATLAB_object_decode=3)
            for name, values in arrays.items():
                file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
        with path.open("r+b") as stream:
            stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

    path, said = tmp_path / "a.mat", r"the table trial\. .* writetable\(trial, 'emg\.csv'\)"
    for arrays in ({}, {"force": emg[0]}):
        save(**arrays)
        with pytest.raises(EmgmlError, match=said):
            read_recording(path, fs=1000)
    save(trace=emg)
    with pytest.warns(EmgmlWarning, match=said):
        read_recording(path, fs=1000)


@pytest.mark.parametrize("packed", [False, True])
def test_a_table_is_named_among_other_objects_of_a_v5_file(packed, write):
    def element(kind, content):
        if 0 < len(content) <= 4:
            return struct.pack("<HH4s", kind, len(content), content)
        return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)

    def variable(kind, *parts):
        return element(14, element(6, struct.pack("<II", kind, 0)) + b"".join(parts))

    numbers = element(6, struct.pack("<6I", 0xDD000000, 2, 1, 1, 1, 1))
    pointer = variable(13, element(5, struct.pack("<2i", 6, 1)), element(1, b""), numbers)
    content = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    for name, kind in [(b"T", b"timetable"), (b"subject", b"string")]:
        part = variable(17, element(1, name), element(1, b"MCOS"), element(1, kind), pointer)
        small = zlib.compress(part)
        content += struct.pack("<II", 15, len(small)) + small if packed else part
    with pytest.raises(EmgmlError, match=r"open: the timetable T\. .* writetimetable\(T, "):
        read_recording(write(content, "a.mat"))


def test_rows_with_times_of_their_own_are_trials(mat, rng):
    lengths = np.arange(300, 340, 8)[:, None]
    held = np.arange(350) < lengths
    variables = {"emg": rng.normal(size=(5, 350)) * held, "tt": np.arange(350) / lengths * held}
    with pytest.raises(EmgmlError, match=r"5 rows of emg .* are separate trials"):
        mat(variables)
    recording = mat(variables, channels="emg_2")
    assert (recording.fs, recording.breaks) == (316, {})
    np.testing.assert_array_equal(recording.data[0], variables["emg"][2, :316])

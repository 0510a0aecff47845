"""Binary formats, written by their own libraries."""

import sys
import warnings
import wave

import c3d
import edfio
import h5py
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat, wavfile

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io import limits
from emgml.io.opening import library
from emgml.io.read import RECORDING_SUFFIXES, read_recording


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


def save_v73(path, emg):
    with h5py.File(path, "w", userblock_size=512) as file:
        group = file.create_group("trial")
        group.attrs["MATLAB_class"] = np.bytes_("struct")
        for name, values in {"emg": emg, "Fs": [[1000.0]]}.items():
            group.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


WRITERS = {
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
    victim = saved.with_suffix(".dat") if saved.suffix == ".hea" else saved
    content = victim.read_bytes()
    victim.write_bytes(content[: int(share * len(content))])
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
        ("c3d", "c3d"),
        ("hea", "wfdb"),
        ("mat", "pymatreader"),
        ("xlsx", "openpyxl"),
    ],
)
def test_a_missing_library_is_named(name, module, write, monkeypatch):
    monkeypatch.setitem(sys.modules, module, None)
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

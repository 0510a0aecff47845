"""The rule that weighs names against values."""

import pickle
import warnings

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io import read
from emgml.io.choice import Choice
from emgml.io.read import read_recording
from emgml.io.shapes import Shape, behaviour

N = 1500
T = np.arange(N) / 1000


@pytest.fixture
def kinds(rng):
    """Return a function that makes a new column of a kind, at 1 kHz."""

    def emg():
        band = sosfilt(butter(2, [20, 200], "band", fs=1000, output="sos"), rng.normal(size=N))
        return band * (1.2 + np.sin(5 * T))

    makers = {
        "emg": emg,
        "start": lambda: emg() + 900 * np.exp(-T / 0.005),
        "drift": lambda: emg() + 25 * np.sin(3 * T),
        "hum": lambda: np.sin(2 * np.pi * 22 * T),
        "slow": lambda: 30 * np.sin(7 * T),
        "label": lambda: np.floor(T * 4) % 3,
        "faint": lambda: 0.01 * rng.normal(size=N),
        "hold": lambda: rng.normal(size=N),
        "weak": lambda: 0.2 * rng.normal(size=N),
        "loud": lambda: 2000 * emg(),
        "plate": lambda: 300 * np.sin(7 * T) + 20 * rng.normal(size=N),
        "count": lambda: 2048 + 40 * emg(),
        "supply": lambda: 1200 + rng.normal(size=N),
        "flat": lambda: np.full(N, 3.0),
        "wrap": lambda: np.arange(N) % 8.0,
        "saw": lambda: T / 0.4 % 1 * 5,
    }
    return lambda kind: makers[kind]().round(4)


@pytest.fixture
def table(write, kinds):
    def save(names, contents):
        columns = np.array([kinds(kind) for kind in contents.split()])
        lines = [",".join(map(str, row)) for row in columns.T.tolist()]
        return write([names, *lines] if names else lines), columns

    return save


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        ("emg", Shape.FAST),
        ("start", Shape.FAST),
        ("drift", Shape.DRIFTS),
        ("slow", Shape.SMOOTH),
        ("label", Shape.STEPS),
        ("flat", Shape.FLAT),
        ("wrap", Shape.COUNTS),
        ("saw", Shape.RISES),
    ],
)
def test_shapes_do_not_depend_on_unit_or_length(kind, shape, kinds):
    values = kinds(kind)
    assert behaviour(values, None).shape is shape
    if kind != "wrap":
        assert behaviour(1e-6 * values + 5, None).shape is shape
    if kind not in ("wrap", "saw", "start"):
        assert behaviour(np.tile([*values, *values[::-1]], 30), None).shape is shape


def test_the_pace_of_noise_and_of_a_sine(rng):
    assert behaviour(rng.normal(size=9000), None).pace == pytest.approx(2**0.5, rel=0.1)
    for fs in (2000, 44_100):
        sine = np.sin(2 * np.pi * 100 * np.arange(9000) / fs)
        assert behaviour(sine, fs).pace == pytest.approx(2 * np.pi / 20, rel=0.1)


@pytest.mark.parametrize(
    ("names", "contents", "taken"),
    [
        ("", "emg", [0]),
        ("", "emg start emg flat", [0, 1, 2, 3]),
        ("", "wrap emg emg label", [1, 2]),
        ("links,rechts", "emg emg", [0, 1]),
        ("links,rechts", "emg hum", [0, 1]),
        ("Wade,Schienbein,Beugung", "emg emg slow", [0, 1]),
        ("kas 1,kas 2,tekrar", "emg emg label", [0, 1]),
        ("EMG,Kurbel", "emg slow", [0]),
        ("EMG 1,EMG 2,EMG 3", "emg drift flat", [0, 1, 2]),
        ("Biceps,Triceps", "emg drift", [0, 1]),
        ("Wade,Biceps,EMG Soleus,Beugung", "emg emg emg slow", [0, 1, 2]),
        ("Wade,BeschlX,BeschlY,BeschlZ", "emg emg emg emg", [0]),
        ("C3,Fp1-A2,O2,EMG", "emg emg emg emg", [3]),
        ("C3-A2,O1-A2,Kinn", "emg emg emg", [2]),
        ("I1,I2,O1,O2,A1,A2", "flat flat flat flat emg emg", [4, 5]),
        ("A1,A2,A3", "emg emg emg", [0, 1, 2]),
        (",,,Wert", "wrap flat flat emg", [3]),
        ("sujeto,canal1,canal2", "flat emg emg", [1, 2]),
        ("A1,A2,B1,B2", "emg emg emg emg", [0, 1, 2, 3]),
        ("Soleus,Biceps,Pin 1,Pin 2,Pin 3", "emg emg plate loud plate", [0, 1]),
        ("EMG 1,EMG 2,Potential", "emg emg loud", [0, 1]),
        ("Soleus,Biceps,Triceps,Wade", "emg emg faint emg", [0, 1, 2, 3]),
        ("Soleus,Biceps,Triceps,PT,ANC", "hold hold hold weak weak", [0, 1, 2, 3, 4]),
        ("k0,k1,k2,k3", "count count count count", [0, 1, 2, 3]),
        ("Wert,subject,trial", "emg flat label", [0]),
    ],
)
def test_a_safe_choice_gives_no_warning(names, contents, taken, table):
    path, columns = table(names, contents)
    recording = read_recording(path, fs=1000)
    np.testing.assert_array_equal(recording.data, columns[taken])
    assert [i for i, c in enumerate(recording.columns) if c.role == "emg"] == taken
    assert all(column.reason for column in recording.columns)
    assert not recording.breaks
    assert len(taken) < len(columns) or not recording.notes


@pytest.mark.parametrize(
    ("names", "contents", "taken"),
    [
        ("", "emg emg drift slow", [0, 1]),
        ("", "emg label emg", [0, 2]),
        ("", "emg drift emg", [0, 1, 2]),
        ("links,rechts", "emg flat", [0]),
        ("Wert,Speisung (V)", "emg flat", [0]),
        ("EMG,Wade", "emg emg", [0]),
        ("Soleus,Biceps,Triceps,EMG4,EMG5", "emg emg emg faint faint", [0, 1, 2, 3, 4]),
        ("Soleus,Biceps,EMG3", "emg emg loud", [0, 1, 2]),
        ("EMG1,EMG2,EMG3", "emg emg plate", [0, 1, 2]),
        ("Pin1,Pin2,Volt1,Volt2", "loud loud emg emg", [0, 1, 2, 3]),
        ("Masseter,Temp", "emg emg", [0]),
        ("EMG roh,EMG Hülle", "emg slow", [0, 1]),
        ("EMG roh,EMG an", "emg label", [0]),
        ("ch1,ch2,Ruck", "emg emg emg", [0, 1, 2]),
        ("Trial 1,Trial 2", "emg emg", [0, 1]),
        (",,Wert", "emg emg emg", [2]),
        ('"a,1","a,2",b', "emg emg drift", [0, 1]),
        ("Soleus,Biceps,Triceps,Frei,Frei (1)", "emg emg emg faint faint", [0, 1, 2]),
        ("Soleus,Biceps,Triceps,Frei", "emg emg emg faint", [0, 1, 2, 3]),
        ("Soleus,Biceps,Pin 1,Pin 2", "emg emg emg emg", [0, 1, 2, 3]),
        ("Soleus,Biceps,Potential", "emg emg loud", [0, 1]),
        ("EMG 1,EMG 2,EMG 3", "emg emg slow", [0, 1, 2]),
        ("k0,k1,k2,k3", "count count count supply", [0, 1, 2]),
        ("k0,k1,k2,k3", "count supply count count", [0, 1, 2, 3]),
        ("links,rechts", "slow slow", [0, 1]),
    ],
)
def test_a_weak_choice_gives_one_warning_with_the_option_that_ends_it(
    names, contents, taken, table
):
    path, columns = table(names, contents)
    with pytest.warns(EmgmlWarning, match="not certain.*Took") as caught:
        recording = read_recording(path, fs=1000)
    np.testing.assert_array_equal(recording.data, columns[taken])
    (message,) = (str(warning.message) for warning in caught)
    assert all(column.name in message for column in recording.columns)
    option = message.split('"')[1]
    again = read_recording(path, fs=1000, channels=option)
    np.testing.assert_array_equal(again.data, recording.data)


def test_a_bare_array_keeps_a_slow_column_but_not_a_label(tmp_path, kinds):
    columns = np.array([kinds(kind) for kind in ("emg", "drift", "label")])
    np.save(tmp_path / "a.npy", columns.T)
    with pytest.warns(EmgmlWarning, match="Took ch0, ch1, and left out ch2"):
        recording = read_recording(tmp_path / "a.npy", fs=1000)
    np.testing.assert_array_equal(recording.data, columns[:2])
    np.testing.assert_array_equal(recording.signal("ch2"), columns[2])


def test_an_empty_channel_of_a_bare_array_is_reported(tmp_path, emg):
    np.save(tmp_path / "a.npy", np.insert(emg, 1, np.nan, axis=0).T)
    with pytest.warns(EmgmlWarning, match="Took ch0, ch2, and left out ch1"):
        read_recording(tmp_path / "a.npy", fs=1000)


def test_a_sawtooth_is_no_clock_where_the_rate_is_stated(table):
    path, columns = table("Sampling rate: 1000 Hz\nEMG,Kurbel", "emg saw")
    recording = read_recording(path)
    assert not recording.breaks
    np.testing.assert_array_equal(recording.signal("Kurbel"), columns[1])


@pytest.mark.parametrize("large", [False, True])
@pytest.mark.parametrize("channels", [None, ["EMG b", "EMG a"], [2]])
def test_other_signals_keep_their_values(large, channels, write, rows, emg, monkeypatch):
    monkeypatch.setattr(read, "LARGE_BYTES", 0 if large else 2**30)
    words = ["0"] * 150 + ["low"] * 100 + ["none"] * 50
    lines = [f"{row},{word}" for row, word in zip(rows("{a},{t}5,{b}"), words, strict=True)]
    path = write(["EMG a,Force (N),EMG b,label", *lines[:100], *[",,,"] * 4, *lines[100:]])
    recording = pickle.loads(pickle.dumps(read_recording(path, fs=1000, channels=channels)))
    force = [float(f"{i / 1000}5") for i in range(300)]
    known = {"EMG a": emg[0], "Force": force, "EMG b": emg[1]}
    found = dict(zip(recording.channels, recording.data, strict=True))
    assert sorted([*found, *recording.signals]) == [*sorted(known), "label"]
    for name, values in known.items():
        actual = found[name] if name in found else recording.signal(name)
        np.testing.assert_array_equal(actual, np.insert(values, [100] * 4, np.nan))
    assert recording.signal("label").tolist() == words[:100] + [""] * 4 + words[100:]
    assert recording.signals["Force"].unit == "N"


def test_labels_in_any_encoding_are_one_text(write, rows):
    lines = ["emg,label", *rows("{a},léger")]
    mixed = [*lines[:9], *(line.replace("é", "e\u0301") for line in lines[9:])]
    for path in (write(lines, "a.csv", "cp1252"), write(mixed)):
        assert set(read_recording(path, fs=1000).signal("label")) == {"léger"}


def test_variables_of_another_length_need_their_own_rate(tmp_path, emg):
    ramp = np.arange(30.0) ** 2
    np.savez(tmp_path / "a.npz", emg=emg, fs=1000, force=ramp, force_fs=100, torque=ramp)
    recording = read_recording(tmp_path / "a.npz")
    assert list(recording.signals) == ["force"]
    np.testing.assert_array_equal(recording.signal("force"), np.repeat(ramp, 10))


@pytest.mark.parametrize(
    "name", ["EMG\uff08mV\uff09", "EMG\u3010\uff4d\uff36\u3011", "EMG\uff3bmV\uff3d"]
)
def test_a_unit_in_full_width_brackets(name, write, rows):
    recording = read_recording(write([f"t\uff08s\uff09,{name}", *rows("{t},{a}")]))
    assert (recording.channels, recording.units, recording.fs) == (["EMG"], ["mV"], 1000)


def test_a_grid_of_lettered_electrodes_is_no_eeg(table):
    names = [f"{letter}{number}" for letter in "ABCDEFGHIJKLMNOP" for number in (1, 2)]
    path, _ = table(",".join(names), "emg " * len(names))
    assert read_recording(path, fs=1000).channels == names


def test_a_heading_about_movement_does_not_rule_out_its_channels(table):
    path, columns = table("rest,,arm movement,\nleft,right,left,right", "emg emg emg emg")
    np.testing.assert_array_equal(read_recording(path, fs=1000).data, columns)


def test_channels_in_one_text_are_a_list_unless_that_is_a_name(table):
    path, _ = table('a,b,ab,"a,b",12', "emg emg emg emg emg")
    cases = {"b,a": ["b", "a"], "a,b": ["a,b"], "a;b": ["a", "b"], "1,2": ["b", "ab"]}
    for text, names in cases.items():
        assert read_recording(path, fs=1000, channels=text).channels == names
    with pytest.raises(EmgmlError, match="no channel 'c'"):
        read_recording(path, fs=1000, channels="a,c")


def test_the_short_cut_for_unnamed_columns_changes_no_choice(kinds, rng, tmp_path, monkeypatch):
    lively = ["emg", "start", "faint", "hold", "weak", "loud", "count", "supply", "hum"]
    for i in range(60):
        columns = [kinds(kind) for kind in rng.choice(lively, 1 + i % 6)]
        np.save(tmp_path / f"{i}.npy", np.transpose(columns))

    def choices():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            taken = [read_recording(tmp_path / f"{i}.npy", fs=1000).channels for i in range(60)]
        return taken, [str(one.message) for one in caught]

    quick, applies, applied = choices(), Choice._only_levels_differ, []
    monkeypatch.setattr(Choice, "_only_levels_differ", lambda self: applied.append(applies(self)))
    assert choices() == quick
    assert sum(applied) > 30

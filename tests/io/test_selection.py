"""Which columns are taken."""

import numpy as np
import pytest

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.read import read_recording
from emgml.io.units import volts_per_unit

NOT_EMG = (
    "force_N|Grip|Fz|F1X|AccX|acc_1|ax|Gyro Z|EMG envelope|emg_rms|Integrated EMG|Marker|trigger|"
    "label|class|Sample|frame|index|Knee (deg)|ECG|EMG 1 ACC.X|Biceps (%MVC)|Torque|stimulus|"
    "Biceps X|Battery (mV)"
)


@pytest.mark.parametrize("other", NOT_EMG.split("|"))
@pytest.mark.parametrize("name", ["sEMG2", "Tibialis", "A0", "FDI index"])
def test_other_signals_are_never_taken(other, name, write, rows, emg):
    template = "{i},{a}" if other in ("Sample", "frame", "index") else "{b},{a}"
    recording = read_recording(write([f"{other},{name}", *rows(template, stop=20)]), fs=1000)
    assert recording.channels == [name]
    np.testing.assert_array_equal(recording.data, emg[:1, :20])


@pytest.fixture
def path(write, rows):
    return write(["time,Biceps EMG (mV),force,7,note", *rows("{t},{a},{b},{a},fine")])


@pytest.mark.parametrize(
    ("channels", "names"),
    [
        (None, ["Biceps EMG"]),
        ("FORCE", ["force"]),
        (["force", "biceps emg (mv)"], ["force", "Biceps EMG"]),
        (0, ["Biceps EMG"]),
        (np.array([2, 1]), ["7", "force"]),
        (["1", "7"], ["force", "7"]),
    ],
)
def test_channels_by_name_or_index(channels, names, path, emg):
    recording = read_recording(path, channels=channels)
    assert recording.channels == names
    np.testing.assert_array_equal(recording.data, emg[[int(name == "force") for name in names]])


@pytest.mark.parametrize(
    ("channels", "message"),
    [
        ("triceps", r"no channel 'triceps'.*Biceps EMG \(0\), force \(1\), 7 \(2\)"),
        (7, "no channel 7"),
        (-1, "no channel -1"),
        ("time", "no channel 'time'"),
        ([0, "Biceps EMG"], "twice"),
        ([], "one or more"),
        (1.5, "one or more"),
    ],
)
def test_wrong_channels(channels, message, path):
    with pytest.raises(EmgmlError, match=message):
        read_recording(path, channels=channels)


def test_a_file_of_force_alone_is_refused_unless_asked_for(write, rows):
    path = write(["time,force", *rows("{t},{a}")])
    with pytest.raises(EmgmlError, match=r"No column holds raw EMG.*force"):
        read_recording(path)
    assert read_recording(path, channels="force").channels == ["force"]


def test_nameless_columns_are_judged_by_their_values(write, emg):
    lines = [f"{i},{i / 500},{a},{np.sin(i / 40):.4f},{i // 100}" for i, a in enumerate(emg[0])]
    with pytest.warns(EmgmlWarning, match='Took ch0, and left out ch1, ch2.*--channels "ch0"'):
        recording = read_recording(write(lines))
    assert (recording.fs, recording.channels) == (500, ["ch0"])
    assert [c.role for c in recording.columns] == ["counter", "time", "emg", "other", "other"]


@pytest.mark.parametrize("name", ["RECT.FEM. RT", "Rect Abd", "TEMP L (uV)", "Index", "E1", "y"])
def test_emg_with_a_misleading_name_is_taken(name, write, rows, emg):
    recording = read_recording(
        write([f"{name},VMO (uV)" if "(" in name else f"{name},VMO", *rows("{a},{b}")]), fs=1000
    )
    np.testing.assert_array_equal(recording.data, emg)


def test_a_rising_column_is_a_signal_if_asked_for(write, rows):
    path = write(["ramp,a", *rows("{i},{a}")])
    assert read_recording(path, fs=1000).channels == ["a"]
    assert read_recording(path, fs=1000, channels="ramp").data[0, -1] == 299


def test_a_flat_channel_stays(write, rows):
    assert read_recording(write(rows("{a},0")), fs=1000).channels == ["ch0", "ch1"]


@pytest.mark.parametrize(
    ("names", "taken"),
    [("EMG,EMG filtered", ["EMG"]), ("raw,filtered", ["raw"]), ("EMG,EMG", ["EMG", "EMG #2"])],
)
def test_copies_and_repeated_names(names, taken, write, rows):
    assert read_recording(write([names, *rows("{a},{b}")]), fs=1000).channels == taken


def test_volts_per_unit():
    units = ["V", "Volts", "[mV]", "mVolts", "uV", "µV", "μV", "microvolts", "N", "", None]
    assert list(map(volts_per_unit, units)) == [1, 1, 1e-3, 1e-3, *[1e-6] * 4, None, None, None]

"""Real exports against their published readings."""

import json
import warnings
from contextlib import nullcontext

import numpy as np
import pytest

from emgml.errors import EmgmlError, EmgmlWarning, recorded_warnings
from emgml.io.read import read_recording
from emgml.io.units import split_unit


def check(path, expected, is_emg):
    if expected.get("expect_error"):
        with pytest.raises(EmgmlError, match=path.name):
            read_recording(path)
        return
    if expected["fs"] is None:
        with pytest.raises(EmgmlError, match="Give fs"):
            read_recording(path)
    with warnings.catch_warnings():
        # Six voltages that the Vicon file heads as EMG are slow, and far larger than its EMG.
        if not is_emg or path.name == "vicon_nexus.csv":
            warnings.simplefilter("ignore", EmgmlWarning)
        recording = read_recording(path, fs=None if expected["fs"] else 1234)
    assert recording.fs == pytest.approx(expected["fs"] or 1234, rel=1e-12)
    if names := expected.get("emg_channels"):
        assert recording.channels == [split_unit(name)[0] for name in names]
    else:
        count = expected.get("n_channels") or expected.get("n_emg_channels")
        assert len(recording.channels) == (count or len(expected["emg_column_indices"]))
    units = expected["units"]
    units = "ADC counts" if "counts" in str(units) else units
    assert recording.units == (units if isinstance(units, list) else [units] * len(recording.units))
    assert recording.data.shape[1] == expected["n_samples"]
    np.testing.assert_allclose(recording.data[0, :3], expected["first3"], rtol=1e-7)
    assert np.nanstd(recording.data[0]) == pytest.approx(expected["std"], rel=1e-7)
    assert np.isnan(recording.data[0]).sum() == expected.get("n_missing", 0)
    assert list(recording.breaks) == np.cumsum(expected.get("block_lengths", []))[:-1].tolist()


def test_every_export_gives_its_expected_reading(shared):
    entries = json.loads((shared / "exports" / "expected.json").read_text("utf-8"))
    assert len(entries) > 20
    for name, entry in entries.items():
        print(name)
        check(shared / "exports" / name, entry["expected"], entry["is_emg"])


def test_grip_recordings_share_one_rate_and_leave_the_force_out(shared):
    paths = sorted((shared / "studies" / "grip").glob("*/*.csv"))
    readings = {(r.fs, *r.channels, *r.units, len(r.breaks)) for r in map(read_recording, paths)}
    assert readings == {(993.0, "emg_mV", "mV", 0)}


WEAK = {"test_NO.vhdr"}  # Its EEG channels have numbers for names, and the unit of its EMG.
REFUSED = {"matlab_object.mat": "MATLAB objects", "trials_in_rows.mat": "separate trials"}


def test_public_files_give_their_expected_reading(shared):
    folder = shared / "cases" / "files"
    for name, expected in json.loads((folder / "expected.json").read_text("utf-8")).items():
        print(name)
        if expected["fs"] is None:
            with pytest.raises(EmgmlError, match=REFUSED.get(name, "Give fs")):
                read_recording(folder / name)
        if name in REFUSED:
            continue
        sheet = 0 if name.endswith(".xlsx") else None
        with pytest.warns(EmgmlWarning, match="not certain") if name in WEAK else nullcontext():
            recording = read_recording(folder / name, None if expected["fs"] else 500, sheet=sheet)
        assert recording.fs == pytest.approx(expected["fs"] or 500)
        assert recording.data.shape == (expected["n_channels"], expected["n_samples"])
        np.testing.assert_allclose(recording.data[0, :3], expected["first3"], rtol=1e-6)
        assert recording.data[0].std() == pytest.approx(expected["std"], rel=1e-6)
        if name.endswith(".acq"):
            assert list(recording.breaks) == [round(1000 * e.start) for e in recording.events[1:]]


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("bitalino_raw_a1.txt", []),
        ("c3d_empty_channels.c3d", ["like an empty input"]),
        ("c3d_plate_pins_walking.c3d", []),
        ("c3d_needless_doubt.c3d", []),
        ("c3d_header_undercounts_analog.c3d", ["not certain"]),
        ("polled_adc_uneven_stamps.txt", ["does not keep one rate"]),
        ("slow_ms_contradicting_warnings.txt", ["read as milliseconds", "too low"]),
        ("group_row_says_movement.xlsx", ["Read the sheet", "not certain"]),
        ("slow_seventh_column.csv", ["left out data[6]"]),
    ],
)
def test_public_files_whose_statements_mislead(name, said, shared):
    folder = shared / "cases" / "a326e77" / "files"
    expected = json.loads((folder / "expected.json").read_text("utf-8"))[name]
    with recorded_warnings() as caught:
        recording = read_recording(folder / name, None if expected["fs"] else 1000)
    assert recording.data.shape == (expected["n_channels"] or 2, expected["n_samples"])
    assert recording.fs == pytest.approx(expected["fs"] or 1000, rel=1e-3)
    assert not recording.breaks
    assert all(text in str(warning) for text, warning in zip(said, caught, strict=True))


def test_public_files_that_are_no_single_recording(shared):
    folder = shared / "cases" / "a326e77" / "files"
    with pytest.raises(EmgmlError, match="5,415 lines"):
        read_recording(folder / "serial_letter_prefixes.txt", fs=1000)
    with pytest.raises(EmgmlError, match=r"40 rows of emg .* separate trials"):
        read_recording(folder / "trials_in_rows_with_copy.mat")
    with recorded_warnings():
        row = read_recording(folder / "trials_in_rows_with_copy.mat", channels="emg_0")
    assert (row.data.shape, row.fs) == ((1, 325), pytest.approx(81, abs=1))

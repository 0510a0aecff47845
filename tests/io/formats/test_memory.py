"""A table or an MNE object in memory gives what its file gives."""

import mne
import numpy as np
import pandas as pd
import pytest

from emgml.errors import EmgmlError, EmgmlWarning
from emgml.io.read import read_recording

T = np.arange(300) / 1000
MOMENTS = pd.Timestamp("2024-03-01 10:00") + pd.to_timedelta(T, unit="s")


@pytest.fixture
def table(emg):
    return pd.DataFrame(emg.T, columns=["biceps (mV)", "triceps (mV)"])


@pytest.fixture(params=["memory", "csv", "parquet"])
def read(request, tmp_path):
    def through(table, **options):
        before, path = table.copy(), tmp_path / f"a.{request.param}"
        if request.param == "memory":
            recording = read_recording(table, **options)
            pd.testing.assert_frame_equal(table, before)
            return recording
        getattr(table, f"to_{request.param}")(path)
        return read_recording(path, **options)

    return through


@pytest.mark.parametrize(
    "timed",
    [
        lambda x: x.set_axis(T),
        lambda x: x.set_axis(MOMENTS.tz_localize("Europe/Berlin")),
        lambda x: x.set_axis(MOMENTS.astype(str)),
        lambda x: x.set_axis(pd.RangeIndex(300, name="time_ms")),
        lambda x: x.assign(time=MOMENTS).convert_dtypes(dtype_backend="pyarrow"),
        lambda x: x.assign(time=T, subject="a").set_index(["subject", "time"]),
        lambda x: x.assign(time=T, label=pd.Categorical(["low", "high"] * 150)),
        lambda x: x.map(lambda v: f"{v:.4f}".replace(".", ",")).assign(time=T),
    ],
)
def test_time_and_numbers_of_any_type(timed, table, read, emg):
    recording = read(timed(table))
    assert (recording.fs, recording.channels) == (1000, ["biceps", "triceps"])
    assert recording.units == ["mV", "mV"]
    np.testing.assert_array_equal(recording.data, emg)


def test_the_index_shows_rows_that_were_left_out_or_joined(table, read):
    assert read(table.drop(range(100, 150)), fs=1000).breaks == {100: 0.05}
    assert read(pd.concat([table, table]), fs=1000).breaks == {300: 0}


def test_rows_that_take_the_channels_in_turn_are_refused(table, read):
    long = table.assign(time=T).melt("time", var_name="muscle", value_name="emg")
    with pytest.raises(EmgmlError, match="channels in turn"):
        read(long.sort_values("time", kind="stable", ignore_index=True))


def test_a_stray_word_costs_one_sample_and_no_channel(table, emg):
    table = table.astype(str).assign(notes=[[1, 2]] * 300)
    table.iloc[[5, 9], 0] = ["n/a", "OVERFLOW"]
    emg[0, [5, 9]] = np.nan
    with pytest.warns(EmgmlWarning, match="biceps: .* missing: 1, the first 'OVERFLOW'"):
        np.testing.assert_array_equal(read_recording(table, fs=1000).data, emg)


def test_a_series_is_one_nameless_channel_timed_by_its_index(table):
    recording = read_recording(table["biceps (mV)"].rename("RMS (uV)").set_axis(T))
    assert (recording.fs, recording.channels, recording.units) == (1000, ["ch0"], [None])


def test_mne_objects_are_left_as_they_were_and_must_hold_samples(emg):
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(emg, mne.create_info(2, 1000, "emg"))
        raw.set_annotations(mne.Annotations(0.12, 0.02, "BAD_cable"))
        epochs = mne.make_fixed_length_epochs(raw, 0.1)
        recording = read_recording(epochs)
        assert (len(epochs.events), recording.breaks) == (3, {100: 0})
        np.testing.assert_array_equal(recording.data, np.delete(emg, np.s_[100:200], axis=1))
        for other in (raw.info, epochs.average("all"), epochs.compute_psd("welch", picks="all")):
            with pytest.raises(EmgmlError, match="Raw or Epochs"):
                read_recording(other)


def test_a_mark_on_another_channel_leaves_the_emg_alone(emg):
    with mne.use_log_level("error"):
        raw = mne.io.RawArray(emg, mne.create_info(["a", "Cz"], 1000, ["emg", "eeg"]))
    marks = ["BAD_blink", "BAD_ACQ_SKIP"]
    raw.set_annotations(mne.Annotations([0.1, 0.2], 0.05, marks, ch_names=[["Cz"]] * 2))
    np.testing.assert_array_equal(read_recording(raw).data, emg[:1])

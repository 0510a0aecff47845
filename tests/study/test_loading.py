import numpy as np
import pandas as pd
import pytest
from scipy import signal

import emgml
from emgml import EmgmlError, EmgmlWarning, load_study, simulate_emg

HEADER = "path,subject,label,session,role,start,stop,fs,channels\n"


@pytest.fixture
def study(tmp_path, rng):
    """Write a.npy and b.npy (4 s, 2 channels); return a function that writes manifest rows."""
    for name in "ab":
        np.save(tmp_path / f"{name}.npy", rng.normal(size=(4000, 2)))

    def write(*rows, header=HEADER):
        (tmp_path / "manifest.csv").write_text(header + "\n".join(rows))
        return tmp_path

    return write


def write_csv(path, data, names, fs=1000, times=None):
    times = np.arange(len(data)) / fs if times is None else times
    pd.DataFrame(np.column_stack([times, data]), columns=["time", *names]).to_csv(path, index=False)


def test_windows_are_cut_from_the_filtered_whole(study, tmp_path):
    found = load_study(study("a.npy,P,low,,,1,2.2,1000,"), window=0.5, step=0.25)
    sos = signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos")
    whole = signal.sosfiltfilt(sos, np.load(tmp_path / "a.npy").T)
    np.testing.assert_allclose(
        found.X, [whole[:, i : i + 500] for i in (1000, 1250, 1500)], atol=1e-9
    )
    assert found.metadata["start"].tolist() == [1.0, 1.25, 1.5]
    assert (found.fs, list(found.y), list(found.groups)) == (1000, ["low"] * 3, ["P"] * 3)


def test_other_columns_are_kept(study):
    folder = study("a.npy,P,low,1000,left", header="Path,SUBJECT,Label,fs,Arm\n")
    assert set(load_study(folder).metadata["arm"]) == {"left"}


def test_folders_need_no_manifest(tmp_path, rng):
    for subject in ("ann", "bo"):
        for label in ("low", "high", "Reference"):
            (tmp_path / subject / label).mkdir(parents=True)
            np.save(tmp_path / subject / label / "1.npy", rng.normal(size=1000))
            (tmp_path / subject / label / "._1.npy").write_text("left by macOS")
    found = load_study(tmp_path, fs=1000)
    assert (found.X.shape, found.classes, found.has_reference) == (
        (8, 1, 500),
        ["low", "high"],
        True,
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("c.npy,Q,low,,,,,1000,", "no file c.npy"),
        ("b.npy,Q,low,,,,,1000,biceps", "biceps"),
        ("b.npy,Q,low,,,3,5,1000,", "past the end"),
        ("b.npy,Q,low,,,3,2,1000,", "must come after"),
        ("b.npy,Q,low,,,soon,,1000,", "start"),
        ("b.npy,Q,low,,,,,2000,", "one rate"),
        ("b.npy,Q,low,,,,,,", "fs"),
        ("b.npy,Q,low,,,,,1000,0", "1 channel"),
        ("b.npy,Q,,,,,,1000,", "label is empty"),
        ("b.npy,Q,low,,ref,,,1000,", "unknown role"),
        ("a.npy,Q,low,,,,,1000,", "one subject"),
        ("a.npy,P,high,,,3,4,1000,", "overlaps"),
    ],
)
def test_a_mistake_names_its_row(study, row, message):
    with pytest.raises(EmgmlError, match=rf"manifest.csv, row 3\b.*{message}"):
        load_study(study("a.npy,P,low,,,,,1000,", row))


def test_a_missing_column_is_named(study):
    with pytest.raises(EmgmlError, match="subject"):
        load_study(study("a.npy,low", header="path,label\n"))


def test_a_column_that_was_meant_as_ours_is_pointed_out(study):
    with pytest.warns(EmgmlWarning, match="Rename it to 'stop'"):
        load_study(study("a.npy,P,low,1000,2", header="path,subject,label,fs,end\n"))


def test_a_flat_channel_names_its_row(study, tmp_path, rng):
    np.save(tmp_path / "b.npy", rng.normal(size=(4000, 2)) * [1, 0])
    with pytest.raises(EmgmlError, match=r"row 3: channel ch1 .* is flat"):
        load_study(study("a.npy,P,low,,,,,1000,", "b.npy,Q,low,,,,,1000,"))


def test_a_session_without_reference_names_its_row(study):
    folder = study(
        "a.npy,P,,1,reference,0,1,1000,", "a.npy,P,low,1,,1,,1000,", "b.npy,P,low,2,,,,1000,"
    )
    with pytest.raises(EmgmlError, match=r"row 4: subject P, session 2, has no reference"):
        load_study(folder)
    assert len(load_study(folder, calibrate=False).y) == 14


def test_reference_samples_are_never_scored(study):
    with pytest.warns(EmgmlWarning, match="3 window.*overlap with a reference"):
        found = load_study(study("a.npy,P,,,reference,0,1.2,1000,", "a.npy,P,low,,,,,1000,"))
    assert found.metadata["start"].min() == 1.5


def test_windows_paths_and_letter_case(study, tmp_path):
    (tmp_path / "Sub").mkdir()
    (tmp_path / "b.npy").rename(tmp_path / "Sub" / "b.npy")
    with pytest.warns(EmgmlWarning, match="taken as one subject"):
        found = load_study(study("a.npy,P,low,,,,,1000,", r".\sub\B.NPY,p,low,,,,,1000,"))
    assert (len(found.y), set(found.groups)) == (16, {"P"})


def test_channels_are_matched_by_name_and_volts_converted(study, tmp_path, rng):
    data = rng.normal(size=(2000, 2))
    write_csv(tmp_path / "a.csv", data, ["biceps (mV)", "triceps (mV)"])
    write_csv(tmp_path / "b.csv", data[:, ::-1] / 1000, ["triceps (V)", "biceps (V)"])
    found = load_study(study("a.csv,P,low,,,,,,", "b.csv,Q,low,,,,,,"))
    np.testing.assert_allclose(found.X[4:], found.X[:4], atol=1e-9)
    assert found.units == ["mV", "mV"]
    assert any("converted to mV" in note for note in found.notes)


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
@pytest.mark.parametrize("as_jump", [False, True])
def test_no_window_or_filter_crosses_a_gap(study, tmp_path, rng, as_jump):
    data, times = rng.normal(size=4000), np.arange(4000) / 1000
    data[1700:] += 1e4
    data[1200:1700] = np.nan
    kept = ~np.isnan(data) if as_jump else slice(None)
    write_csv(tmp_path / "a.csv", data[kept], ["emg"], times=times[kept])
    found = load_study(study("a.csv,P,low,,,0,3.8,,"))
    np.testing.assert_allclose(found.metadata["start"], [0, 0.5, 1.7, 2.2, 2.7, 3.2])
    assert np.abs(found.X).max() < 6
    assert any("1 window was left out for missing" in note for note in found.notes)


def test_copies_of_a_file_are_pointed_out(study, tmp_path):
    (tmp_path / "b.npy").write_bytes((tmp_path / "a.npy").read_bytes())
    with pytest.warns(EmgmlWarning, match="identical samples"):
        load_study(study("a.npy,P,low,,,,,1000,", "b.npy,Q,low,,,,,1000,"))


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
def test_files_that_share_only_their_padding_are_no_copies(study, tmp_path, rng):
    for name in "ab":
        padded = np.pad(rng.normal(size=(700, 8)), [(1, 100_000), (0, 0)])
        np.save(tmp_path / f"{name}.npy", padded)
    found = load_study(study("a.npy,P,low,,,,,1000,", "b.npy,Q,low,,,,,1000,"))
    assert not any("identical" in note for note in found.notes)


def test_only_active_windows(study, tmp_path):
    force = np.repeat([0, 0.5, 0.5, 0], 2000)
    np.save(tmp_path / "a.npy", simulate_emg(force=force, duration=8).signal.T)
    found = load_study(study("a.npy,P,low,,,,,1000,"), active=True).metadata
    assert len(found) >= 7
    assert 1.9 < found["start"].min() < found["stop"].max() < 6.1


def test_a_window_longer_than_every_stretch(study):
    with pytest.raises(EmgmlError, match="shorter window"):
        load_study(study("a.npy,P,low,,,,,1000,"), window=500)


def test_overlap_is_found_however_the_channels_are_spelt(study):
    with pytest.raises(EmgmlError, match="overlaps"):
        load_study(study("a.npy,P,low,,,,,1000,", "a.npy,P,low,,,,,1000,0;1"))
    with pytest.warns(EmgmlWarning, match="overlap with a reference"):
        found = load_study(study("a.npy,P,,,reference,0,1,1000,0;1", "a.npy,P,low,,,,,1000,"))
    assert found.metadata["start"].min() == 1


def test_rest_under_a_label_is_pointed_out(study, tmp_path, rng):
    np.save(tmp_path / "a.npy", rng.normal(size=4000) * np.repeat([0.05, 1, 1, 0.05], 1000))
    with pytest.warns(EmgmlWarning, match="--active"):
        load_study(study("a.npy,P,low,,,,,1000,"))
    assert len(load_study(study("a.npy,P,Relax,,,,,1000,"), active=True).y) < 5
    assert len(load_study(study("a.npy,P,Relax,,,,,1000,"), active=True, rest="relax").y) == 8
    assert len(load_study(study("a.npy,P,quiet,,rest,,,1000,"), active=True).y) == 8


@pytest.mark.parametrize("typed", ["low.", "\uff4c\uff4f\uff57", "\u201cLow\u201d", "low;"])
def test_a_label_typed_otherwise_is_no_new_class(study, typed):
    folder = study(
        "a.npy,P,low,,,0,2,1000,", "a.npy,P,low,,,2,4,1000,", f"b.npy,Q,{typed},,,,,1000,"
    )
    with pytest.warns(EmgmlWarning, match="taken as one label, 'low'"):
        assert load_study(folder).classes == ["low"]


def test_quality_concerns_the_spans_that_are_used(study, tmp_path, rng):
    x = rng.normal(size=8000) * np.repeat([1, 30], 4000)
    np.save(tmp_path / "a.npy", x.clip(-20, 20))
    assert "clipped" in set(load_study(study("a.npy,P,low,,,4,8,1000,")).quality["kind"])
    assert "clipped" not in set(load_study(study("a.npy,P,low,,,0,4,1000,")).quality["kind"])


def test_every_faulty_row_is_listed(study):
    with pytest.raises(EmgmlError, match=r"(?s)row 2: there is no file.*row 4: the subject"):
        load_study(study("c.npy,P,low,,,,,1000,", "a.npy,P,low,,,,,1000,", "b.npy,,low,,,,,1000,"))


def test_units_in_names(study, tmp_path, rng):
    data = rng.normal(size=2000)
    write_csv(tmp_path / "a.csv", data, ["emg_mV"])
    write_csv(tmp_path / "b.csv", data * 1000, ["EMG_uV"])
    found = load_study(
        study("a.csv,P,low,1", "b.csv,Q,low,1", header="path,subject,label,Start (s)\n")
    )
    assert len(found.X) == 4
    np.testing.assert_allclose(found.X[2:], found.X[:2], atol=1e-9)


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning")
@pytest.mark.parametrize("options", [{"mains": (50, 60)}, {"mains": "auto"}, {"causal": True}])
def test_short_files_that_are_filtered_together_come_out_as_alone(options, rng, tmp_path):
    rows, alone = ["path,subject,label,fs"], []
    for i, n_times in enumerate([1000, 1200, 1000, 1000, 1200, 1000]):
        hum = 9 * np.sin(2 * np.pi * (50, 60)[i % 2] * np.arange(n_times) / 1000)
        x = i + hum + rng.normal(size=(2, n_times))
        x[:, 900] = np.nan if i == 3 else 0
        np.save(tmp_path / f"{i}.npy", x.T)
        rows.append(f"{i}.npy,S{i},{'ab'[i % 2]},1000")
        alone.append(emgml.cut_windows(x, 1000, band="auto", **options))
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    found = emgml.load_study(tmp_path, **options).X
    np.testing.assert_allclose(found, np.concatenate(alone), atol=1e-10)

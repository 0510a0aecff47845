"""Recordings whose muscles lie in a file each."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest

from emgml import EmgmlError, EmgmlWarning, draft_manifest, load_study, read_recording
from emgml.files import check_not_an_input
from emgml.study.overview import survey

MUSCLES = {"BICEPS BR.": 1, "LAT. TRICEPS": 10}
PATTERN = "{subject}/{label} lb/EMG {channel}.csv"


@pytest.fixture
def folder(write, tmp_path):
    for subject, load, muscle in product(["P1", "P2"], ["2.75", "5.5"], MUSCLES):
        write(f"{subject}/{load} lb/EMG {muscle}.csv", [MUSCLES[muscle]] * 2)
    return tmp_path


@pytest.mark.parametrize(
    "pattern", [PATTERN, "{subject}/{label} lb/* {channel:BICEPS BR.|LAT. TRICEPS}"]
)
def test_each_file_is_one_channel(folder, pattern):
    draft = draft_manifest(folder, pattern)
    assert draft.table["channels"].tolist() == ["BICEPS BR.;LAT. TRICEPS"] * 4
    study = load_study(folder, band=None)
    written = [pd.read_csv(folder / f"P1/2.75 lb/EMG {name}.csv")["emg0"] for name in MUSCLES]
    np.testing.assert_allclose(np.hstack(study.X[:4]), written)
    assert len(study.origin.files) == 1 + 8
    assert survey(folder, None, None, lambda *_: None).problems == []


def test_a_folder_may_be_named_for_the_muscle(write, tmp_path):
    for muscle, label in product(["biceps", "delto\u0308ide"], ["low", "e\u0301leve\u0301"]):
        write(f"{muscle}/S1_{label}_{muscle}.csv")
    draft_manifest(tmp_path, "{channel}/{subject}_{label}_{channel}.csv")
    assert load_study(tmp_path).X.shape == (8, 2, 250)


def test_a_joined_path_is_read_like_any_other(folder):
    path = folder / "P1/5.5 lb/EMG {channel}.csv"
    assert read_recording(path).channels == list(MUSCLES)
    for channels in ("LAT. TRICEPS", "lat. triceps", 1):
        chosen = pickle.loads(pickle.dumps(read_recording(path, channels=channels)))
        assert chosen.data.std() == pytest.approx(10, rel=0.1)
        assert chosen.signal("BICEPS BR.").std() == pytest.approx(1, rel=0.1)
    with pytest.raises(EmgmlError, match="is an input"):
        check_not_an_input(folder / "P1/5.5 lb/EMG BICEPS BR..csv", [path])


def test_a_file_of_force_is_a_signal_and_no_channel(write, tmp_path):
    force = np.repeat([0, 100, 0, 25, 0, 70, 0], 2)
    write("S1 biceps.csv", 0.02 + force / 100)
    write("S1 Force.csv", force, n_channels=0, value=force)
    draft = draft_manifest(
        tmp_path, "{subject} {channel}.csv", labels="force:Force", levels="low=25,high=70"
    )
    assert set(draft.table["channels"]) == {"biceps"}
    assert set(load_study(tmp_path, target="Force").y.round()) == {25, 70}


@pytest.mark.parametrize(
    ("change", "said"),
    [
        (lambda table: table[:-1], "agree in rate and length"),
        (lambda table: table.assign(time=table["time"] / 2), "agree in rate and length"),
        (lambda table: table.assign(emg1=table["emg0"][::-1].to_numpy()), "several channels"),
    ],
)
def test_files_that_disagree_are_not_joined(folder, change, said):
    draft_manifest(folder, PATTERN)
    file = folder / "P2/5.5 lb/EMG LAT. TRICEPS.csv"
    change(pd.read_csv(file)).to_csv(file, index=False)
    with pytest.raises(EmgmlError, match=said):
        load_study(folder)
    with pytest.warns(EmgmlWarning, match=f"Left out: 1 recording.*{said}"):
        draft_manifest(folder, PATTERN, overwrite=True)


def test_a_missing_muscle_is_reported(folder):
    draft_manifest(folder, PATTERN)
    (folder / "P2/5.5 lb/EMG LAT. TRICEPS.csv").unlink()
    with pytest.raises(EmgmlError, match=r"no channel 'LAT\. TRICEPS'"):
        load_study(folder)
    with pytest.warns(EmgmlWarning, match="Left out.*P2/5.5 lb.*no file for LAT. TRICEPS"):
        draft_manifest(folder, PATTERN, overwrite=True)
    assert len(load_study(folder).X) == 3 * 4
    assert not draft_manifest(folder, PATTERN, channels="BICEPS BR.", overwrite=True).left_out


def test_a_recording_needs_no_file_of_force(write, folder):
    for place in ("P1/2.75", "P1/5.5", "P2/2.75"):
        write(f"{place} lb/EMG Force.csv", n_channels=0, value=[1, 2])
    assert len(draft_manifest(folder, PATTERN).table) == 4


def test_muscles_do_not_become_recordings_in_silence(folder):
    with pytest.warns(EmgmlWarning, match=r"put \{channel\}"):
        draft_manifest(folder, "{subject}/{label} lb/*.csv")

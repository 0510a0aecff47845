"""Drafts whose labels come from a column, a force, bursts or thirds."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

from emgml import EmgmlWarning, Recording, draft_manifest, evaluate, load_study
from emgml.segments.contractions import find_contractions, find_sets


def rows(draft):
    return draft.table[["label", "role", "start", "stop"]].to_numpy().tolist()


def spans(draft):
    return draft.table[["start", "stop"]].to_numpy()


def test_a_column_of_text(write, tmp_path):
    write("P1.csv", [1] * 6, label=["off", "off", "", "fist", "fist", "max"])
    draft = draft_manifest(tmp_path, labels="column:Label", reference="max", rest="off")
    assert rows(draft) == [
        ["off", "rest", 0, 1.75],
        ["fist", "", 3.25, 4.75],
        ["", "reference", 5.25, 6],
    ]
    assert 'title="fist: 3.25 to 4.75 s" style="left:54.17%;width:25.0%' in draft.page.read_text()


@pytest.mark.parametrize("name", ["2", "ch2", "last"])
def test_a_label_column_is_never_a_channel(write, tmp_path, name):
    for file, classes in {"P1/0.txt": [0, 0], "P1/1.txt": [0, 1]}.items():
        write(file, time=False, header=False, n_channels=2, label=classes)
    options = {"labels": f"column:{name}", "levels": "open=0,fist=1", "trim": 0, "fs": 500}
    draft = draft_manifest(tmp_path, "{subject}/*.txt", **options)
    assert rows(draft) == [["open", "", 0, 2], ["open", "", 0, 1], ["fist", "", 1, 2]]
    assert load_study(tmp_path).X.shape[1] == 2


def test_subjects_that_are_guessed_are_named(write, tmp_path):
    for name in ("data/ann/1.csv", "data/ann/2.csv", "data/bo/1.csv"):
        write(name, label=[0, 1])
    with pytest.warns(EmgmlWarning, match="taken to be ann, bo"):
        draft_manifest(tmp_path, labels="column:label")


def force_of(*percents):
    return np.array([0, *(value for percent in percents for value in (percent, percent, 0))])


@pytest.mark.parametrize(("zero", "gain"), [(0, 4), (300, 4), (2.5, -0.02)])
def test_force_is_relative_to_the_sessions_strongest_hold(write, tmp_path, zero, gain):
    for name, force in {"a": force_of(20, 95), "b": force_of(100, 60), "c": [50, 50]}.items():
        write(f"S1_{name}.csv", np.ones(len(force)), force=zero + gain * np.array(force))
    levels = {"low": 25, "mid": 55, "top": 100}
    draft = draft_manifest(tmp_path, "{subject}_{rep}.csv", labels="force:force", levels=levels)
    assert draft.table["label"].tolist() == ["low", "top", "", "mid", "mid"]
    assert draft.table["force_percent"].tolist() == [20, 95, 100, 60, 50]
    assert spans(draft)[:2] == pytest.approx(np.array([[1.15, 2.85], [4.15, 5.85]]), abs=0.06)
    assert set(draft.table["channels"]) == {"emg0"}


def test_a_reference_file_sets_the_full_force(write, tmp_path):
    for label, percent in {"MVC": 80, "low": 20, "high": 84}.items():
        write(f"S1_{label}.csv", [1] * 4, force=force_of(percent))
    draft = draft_manifest(tmp_path, "{subject}_{label}", labels="force:force", reference="MVC")
    percents = draft.table.set_index("label")["force_percent"]
    assert percents.to_dict() == {"": 100, "low": 25, "high": 105}


def test_names_repeat_only_for_rounds_that_rank_alike(write, tmp_path):
    people = {"ann": (50, 90, 60, 100), "bo": (50, 90, 100, 60), "cy": (50, 90, 60)}
    for name, percents in people.items():
        write(f"{name}.csv", np.ones(1 + 3 * len(percents)), force=force_of(*percents))
    with pytest.warns(EmgmlWarning, match="Left out"):
        draft = draft_manifest(tmp_path, "{subject}", labels="force:force", levels="low,high")
    assert draft.table["label"].tolist() == ["low", "high", "low", ""]
    assert set(draft.left_out) == {"bo.csv", "cy.csv"}


def test_bursts_are_named_by_time_and_another_count_is_reported(write, tmp_path):
    write("ann.csv", [1, 40, 40, 3, 10, 10, 1, 20, 20])
    write("bo.csv", [1, 40, 40, 1, 10, 10, 1])
    with pytest.warns(EmgmlWarning, match="bo.csv: It has 2 contractions, but --levels names 3"):
        draft = draft_manifest(tmp_path, "{subject}", labels="bursts", levels="a,b,c", trim=0)
    assert draft.table["label"].tolist() == ["a", "b", "c"]
    assert spans(draft) == pytest.approx(np.array([[1, 3], [4, 6], [7, 9]]), abs=0.2)
    assert len(re.findall('class="unused"', draft.page.read_text())) == 2


@pytest.mark.parametrize("effort", [[30] * 31, [30, 1] * 15 + [30]], ids=["hold", "set"])
def test_thirds(write, tmp_path, effort):
    for name in "12":
        write(f"ann_{name}.csv", [1, 30, 1, 1, 1, 1, *effort, 1, 1])
    draft = draft_manifest(tmp_path, "{subject}_{rep}", labels="thirds")
    assert draft.table["label"].tolist() == ["", "fresh", "fatigued"] * 2
    expected = np.array([[6.5, 9.5], [9.5, 16.5], [26.5, 36.5]])
    assert spans(draft)[:3] == pytest.approx(expected, abs=0.2)
    assert draft.table["session"].nunique() == 2


def test_the_raw_folders(shared, tmp_path):
    def draft(name, pattern=None, **options):
        return draft_manifest(shared / "raw" / name, pattern, out=tmp_path / name, **options)

    myo = draft("myo", "v{subject}", labels="force:Force", levels="low,medium,high", fs=200)
    assert myo.classes["segments"].tolist() == [7, 7, 4, 3]
    column = draft("label_column", labels="column:8", fs=200)
    assert column.classes["segments"].to_dict() == {"0": 7, "4": 6}
    with warnings.catch_warnings(action="ignore", category=EmgmlWarning):
        keep = ["label=Light,Medium,Hard", "session=C2,C3,C4,C5,C6,C7"]
        pattern = "{subject}_{label}_{session}_{rep}.csv"
        flat = draft("flat", pattern, reference="MVC", keep=keep, fs=1000)
        assert flat.classes["segments"].tolist() == [6, 6, 6, 6]
        assert len(evaluate(flat.path).subjects) == 3


def test_holds_the_other_way_are_left_out_and_rest_is_no_hold(write, tmp_path):
    force = np.repeat([0, 100, 0, 45, 0, -45, 0, 25, 0], 2)
    write("S1.csv", 0.02 + abs(force) / 100, force=force + 20)
    with pytest.warns(EmgmlWarning, match="both ways"):
        draft = draft_manifest(tmp_path, "{subject}", labels="force:force", levels="a=25,b=45")
    assert draft.table["force_percent"].tolist() == [100, 45, 25]
    assert draft.table["start"].round().tolist() == [2, 6, 14]


@pytest.mark.parametrize("levels", ["max,low,high", "c,a,b"])
def test_levels_in_order_are_held_against_the_force(write, tmp_path, levels):
    for name, (second, third) in {"S1": (20, 70), "S2": (70, 20), "S3": (25, 60)}.items():
        force = np.repeat([0, 100, 0, second, 0, third, 0], 2)
        write(f"{name}.csv", 0.02 + force / 100, force=force)
    with pytest.warns(EmgmlWarning, match=r"^S2.csv: Its \w+ hold \(70%.* has more force"):
        draft_manifest(tmp_path, "{subject}", labels="force:force", levels=levels)


@pytest.mark.parametrize("rest", [1, 0.03])
@pytest.mark.parametrize("spikes", [[10], [6, 8, 10, 12, 14]])
@pytest.mark.parametrize("height", [100, 2000])
def test_spikes_do_not_hide_a_hold(rng, rest, spikes, height):
    signal = rng.normal(size=24000) * np.repeat([rest, *[1] * 10, rest], 2000)
    for second in spikes:
        signal[1000 * second :][:20] += height * np.hanning(20)
    for find in (find_sets, find_contractions):
        (span,) = find(Recording(signal, fs=1000))
        assert span == pytest.approx((0, 24) if rest == 1 else (2, 22), abs=0.1)


@pytest.mark.parametrize("knock", [400, 1500, -1500])
def test_a_knock_on_the_force_sensor_hides_no_hold(write, tmp_path, knock):
    force = np.repeat([0, 30, 0, 70, 0, 100, 0], 3)
    write("S1.csv", 0.02 + force / 100, force=force)
    table = pd.read_csv(tmp_path / "S1.csv")
    table.loc[3700:3900, "force"] = knock
    table.to_csv(tmp_path / "S1.csv", index=False)
    draft = draft_manifest(tmp_path, "{subject}.csv", labels="force:force", levels="a=30,b=70")
    assert draft.table["force_percent"].tolist() == [30, 70, 100]

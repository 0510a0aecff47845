"""References that are cut from a draft's own contractions."""

from contextlib import nullcontext

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from emgml import EmgmlError, EmgmlWarning, draft_manifest, load_study
from emgml.cli.app import app

# A second each: rest, a weak hold, rest, a strong hold that is strongest from 14 to 16 s, rest.
FORCE = np.array([0] * 2 + [30] * 6 + [0] * 4 + [100] * 6 + [0] * 2)
GAIN = 0.02 + np.array([0] * 2 + [1] * 6 + [0] * 4 + [3, 3, 5, 5, 3, 3] + [0] * 2)
LABELS = np.select([FORCE == 30, FORCE == 100], ["low", "high"], "rest")
MODES = {
    "column": {"labels": "column:class", "rest": "rest"},
    "events": {"labels": "events"},
    "force": {"labels": "force:force", "levels": "low=30,high=100"},
    "bursts": {"labels": "bursts", "levels": "low,high"},
}


def references(draft):
    return draft.table.query("role == 'reference'")[["start", "stop"]].to_numpy()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("rule", "earliest", "latest"),
    [("first:2", 1.9, 2.3), ("strongest:2", 13.85, 14.15), ("strongest:2:LOW", 2, 6)],
)
def test_every_source_of_labels_takes_every_rule(write, tmp_path, mode, rule, earliest, latest):
    write("S1.csv", GAIN, force=FORCE, **{"class": LABELS})
    (tmp_path / "events.tsv").write_text("onset\tduration\ttrial_type\n2\t6\tlow\n12\t6\thigh\n")
    # A class that is not the strongest would be known by its likeness to the reference.
    with pytest.warns(EmgmlWarning, match="optimistic") if "LOW" in rule else nullcontext():
        draft = draft_manifest(tmp_path, "{subject}.csv", reference=rule, **MODES[mode])
    ((start, stop),) = references(draft)
    assert earliest <= start <= latest
    assert stop - start == pytest.approx(2, abs=1e-3)
    labelled = draft.table.query("role == ''")
    assert set(labelled["label"]) == {"low", "high"}
    assert ((labelled["stop"] <= start) | (labelled["start"] >= stop)).all()
    assert not draft.advice


def test_the_strongest_seconds_are_sought_in_the_whole_session(write, tmp_path):
    for session, gain in {"A": 1, "B": 10}.items():
        write(f"S1_low_{session}.csv", gain * np.ones(4))
        write(f"S1_high_{session}.csv", gain * np.array([3, 3, 5, 5, 3, 3]))
    knocked = pd.read_csv(tmp_path / "S1_low_A.csv")
    knocked.loc[900:910, "emg0"] += 3000 * np.hanning(11)
    knocked.to_csv(tmp_path / "S1_low_A.csv", index=False)
    draft = draft_manifest(tmp_path, "{subject}_{label}_{session}.csv", reference="strongest:2")
    assert references(draft) == pytest.approx(np.array([[2, 4], [2, 4]]), abs=0.15)
    assert draft.classes["seconds"].to_dict() == {"low": 8, "high": 8, "reference": 4}
    # What is left on each side of a reference is one contraction, and no fold may part it.
    windows = load_study(tmp_path).metadata.query("label == 'high'")
    assert windows.groupby("session")["stretch"].nunique().tolist() == [1, 1]
    assert windows["start"].min() == 0 < 4 < windows["start"].max()


def test_the_first_seconds_follow_the_rest_in_each_file(write, tmp_path):
    write("S1.csv", [0.02] * 3 + [1] * 9, fatigue=[0] * 8 + [1] * 4)
    write("S2.csv", [1] * 12, fatigue=[0] * 8 + [1] * 4)
    options = {"labels": "column:fatigue", "overwrite": True}
    assert "first:2" in draft_manifest(tmp_path, "{subject}.csv", **options).advice
    draft = draft_manifest(tmp_path, "{subject}.csv", reference="first:2", **options)
    assert references(draft) == pytest.approx(np.array([[3, 5], [0, 2]]), abs=0.15)
    assert draft.table.query("label == '0'")["start"].tolist() == references(draft)[:, 1].tolist()
    options["labels"] = "thirds"
    draft = draft_manifest(tmp_path, "{subject}.csv", reference="first:1.5", **options)
    assert references(draft) == pytest.approx(np.array([[3.5, 5], [0, 1.5]]), abs=0.15)


def test_a_class_that_is_not_kept_can_give_the_reference(write, tmp_path):
    for label, gain in {"low": 1, "high": 9, "MVC": 5}.items():
        write(f"S1_{label}.csv", [gain] * 3)
    options = {"reference": "strongest:2:mvc", "keep": "label=low,high"}
    table = draft_manifest(tmp_path, "{subject}_{label}.csv", **options).table
    assert table.query("path == 'S1_MVC.csv'")["role"].tolist() == ["reference"]


def test_a_hold_above_every_level_gives_the_reference_and_no_label(write, tmp_path):
    force = np.repeat([0, 100, 0, 25, 0, 50, 0], 3)
    write("S1.csv", 0.02 + force / 100, force=force)
    options = {"labels": "force:force", "levels": "low=25,high=50", "reference": "strongest:1"}
    table = draft_manifest(tmp_path, "{subject}.csv", **options).table
    assert table["label"].tolist() == ["", "low", "high"]


@pytest.mark.parametrize(
    ("reference", "said"),
    [("high", "leaves only one class.*strongest:2:high"), ("strongest:5", "lasts only 3.0 s")],
)
def test_a_reference_that_takes_a_whole_class_is_reported(write, tmp_path, reference, said):
    write("S1_low.csv", [1] * 3)
    write("S1_high.csv", [4] * 3)
    with pytest.warns(EmgmlWarning) as caught:
        draft_manifest(tmp_path, "{subject}_{label}.csv", reference=reference)
    assert pd.Series([str(warning.message) for warning in caught]).str.contains(said).any()


@pytest.mark.parametrize(
    "reference",
    ["first:", "first:0", "first:2:low", "strongest:2000", "strongest:2:mid", "low,first:2"],
)
def test_mistakes(write, tmp_path, reference):
    write("S1_low.csv")
    with pytest.raises(EmgmlError, match="--reference"):
        draft_manifest(tmp_path, "{subject}_{label}.csv", reference=reference)


@pytest.mark.parametrize(
    ("labels", "option"),
    [
        (["low", "high"], "strongest:2"),
        (["low", "high", "MVC"], "MVC"),
        (["fresh", "fatigued"], "first:2"),
    ],
)
def test_a_draft_without_a_reference_is_offered_one_that_works(write, tmp_path, labels, option):
    for label in labels:
        write(f"S1_{label}.csv", [1] * 4)
    command = ["manifest", str(tmp_path), "--pattern", "{subject}_{label}.csv"]
    assert f"--reference {option}." in CliRunner().invoke(app, command).stdout
    result = CliRunner().invoke(app, [*command, "--reference", option, "--overwrite"])
    assert "Warning" not in result.stderr
    assert len(load_study(tmp_path).classes) == 2


def test_the_rest_around_a_reference_does_not_stand_for_its_class(write, tmp_path):
    write("S1_low.csv", [1] * 3)
    write("S1_high.csv", [0.1, 0.1, 4, 4, 0.1, 0.1])
    with pytest.warns(EmgmlWarning) as caught:
        draft = draft_manifest(tmp_path, "{subject}_{label}.csv", reference="strongest:1.7")
    assert "nothing of the class high" in str(caught[0].message)
    assert draft.classes.index.tolist() == ["low", "reference"]


def test_a_file_of_rest_gives_no_reference(write, tmp_path):
    write("S1_rest.csv", [0.02] * 3)
    write("S1_grip.csv", [1] * 3)
    table = draft_manifest(tmp_path, "{subject}_{label}.csv", reference="first:2").table
    assert table.query("role == 'reference'")["path"].tolist() == ["S1_grip.csv"]


def test_a_maximal_file_without_a_session_serves_each(write, tmp_path):
    for name in ("MVC", "low_a", "high_a", "low_b", "high_b"):
        write(f"S1_{name}.csv", [1] * 3)
    patterns = ["{subject}_{label}_{session}.csv", "{subject}_{label}.csv"]
    draft = draft_manifest(tmp_path, patterns, reference="strongest:2:MVC", keep="label=low,high")
    assert draft.table.query("role == 'reference'")["session"].tolist() == ["a", "b"]


def test_classes_that_are_measured_against_themselves_are_reported(write, tmp_path):
    write("S1_low_a.csv", [1] * 4)
    write("S1_high_b.csv", [4] * 4)
    with pytest.warns(EmgmlWarning, match="each class against itself"):
        draft_manifest(tmp_path, "{subject}_{label}_{session}.csv", reference="strongest:2")

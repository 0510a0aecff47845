import io
import json
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app


def run(*arguments, status=0):
    result = CliRunner().invoke(
        app, [str(argument) for argument in arguments], catch_exceptions=False
    )
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("task", ["level", "fatigue"])
def test_demo_overlaps_as_real_classes_do(task, tmp_path):
    found = json.loads(run("demo", "--task", task, "--json").stdout)
    assert found["chance"] + 0.15 < found["balanced_accuracy"] < 0.97
    assert "simulated" in (tmp_path / "emgml-demo" / "report.html").read_text()


def test_evaluate_prints_one_object_or_a_summary(level_study):
    expected = emgml.evaluate(level_study, window=1, step=0.5)
    result = run("evaluate", level_study, "--window", 1, "--step", 0.5, "--json")
    assert json.loads(result.stdout) == expected.to_dict()
    assert "Cross-validating" in result.stderr
    text = run("evaluate", level_study, "--window", 1, "--step", 0.5).stdout
    for number in (expected.balanced_accuracy, expected.baseline, *expected.subjects.values()):
        assert f"{number:.3f}" in text


def test_search_resumes_after_being_killed(level_study, tmp_path):
    arguments = ["search", level_study, "--wavelets", "db1-db6", "--levels", "2", "--json"]
    command = [sys.executable, "-m", "emgml", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("*/checkpoint/*-*.npz")):
            time.sleep(0.01)
        process.kill()
    found = json.loads(run(*arguments).stdout)
    assert 0 < found["resumed"] < len(found["ranking"]) == 7
    whole = emgml.search(level_study, wavelets="db1-db6", levels=[2]).to_dict()
    assert found == whole | {"resumed": found["resumed"]}
    assert "Nested balanced accuracy" in run(*arguments[:-1]).stdout


def test_train_then_predict(level_study, tmp_path):
    run("train", level_study, "--out", "level.emgml")
    trial, maximal = level_study / "S01" / "trial1.csv", level_study / "S01" / "maximal.csv"
    options = ["--reference", maximal, "--reference-span", "1.5:4.5", "--out", "out"]
    table = pd.read_csv(io.StringIO(run("predict", "level.emgml", trial, *options).stdout))
    expected = emgml.load_model("level.emgml").predict(
        trial, reference=maximal, reference_span=(1.5, 4.5)
    )
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, atol=1e-6)
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        f"{stem}predictions.{kind}" for stem in ("", "trial1_") for kind in ("csv", "png")
    }
    assert "--reference" in run("predict", "level.emgml", trial, status=2).stderr
    assert "is an input" in run("predict", "level.emgml", trial, "--out", trial, status=2).stderr


def test_info_of_a_file(tmp_path, rng):
    np.save("x.npy", rng.normal(size=(3000, 2)) * [1, 0])
    found = json.loads(run("info", "x.npy", "--fs", 1000, "--json", "--out", "out").stdout)
    assert (found["fs"], found["duration"], found["channels"]) == (1000, 3, ["ch0", "ch1"])
    assert ("ch1", "flat") in [(f["channel"], f["kind"]) for f in found["quality"]]
    assert (tmp_path / "out" / "x_info.png").exists()
    assert "SERIOUS" in run("info", "x.npy", "--fs", 1000).stdout


def test_info_of_a_study_counts_classes_and_lists_every_problem(level_study, edit_study):
    found = json.loads(run("info", level_study, "--json").stdout)
    assert found["counts"]["S03"] == {"low": 3, "medium": 3, "high": 3, "reference": 1}
    broken = edit_study(lambda rows: rows.assign(stop=rows.stop.replace("14.5", "99")))
    result = run("info", broken, status=2)
    assert "S04" in result.stdout
    assert result.stderr.count("past the end") == 10
    assert "and 2 more" in result.stderr


def test_features_of_a_file(rng):
    np.save("x.npy", 5 + 2 * np.sin(2 * np.pi * 100 * np.arange(3000) / 1000))
    text = run("features", "x.npy", "--fs", 1000, "--features", "RMS,mnf", "--window", 1).stdout
    table = pd.read_csv(io.StringIO(text))
    assert list(table) == ["start", "stop", "ch0_rms", "ch0_mnf"]
    np.testing.assert_allclose(table.iloc[1], [1, 2, np.sqrt(2), 100], rtol=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate nowhere", "nowhere does not exist"),
        ("evaluate .", "no manifest.csv"),
        ("evaluate STUDY --task strength", "level, fatigue"),
        ("evaluate STUDY --cv window", "subject, session, recording"),
        ("evaluate STUDY --recipe mine.toml", "Cannot read mine.toml"),
        ("evaluate STUDY --window 0", "above zero"),
        ("evaluate STUDY --jobs 0", "jobs"),
        ("search STUDY --levels three", "whole numbers"),
        ("predict none.emgml x.csv", "no model file"),
        ("info x.csv", "x.csv"),
        ("features x.csv --features rsm", "Did you mean"),
    ],
)
def test_a_mistake_ends_with_status_2(arguments, message, level_study):
    result = run(
        *(level_study if word == "STUDY" else word for word in arguments.split()), status=2
    )
    assert message in result.stderr
    assert not result.stdout

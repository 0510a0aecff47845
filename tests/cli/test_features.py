import io
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app


def run(*arguments, status=0):
    result = CliRunner().invoke(app, ["features", *map(str, arguments)], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(autouse=True)
def _in_a_folder_of_recordings(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    x = rng.normal(size=4000)
    for name, size in {"weak": 1, "strong": 3, "mvc": 4}.items():
        np.save(f"{name}.npy", size * x)


def test_a_study_gives_one_table(level_study):
    run(level_study / "manifest.csv", "--by", "segment", "--out", "out")
    expected = emgml.feature_table(level_study, by="segment")
    found = pd.read_csv("out/study_features.csv", keep_default_na=False)
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    printed = json.loads(run(level_study, "--by", "segment", "--json").stdout)
    assert printed["rows"][0] == expected.iloc[0].tolist()


def test_many_files_share_a_reference_and_a_table(tmp_path):
    arguments = ["weak.npy", "strong.npy", "--fs", 1000, "--reference", "mvc.npy"]
    table = pd.read_csv(io.StringIO(run(*arguments, "--by", "segment").stdout))
    assert list(table.file) == ["weak.npy", "strong.npy"]
    np.testing.assert_allclose(table.ch0_rms_pct, [25, 75], rtol=0.01)
    run(*arguments, "--out", "out")
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"weak_features.csv", "strong_features.csv"}


def test_a_sheet_is_chosen(rng):
    pytest.importorskip("openpyxl")
    x = rng.normal(size=1000)
    with pd.ExcelWriter("book.xlsx") as book:
        for name, size in {"one": 1, "two": 2}.items():
            pd.DataFrame({"emg": size * x}).to_excel(book, sheet_name=name, index=False)
    one, two = (
        pd.read_csv(io.StringIO(run("book.xlsx", "--fs", 1000, "--sheet", name).stdout))
        for name in ("one", "two")
    )
    np.testing.assert_allclose(two.emg_rms, 2 * one.emg_rms, rtol=1e-5)


def test_only_a_long_recording_shows_progress(monkeypatch):
    assert "Computing" not in run("weak.npy", "--fs", 1000).stderr
    monkeypatch.setattr("emgml.tables._LONG", 4000)
    assert "Computing features" in run("weak.npy", "--fs", 1000).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (".", "emgml manifest"),
        ("study weak.npy", "Give it alone"),
        ("study --reference mvc.npy", "the manifest gives them"),
        ("study --out study/manifest.csv", "is an input"),
        ("study --out study/S02/trial1.csv", "is an input"),
    ],
)
def test_mistakes(arguments, message, level_study):
    if "study" in arguments:
        shutil.copytree(level_study, "study")
    result = run(*arguments.split(), status=2)
    assert message in result.stderr
    assert "Reading recordings" not in result.stderr

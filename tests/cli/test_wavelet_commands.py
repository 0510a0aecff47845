import json
import shutil

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from emgml.cli.app import app
from emgml.io.read import read_recording
from emgml.preprocessing.denoise import WaveletDenoiser


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture
def file(tmp_path, rng):
    index = np.arange(3000)
    x = np.sin(0.5 * index) * (index > 1000) + rng.normal(scale=0.1, size=3000)
    x[1500:1510] = np.nan
    table = pd.DataFrame({"time (s)": index / 1000 + 0.5 * (index >= 2200), "biceps (mV)": x})
    table.to_csv(tmp_path / "trial.csv", index=False)
    return tmp_path / "trial.csv"


def test_the_csv_reads_back_with_its_units_and_gaps(file, tmp_path):
    run("denoise", file, "--paper", "hussain2009", "--level", 1, "--out", tmp_path / "out")
    raw, back = read_recording(file), read_recording(tmp_path / "out" / "trial_denoised.csv")
    assert (back.fs, back.channels, back.units) == (1000, ["biceps"], ["mV"])
    assert back.breaks == pytest.approx(raw.breaks)
    expected = raw.map_runs(WaveletDenoiser.from_paper("hussain2009", level=1).transform)
    np.testing.assert_allclose(back.data, expected.data, atol=1e-12)
    assert len(list((tmp_path / "out").glob("*.png"))) == 2


def test_standard_output_is_csv_or_json(file):
    lines = run("denoise", file, "--thresholds", "0,0,0,0").stdout.splitlines()
    assert (lines[0], len(lines), lines[1501]) == ("time (s),biceps (mV)", 3001, "1.5,")
    result = json.loads(run("denoise", file, "--rest", ":0.9", "--json").stdout)
    assert 0.9 < result["power_kept"]["biceps"] < 1


def test_a_large_loss_of_power_is_pointed_out(file):
    assert "more than half" in run("denoise", file, "--noise", 5, "--json").stderr


def test_the_input_is_never_overwritten(file):
    assert "is an input" in run("denoise", file, "--out", file).stderr


@pytest.mark.parametrize(
    "options",
    [
        ("--rest", "2:9"),
        ("--rest", "0:1", "--noise", "finest"),
        ("--thresholds", "a"),
        ("--band", "20"),
        ("--mains", "x"),
    ],
)
def test_mistakes(file, options):
    assert run("denoise", file, *options).exit_code == 2


def test_wavelets(file, tmp_path):
    result = run("wavelets", file, "--wavelets", "haar,db4", "--out", tmp_path, "--json")
    assert json.loads(result.stdout)["best"] == "db4"
    assert pd.read_csv(tmp_path / "trial_wavelets.csv")["wavelet"].tolist() == ["db4", "haar"]
    assert (tmp_path / "trial_wavelets.png").exists()
    assert "Best by mse" in run("wavelets", file, "--wavelets", "db2", "--rank-by", "mse").stdout


def test_filters_are_offered_and_what_was_removed_is_shown(file):
    result = run("denoise", file, "--band", "30:400", "--mains", "50")
    assert result.stdout.startswith("time (s),biceps (mV)\n")
    assert "removed by 30-400 Hz band" in result.stderr
    assert "removed by 50 Hz notch" in result.stderr
    assert "next to nothing" in run("denoise", file, "--noise", 0, "--json").stderr


def test_many_files(file, tmp_path):
    other = shutil.copy(file, tmp_path / "other.csv")
    assert run("denoise", file, other).stdout.count("\n") == 1 + 2 * 3000
    result = run("wavelets", file, other, "--wavelets", "db3,sym3", "--out", tmp_path, "--json")
    assert [len(one["tied"]) for one in json.loads(result.stdout)["files"]] == [1, 1]
    assert len(list(tmp_path.glob("*_wavelets.csv"))) == 2

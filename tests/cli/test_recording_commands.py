import io
import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app


@pytest.fixture
def files(tmp_path, rng):
    """Two people's sets of six bursts, under one file name."""
    paths = [tmp_path / subject / "set.npy" for subject in ("S1", "S2")]
    for gain, path in enumerate(paths, 1):
        path.parent.mkdir()
        np.save(path, gain * rng.normal(size=12_000) * np.tile(np.repeat([1, 9, 9, 1], 500), 6))
    return paths


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments), "--fs", "1000"], catch_exceptions=False)


def test_bursts_of_several_files_share_one_table(files):
    table = pd.read_csv(io.StringIO(run("bursts", *files, "--span", "2:").stdout))
    assert table.groupby("file").size().tolist() == [5, 5]
    expected = emgml.describe_bursts(np.load(files[1]), fs=1000, span=(2, None))
    np.testing.assert_allclose(table["rms"][5:], expected["rms"])
    found = json.loads(run("bursts", files[0], "--json").stdout)["bursts"]
    assert [round(burst["onset"], 1) for burst in found] == [0.5, 2.5, 4.5, 6.5, 8.5, 10.5]


def test_envelopes_carry_their_files_names_and_their_unit(files, tmp_path):
    out = tmp_path / "out"
    result = run(
        "envelope", *files, "--reference", files[1], "--mains", 50, "--window", 0.5, "--out", out
    )
    assert result.stderr.count("100% was the plateau") == 1
    for subject, percent in (("S1", 50), ("S2", 100)):
        table = pd.read_csv(out / f"{subject}_set_envelope.csv", index_col="time")
        assert table["ch0 (% of reference)"].iloc[100::200].mean() == pytest.approx(
            percent, rel=0.05
        )
        assert (out / f"{subject}_set_envelope.png").read_bytes().startswith(b"\x89PNG")


def test_out_may_name_the_one_table_or_figure(files, tmp_path):
    run("envelope", files[0], "--cutoff", 3, "--mains", "none", "--out", tmp_path / "a" / "e.csv")
    run("bursts", files[0], "--out", tmp_path / "a" / "b.png")
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == ["b.png", "e.csv"]
    expected = emgml.envelope(np.load(files[0]), fs=1000, cutoff=3, mains=None).table
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a" / "e.csv", index_col=0), expected)


def test_fatigue_goes_on_after_a_bad_file_and_warns_once(files, tmp_path):
    np.save(files[1], np.abs(np.load(files[1])))
    result = run("fatigue", tmp_path / "none.npy", *files, "--bursts", "--json")
    missing, *done = json.loads(result.stdout)["files"]
    assert result.exit_code == 2 and "error" in missing
    assert [file["channels"]["ch0"]["n_windows"] for file in done] == [6, 6]
    assert result.stderr.count("rectified") == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["fatigue", "--bursts", "--window", 1], "not both"),
        (["bursts", "--mains", "eu"], "50, 60, auto or none"),
        (["bursts", "--threshold", 1], "1.5 or more"),
        (["envelope", "--reference-span", "3"], "START:STOP"),
    ],
)
def test_mistakes_are_named(files, arguments, message):
    result = run(*arguments, files[0])
    assert result.exit_code == 2 and message in result.stderr

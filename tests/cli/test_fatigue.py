import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from emgml.cli.app import app
from emgml.simulation.signals import simulate_emg


@pytest.fixture
def run(tmp_path):
    x = simulate_emg(force=0.4, fatigue=(0, 1), duration=20).signal[0]
    np.save(tmp_path / "hold.npy", np.column_stack([x, 0 * x]))

    def invoke(*options):
        arguments = ["fatigue", str(tmp_path / "hold.npy"), "--fs", "1000", *map(str, options)]
        return CliRunner().invoke(app, arguments, catch_exceptions=False)

    return invoke


def test_the_table_ends_with_the_verdict_and_faults_go_to_standard_error(run):
    result = run("--channels", "0,1")
    assert "ch0: fatigue (20 windows of 1 s)" in result.stdout
    assert "ch1: no signal" in result.stdout
    assert "ch1: Flat" in result.stderr


def test_json_and_files_agree(run, tmp_path):
    out = tmp_path / "out"
    result = run("--channels", "0,1", "--json", "--out", out, "--window", 0.5, "--span", "4:")
    live, dead = json.loads(result.stdout)["channels"].values()
    windows = pd.read_csv(out / "hold_fatigue_windows.csv")
    assert live["n_windows"] == len(windows) == 32
    assert live["mdf"]["slope"] == pytest.approx(np.polyfit(windows["time"], windows["mdf"], 1)[0])
    assert dead["mdf"]["slope"] is None
    assert pd.read_csv(out / "hold_fatigue_slopes.csv")["verdict"][0] == live["verdict"]
    assert (out / "hold_fatigue.png").read_bytes().startswith(b"\x89PNG")


def test_a_picture_as_the_output_is_no_folder(run, tmp_path):
    run("--channels", "0", "--out", tmp_path / "x.png")
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")

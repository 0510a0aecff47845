import io
import json
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app
from emgml.io.lines import LineReader
from emgml.prediction.chunks import ChunkReader
from emgml.segments.montage import ChannelMap, Montage


def run(*arguments, status=0, **options):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False, **options)
    assert result.exit_code == status, result.output
    return result


@pytest.fixture(scope="module")
def model(force_study, tmp_path_factory):
    """An adapted, causal model, which needs no reference."""
    folder = tmp_path_factory.mktemp("models")
    run("train", force_study, "--causal", "--out", folder / "general")
    new = emgml.simulate_study(folder / "new", n_subjects=1)
    assert "9 segments" in run("adapt", folder / "general", new, "--out", folder / "own").stdout
    assert (
        "is an input" in run("adapt", folder / "own", new, "--out", folder / "own", status=2).stderr
    )
    return folder / "own"


def test_force_and_adaptation_in_json(force_study):
    flags = ["--task", "force", "--target", "Force", "--adapt", 1]
    found = json.loads(run("evaluate", force_study, *flags, "--json").stdout)
    assert {"mae", "rmse", "r2", "baseline", "subjects", "unadapted"} <= set(found)
    assert f"{found['unadapted']:.3g}" in run("evaluate", force_study, *flags).stdout


def test_a_picture_as_output_makes_no_folder(model, force_study, tmp_path):
    run("predict", model, force_study / "S01" / "trial1.csv", "--out", tmp_path / "x.png")
    assert [path.name for path in tmp_path.iterdir()] == ["x.png"]
    assert (tmp_path / "x.png").read_bytes().startswith(b"\x89PNG")


def test_outputs_carry_the_inputs_name_and_spare_an_evaluation(model, force_study, tmp_path):
    first, second = (force_study / "S01" / f"trial{i}.csv" for i in (1, 2))
    run("predict", model, first, "--out", tmp_path)
    for name in ("predictions.csv", "predictions.png"):
        assert (tmp_path / name).samefile(tmp_path / f"trial1_{name}")
    (tmp_path / "predictions.csv").write_text("subject,fold,predicted\n")
    run("predict", model, second, "--out", tmp_path)
    assert (tmp_path / "predictions.csv").read_text() == "subject,fold,predicted\n"
    assert len(list(tmp_path.glob("trial?_predictions.*"))) == 4
    both = pd.read_csv(io.StringIO(run("predict", model, first, second).stdout))
    assert both["file"].nunique() == 2


def test_standard_input_gives_the_rows_of_the_file(model, force_study):
    trial = force_study / "S01/trial1.csv"
    live = run("predict", model, "-", "--smooth", 2, input=trial.read_text()).stdout
    assert live == run("predict", model, trial, "--smooth", 2).stdout
    assert (
        "takes 2 (EMG1, EMG2)" in run("predict", model, "-", input="1,2,3\n" * 9, status=2).stderr
    )


def test_a_row_is_printed_before_the_input_ends(model, force_study):
    lines = (force_study / "S01/trial1.csv").read_bytes().splitlines(keepends=True)
    command = [sys.executable, "-m", "emgml", "predict", model, "-", "--json"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(b"".join(lines[:501]))
        process.stdin.flush()
        assert json.loads(process.stdout.readline())["stop"] == 0.5


def read_lines(lines, chosen):
    """Return the channels a and b, in mV, as a stream would take them from these lines."""
    table = LineReader(["a", "b"], chosen, head=20).table(lines, is_last=True)
    montage = Montage(1000, ["a", "b"], ["mV", "mV"])
    layout = ChannelMap(montage.channels, montage.units, np.arange(2), np.ones(2), 1000)
    reader = ChunkReader(montage, layout)
    # A few samples with a time column wait for more.
    parts = reader.read(table) + reader.read(np.zeros((2, 1)))
    return np.hstack([samples for _, samples in parts])[:, :-1]


def test_a_header_of_other_names_goes_by_position():
    with pytest.warns(emgml.EmgmlWarning, match="by position"):
        found = read_lines(["raw,env", "1.5,2", "3,4"], None)
    np.testing.assert_allclose(found, [[1.5, 3], [2, 4]])


def test_a_rising_column_without_a_name_is_the_time(rng):
    x = rng.normal(size=(2, 40))
    lines = [f"{5000 + i},{a},{b}" for i, (a, b) in enumerate(x.T)]
    np.testing.assert_allclose(read_lines(lines, None), x)


@pytest.mark.parametrize(
    ("lines", "chosen"),
    [
        (["Starting up", "1.5 2", "", "3 4"], None),
        (["1,5;2", "3;4;"], None),
        (["a:1.5,b:2", "a: 3 b: 4"], None),
        (["t\tB (uV)\tA", "0\t2000\t1.5", "1\t4000\t3"], None),
        (["9,2,1.5", "10,4,3"], ["2", "1"]),
        (["[1.5, 2]", "(3, 4)"], None),
        (["b:2,a:1.5", "b:4,a:3"], None),
        (["a,b,mark", "1.5,2,go", "3,4,"], None),
        (["x,y,z", "2,0,1.5", "4,0,3"], ["z", "x"]),
        (["x:1.5,y:2", "x:3,y:4"], ["a", "b"]),
        (["# board, v1.2", "1.5,2", "3,4"], None),
    ],
)
def test_lines_as_devices_send_them(lines, chosen):
    np.testing.assert_allclose(read_lines(lines, chosen), [[1.5, 3], [2, 4]])


@pytest.mark.parametrize("header", ["a (uV)", "a_uV", "Voltage [uV]"])
def test_a_single_column_keeps_its_unit(header):
    table = LineReader(["a_mV"], None, head=20).table([header, "1", "2"], is_last=True)
    assert list(table) == [header]


def test_places_under_a_header_never_take_the_time_for_a_muscle(rng):
    x = rng.normal(size=(3, 40))
    lines = ["time,a,b,c", *(f"{i},{a},{b},{c}" for i, (a, b, c) in enumerate(x.T))]
    for chosen in (["0", "1"], ["1", "2"]):
        np.testing.assert_allclose(read_lines(lines, chosen), x[:2])
    with pytest.warns(emgml.EmgmlWarning, match="took a, c: .* time column counts"):
        read_lines(["time,b,a,c,d", *(f"{line},0" for line in lines[1:])], ["2", "3"])


def test_a_broken_line_is_a_missing_sample():
    with pytest.warns(emgml.EmgmlWarning, match="count as missing"):
        found = read_lines(["nan,nan", "1,2", "3", "x,4", "5,6", "7,8"], None)
    assert np.isnan(found).any(axis=0).tolist() == [True, False, True, True, False, False]


def test_output_under_a_legacy_code_page(tmp_path, rng):
    pd.DataFrame({"\u808c\u7535": rng.normal(size=2000)}).to_csv(tmp_path / "a.csv", index=False)
    command = [sys.executable, "-m", "emgml", "info", tmp_path / "a.csv", "--fs", "1000"]
    done = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert "\u808c\u7535" in done.stdout.decode()


def test_an_unwritable_output_is_found_before_the_work(tmp_path, monkeypatch):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    for command in ("evaluate", "search", "train"):
        found = run(command, tmp_path / "no study", "--out", tmp_path / "out", status=2)
        assert "Cannot write in" in found.stderr

"""emgml info on files."""

import json

import edfio
from typer.testing import CliRunner

from emgml.cli.app import app


def test_every_column_and_event_of_many_files(tmp_path, rng):
    paths = [tmp_path / name for name in ("a.csv", "b.edf", "missing.csv")]
    emg = rng.normal(size=2000)
    rows = (f"{i / 1000},{x:.4f},{i // 500},go\n" for i, x in enumerate(emg))
    paths[0].write_text("time,Wade,Stufe,note\n" + "".join(rows))
    signals = [edfio.EdfSignal(emg, 1000, label="EMG")]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0.5, 1, "squeeze")]).write(paths[1])
    arguments = ["info", *map(str, paths)]

    result = CliRunner().invoke(app, [*arguments, "--json", "--out", str(tmp_path / "out")])
    table, edf, missing = json.loads(result.stdout)["files"]
    assert result.exit_code == 2 and "does not exist" in missing["error"]
    roles = [(column["name"], column["position"], column["role"]) for column in table["columns"]]
    assert roles == [
        ("time", None, "time"),
        ("Wade", 0, "emg"),
        ("Stufe", 1, "other"),
        ("note", None, "text"),
    ]
    assert table["signals"] == ["Stufe", "note"]
    assert edf["events"] == [{"start": 0.5, "duration": 1, "label": "squeeze"}]
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"a_info.png", "b_info.png"}

    lines = [
        " ".join(line.split()) for line in CliRunner().invoke(app, arguments).stdout.split("\n")
    ]
    assert any(line.startswith("1 Stufe other") and "like a label" in line for line in lines)
    assert "squeeze 1 0.5" in lines


def test_simulated_data_is_marked(level_study):
    for path in (level_study, level_study / "S01/trial1.csv"):
        assert "simulated" in CliRunner().invoke(app, ["info", str(path)]).stdout

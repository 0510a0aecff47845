"""Drafts whose labels are in the paths, what they write, and the command."""

import base64
import io
import json
import re
import unicodedata
from itertools import product

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from typer.testing import CliRunner

from emgml import EmgmlError, EmgmlWarning, draft_manifest, load_study
from emgml.cli.app import app

PATTERN = "{subject}_{label}_{session}.csv"


@pytest.fixture
def folder(write, tmp_path):
    for subject, label, session in product(["S2", "S10"], ["MVC", "Light", "Hard", "Ramp"], "AB"):
        gain = {"MVC": 8, "Light": 1}.get(label, 4)
        write(f"{subject}/{subject}_{label}_{session}.csv", [gain], time=False)
    return tmp_path


def test_the_draft_loads_as_the_names_say(folder):
    keep = {"label": ["light", "Hard"], "session": "A"}
    draft = draft_manifest(folder, PATTERN, reference="mvc", keep=keep, fs=500)
    assert draft.path.read_text().splitlines()[:4] == [
        "path,subject,session,label,role,start,stop,fs,channels",
        "S2/S2_Hard_A.csv,S2,A,Hard,,,,500,emg0",
        "S2/S2_Light_A.csv,S2,A,Light,,,,500,emg0",
        "S2/S2_MVC_A.csv,S2,A,,reference,,,500,emg0",
    ]
    assert draft.classes["segments"].to_dict() == {"Light": 2, "Hard": 2, "reference": 2}
    study = load_study(folder)
    assert study.X[study.y == "Hard"].std() / study.X[study.y == "Light"].std() == pytest.approx(
        4, 0.1
    )


def test_the_command_says_what_the_function_warns_of(folder, write):
    write("notes.csv")
    write("S2/S2_very_hard_A.csv")
    (folder / "S2/S2_Light_C.csv").write_text("")
    with pytest.warns(EmgmlWarning) as caught:
        draft = draft_manifest(folder, PATTERN, fs=500, keep="label=Light,Hard,Soft")
    assert set(draft.left_out) == {"notes.csv", "S2/S2_very_hard_A.csv", "S2/S2_Light_C.csv"}
    arguments = ["--pattern", PATTERN, "--fs", "500", "--keep", "label=Light,Hard,Soft"]
    result = CliRunner().invoke(app, ["manifest", str(folder), *arguments, "--overwrite"])
    assert len(caught) == 4
    assert all(str(warning.message) in result.stderr for warning in caught)
    assert re.search(r"1 file that does not match .* such as notes.csv", result.stderr)
    assert re.search(r"Hard +4 +4 +2", result.stdout)
    assert "Channels in 8 recordings: emg0" in result.stdout
    result = CliRunner().invoke(app, ["manifest", str(folder), *arguments, "--overwrite", "--json"])
    assert json.loads(result.stdout)["classes"]["Light"]["segments"] == 4


def test_nothing_is_replaced_unasked(folder):
    def draft(**options):
        return draft_manifest(folder, PATTERN, fs=500, **options)

    for name in ("manifest.csv", "manifest.html", "manifest.xlsx"):
        (folder / name).write_text("mine")
        with pytest.raises(EmgmlError, match=name):
            draft()
        assert (folder / name).read_text() == "mine"
        (folder / name).unlink()
    with pytest.raises(EmgmlError, match="is an input"):
        draft(out=folder / "S2/S2_Hard_A.csv", overwrite=True)
    first = draft(out=folder / "drafts/a.csv")
    assert draft(out=first.path, overwrite=True).table.equals(first.table)
    assert first.table["path"][0] == "../S2/S2_Hard_A.csv"


def test_one_reference_can_serve_every_session(write, tmp_path):
    for name in ("S1_MVC", "S1_low_A", "S1_high_B"):
        write(f"{name}.csv")
    draft = draft_manifest(tmp_path, [PATTERN, "{subject}_{label}.csv"], reference="MVC")
    assert draft.table.query("role == 'reference'")["session"].sort_values().tolist() == ["A", "B"]


@pytest.mark.parametrize(
    ("name", "options", "said"),
    [
        ("S1_low_B.csv", {}, r"1 of 2 have none \(S1, session B\)"),
        ("S1_30_A.csv", {"n_channels": 2}, "emg0, emg1"),
    ],
)
def test_a_draft_that_will_not_load_says_so(write, tmp_path, name, options, said):
    for label in ("MVC", "low", "high"):
        write(f"S1_{label}_A.csv")
    write(name, **options)
    with pytest.warns(EmgmlWarning, match=f"will not load.*{said}"):
        draft = draft_manifest(tmp_path, PATTERN, reference="MVC")
    with pytest.raises(EmgmlError):
        load_study(draft.path)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"pattern": None}, r'emgml manifest .* --pattern "\{subject\}/'),
        ({"pattern": "{subject}-{label}.csv"}, "matches none of the 16 files"),
        ({"fs": None}, "sampling rate"),
        ({"reference": "max"}, "found no max. The values are: Hard, Light, MVC, Ramp"),
        ({"levels": "low=1"}, "--levels: found no low=1"),
        ({"keep": "sesion=A"}, "Did you mean 'session'"),
        ({"keep": "session"}, "a field and its values"),
        ({"labels": "force"}, "force:NAME"),
        ({"labels": "force:grip"}, "no column 'grip'"),
        ({"labels": "force:emg0"}, "own amplitude"),
        ({"labels": "bursts", "levels": "low=25"}, "own amplitude"),
        ({"labels": "force:grip", "levels": "low=25,high"}, "every level a value"),
        ({"labels": "events"}, "no events"),
    ],
)
def test_mistakes_write_no_manifest(folder, options, said):
    with pytest.raises(EmgmlError, match=said):
        draft_manifest(folder, **{"pattern": PATTERN, "fs": 500, **options})
    assert not (folder / "manifest.csv").exists()


def test_the_chosen_sheet_is_the_one_that_loads(tmp_path, rng):
    for label in ("low", "high"):
        with pd.ExcelWriter(tmp_path / f"S1_{label}.xlsx") as book:
            for sheet, gain in {"rest": 1, "pull": 100}.items():
                table = pd.DataFrame({"emg": gain * rng.normal(size=250)})
                table.to_excel(book, sheet_name=sheet, index=False)
    draft_manifest(tmp_path, "{subject}_{label}", sheet="pull", fs=500)
    assert load_study(tmp_path).X.std() == pytest.approx(100, rel=0.2)


def test_names_stay_text(write, tmp_path):
    write("=a&b_low.csv")
    write("=a&b_high.csv")
    draft = draft_manifest(tmp_path, "{subject}_{label}.csv")
    assert not re.search("(^|,)=", draft.path.read_text(), re.M)
    assert "a&b" not in draft.page.read_text()
    assert len(load_study(tmp_path).y) == 8


def test_the_page_draws_every_recording_on_its_sessions_scale(folder):
    page = draft_manifest(folder, PATTERN, fs=500).page.read_text()
    ink = pd.Series(
        {
            name: 1 - np.mean(Image.open(io.BytesIO(base64.b64decode(png))))
            for name, png in re.findall(
                r'signals of (\S+)" src="data:image/png;base64,(.+?)"', page
            )
        }
    )
    assert len(ink) == 16
    assert ink["S2/S2_MVC_A.csv"] / ink["S2/S2_Hard_A.csv"] == pytest.approx(2, rel=0.15)


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("{}_S1.csv", "{label:low|high}_{subject}.csv"),
        ("emg_{}_S1.csv", "{label:low|high}_{subject}.csv"),
        ("S1_{}.csv", "{subject}_{label:low|high}.csv"),
    ],
)
def test_a_listed_value_is_not_the_end_of_a_longer_one(write, tmp_path, form, pattern):
    for label in ("very_low", "low", "high"):
        write(form.format(label))
    with pytest.warns(EmgmlWarning, match="does not match.*very_low"):
        assert len(draft_manifest(tmp_path, pattern).table) == 2
    draft = draft_manifest(tmp_path, pattern.replace("low", "low|very_low"), overwrite=True)
    assert draft.classes.index.tolist() == ["very_low", "low", "high"]
    assert set(draft.table["subject"]) == {"S1"}


@pytest.mark.parametrize("form", ["{}/S1_{}.csv", "data/S1/{}/emg/S1_{}.csv"])
def test_folders_with_the_same_names_are_sessions(write, tmp_path, form):
    for parts in product(["day1", "day2"], ["low", "high", "MVC"]):
        write(form.format(*parts))
    with pytest.warns(EmgmlWarning, match=r"\(day1, day2\).*taken for sessions"):
        draft = draft_manifest(tmp_path, "{subject}_{label}.csv", reference="MVC")
    assert draft.table["session"].tolist() == ["day1"] * 3 + ["day2"] * 3


@pytest.mark.parametrize(
    ("form", "pattern", "labels"),
    [
        ("Sen\u0303al/S1_{}.csv", "Se\u00f1al/{subject}_{label}.csv", ["de\u0301bil", "fuerte"]),
        ("S1_{}.csv", "{subject}_{label}.csv", ["-10deg", "+10deg"]),
        ("S1_{}", "{subject}_{label}", ["2.5kg", "high"]),
        ("manifest_S1_{}.csv", "manifest_{subject}_{label}.csv", ["low", "high"]),
    ],
)
def test_whatever_is_drafted_loads(write, tmp_path, form, pattern, labels):
    for label in labels:
        write(form.format(label))
    (tmp_path / "LICENSE").write_text("Free to use.")
    draft_manifest(tmp_path, pattern)
    assert set(load_study(tmp_path).classes) == {unicodedata.normalize("NFC", x) for x in labels}


def test_a_listed_value_is_not_the_end_of_another_persons_longer_one(write, tmp_path):
    for name in ("S1_low", "S1_high", "S2_very_low"):
        write(f"{name}.csv")
    with pytest.warns(EmgmlWarning, match="Left out.*S2_very_low"):
        draft = draft_manifest(tmp_path, "{subject}_{label:low|high}.csv")
    assert set(draft.table["subject"]) == {"S1"}

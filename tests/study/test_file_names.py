import shlex
from itertools import product

import pytest

from emgml.study.file_names import suggest_command


def suggested(folder, names, text="1,2\n-3,1\n2,-4\n"):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    command, advice = suggest_command(folder).split("\n")
    assert "check" in advice.lower()
    assert shlex.split(command)[:3] == ["emgml", "manifest", folder.as_posix()]
    return shlex.split(command)[3:], advice


@pytest.mark.parametrize(
    ("form", "pattern"),
    [
        ("S{0}/S{0}_{1}_R{2}.csv", "{subject}/{subject}_{label}_{rep}.csv"),
        ("{1}/emg subject {0}-day{2}.txt", "{label}/emg subject {subject}-{session}.txt"),
        ("100%_{1}_P{0}_x{2}.csv", "100*_{label}_{subject}_{field1}.csv"),
    ],
)
def test_fields_are_named_by_their_values(tmp_path, form, pattern):
    names = [form.format(*values) for values in product("12", ["low", "high"], "123")]
    options, advice = suggested(tmp_path / "my data", [*names, "notes.txt", ".git/a.csv"])
    assert options == ["--pattern", pattern]
    assert "--fs" in advice


def test_a_field_with_its_own_references_is_the_session(tmp_path):
    names = map("S{}_{}_C{}.csv".format, *zip(*product("12", ["Hard", "MVC"], "23"), strict=True))
    options, _ = suggested(tmp_path, names)
    assert options == ["--pattern", "{subject}_{label}_{session}.csv", "--reference", "MVC"]


def test_a_force_column_is_offered_for_labels(tmp_path):
    options, advice = suggested(tmp_path, ["ann.csv", "bo.csv"], "time,emg,Force\n0,1,2\n.001,2,3")
    assert options == ["--pattern", "{subject}.csv", "--labels", "force:Force"]
    assert "--fs" not in advice


def test_a_folder_without_recordings_gets_an_example(tmp_path):
    assert "only an example" in suggested(tmp_path / "missing", [])[1]

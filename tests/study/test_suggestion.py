import shlex
from itertools import product, starmap

import numpy as np
import pytest

from emgml.drafting.settings import Pattern
from emgml.study.suggestion import suggest_command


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
    names = starmap("S{}_{}_C{}.csv".format, product("12", ["Light", "Hard", "MVC"], "23"))
    options, _ = suggested(tmp_path, names)
    assert options == ["--pattern", "{subject}_{label}_{session}.csv", "--reference", "MVC"]


def test_numbered_maximal_trials_are_repetitions(tmp_path):
    names = starmap("S{}_{}{}.csv".format, product("12", ["low", "high", "MVC"], "12"))
    assert suggested(tmp_path, names)[0][1::2] == ["{subject}_{label}{rep}.csv", "MVC"]


def test_each_muscle_may_have_its_own_maximal_trial(tmp_path):
    labels = ["low", "high", "MVC_biceps", "MVC_triceps"]
    options, _ = suggested(tmp_path, starmap("S{}_{}.csv".format, product("12", labels)))
    assert options[2:] == ["--reference", "MVC_biceps,MVC_triceps"]


def test_the_maximal_class_stays_a_class_where_there_is_only_one_other(tmp_path):
    options, _ = suggested(tmp_path, starmap("S{}_{}.csv".format, product("12", ["Hard", "MVC"])))
    assert options[2:] == ["--reference", "strongest:2"]


def test_a_force_column_is_offered_for_labels(tmp_path):
    options, advice = suggested(tmp_path, ["ann.csv", "bo.csv"], "time,emg,Force\n0,1,2\n.001,2,3")
    assert options == ["--pattern", "{subject}.csv", "--labels", "force:Force"]
    assert "--fs" not in advice


def test_a_folder_without_recordings_gets_an_example(tmp_path):
    assert "only an example" in suggested(tmp_path / "missing", [])[1]


@pytest.mark.parametrize(
    ("form", "values", "pattern"),
    [
        ("U{0}Ex{1}Rep{2}.csv", "12", "U{subject}Ex{label}Rep{rep}.csv"),
        ("S{0}_{1}_t{2}.csv", ["3mph", "4.5mph"], "{subject}_{label}_{rep}.csv"),
        ("P{0}/{1} lb/trial {2}.csv", ["4.4", "10"], "{subject}/{label} lb/trial {rep}.csv"),
        ("S{0}_{1}_R{2}.csv", ["-10deg", "+10deg"], "{subject}_{label}_{rep}.csv"),
        ("S{0}_{1}{2}.csv", ["low", "high"], "{subject}_{label}{rep}.csv"),
        ("S{0}_{1}_{2}.csv", ["20%MVC", "50%MVC"], "{subject}_{label}_{rep}.csv"),
        ("S{0}_{1}_{2}.csv", ["20", "50"], "{subject}_{label}_{rep}.csv"),
        ("{1}{2}kg_day{0}.csv", ["ann", "bo"], "{subject}{label}kg_{session}.csv"),
        ("{1}_{2}kg_day{0}.csv", ["Max", "Ann"], "{subject}_{label}_{session}.csv"),
        ("S{0}_{1}_{2}kg.csv", ["left", "right"], "{subject}_{session}_{label}.csv"),
        ("{1}/S{0}_{2}kg.csv", ["monday", "friday"], "{session}/{subject}_{label}.csv"),
        ("S{0}_{1}_R{2}.csv", ["low", "very_low"], "{subject}_{label:low|very_low}_{rep}.csv"),
        ("S{0}_{1}_R{2}", ["low", "high"], "{subject}_{label}_{rep}"),
        (
            "S{0}/{2}kg/EMG {1}.csv",
            ["RT BICEPS BR.", "LT LAT. TRICEPS"],
            "{subject}/{label}/EMG {channel}.csv",
        ),
        (
            "S{0}_{1}_{2}kg.csv",
            ["L biceps", "R biceps", "L triceps", "R triceps"],
            "{subject}_{channel}_{label}.csv",
        ),
    ],
)
def test_names_are_divided_as_a_person_would(tmp_path, rng, form, values, pattern):
    names = [form.format(*parts) for parts in product(["1", "10"], values, "12")]
    options, _ = suggested(tmp_path, names, "\n".join(map(str, rng.normal(size=200))))
    assert options == ["--pattern", pattern]
    assert all(Pattern(pattern).match(name) for name in names)


@pytest.mark.parametrize("other", ["S{}_{}_angle.csv", "kin/S{}_{}.csv", "S{}-{}-sheet.csv"])
def test_only_files_that_read_as_emg_count(tmp_path, rng, other):
    ours = "emg/S{}_{}.csv" if "/" in other else "S{}_{}_raw.csv"
    slow = "\n".join(map(str, np.sin(np.arange(500) / 50)))
    suggested(tmp_path, [other.format(*parts) for parts in product("123", ["low", "high"])], slow)
    names = [ours.format(*parts) for parts in product("12", ["low", "high"])]
    options, _ = suggested(tmp_path, names, "\n".join(map(str, rng.normal(size=200))))
    every = [file.relative_to(tmp_path).as_posix() for file in tmp_path.rglob("*.csv")]
    assert set(filter(Pattern(options[1]).match, every)) == set(names)


def test_a_maximal_file_of_another_form_gets_a_pattern_too(tmp_path):
    names = [f"S{n}_{end}.csv" for n in "12" for end in ("low_R1", "low_R2", "high_R1", "MVC")]
    options, _ = suggested(tmp_path, names)
    assert options[1::2] == ["{subject}_{label}_{rep}.csv", "{subject}_{label}.csv", "MVC"]

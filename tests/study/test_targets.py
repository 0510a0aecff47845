"""A force signal is checked as EMG is."""

import numpy as np
import pandas as pd
import pytest

import emgml
from emgml import EmgmlError, EmgmlWarning


@pytest.fixture
def study(tmp_path, rng):
    """Write a maximal hold, and a file of holds at 50% and -25%, whose force is `change`d."""

    def write(change=lambda newtons: newtons, name="Force (N)"):
        for file, shares in {"a": [0, 1, 0], "b": [0, 0.5, 0, -0.25, 0]}.items():
            share = np.repeat(shares, 2000)
            force = 12 + 300 * share + rng.normal(0, 0.3, len(share))
            columns = {"time": np.arange(len(share)) / 1000}
            columns["EMG1"] = (0.01 + abs(share)) * rng.normal(size=len(share))
            columns |= {"Force (N)": force} if file == "a" else {name: change(force)}
            pd.DataFrame(columns).to_csv(tmp_path / f"{file}.csv", index=False)
        rows = ["path,subject,role,start,stop,kg", "a.csv,P,reference,2.2,3.8,9"]
        rows += ["b.csv,P,,2.2,3.8,5", "b.csv,P,,6.2,7.8,2"]
        (tmp_path / "manifest.csv").write_text("\n".join(rows))
        return emgml.load_study(tmp_path, target="Force")

    return write


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"change": lambda force: force / 1000, "name": "Force (kN)"},
        {"change": lambda force: force / 9.80665, "name": "Force (kg)"},
        {"change": lambda force: np.where(np.arange(len(force)) % 10, np.nan, force)},
    ],
)
def test_percentages_are_right_in_any_unit_at_any_rate_and_both_ways(study, given):
    np.testing.assert_allclose(study(**given).y, np.repeat([50, -25], 3), atol=0.3)


def test_a_unit_that_cannot_be_converted_is_refused_and_a_missing_one_doubted(study):
    with pytest.raises(EmgmlError, match="cannot be converted"):
        study(name="Force (Nm)")
    with pytest.warns(EmgmlWarning, match="no stated unit"):
        study(name="Force")


@pytest.mark.parametrize(
    "change",
    [
        np.zeros_like,
        lambda force: np.full_like(force, 200),
        lambda force: np.where(np.arange(len(force)) < 5000, force, 12),
    ],
)
def test_a_dead_sensor_is_reported(study, change):
    with pytest.warns(EmgmlWarning, match=r"does not move in b\.csv"):
        study(change)


def test_a_sensor_at_its_limit_is_reported(study):
    with pytest.warns(EmgmlWarning, match=r"keeps one reading for a while in b\.csv"):
        study(lambda force: force.clip(max=100))


def test_a_sensor_that_gives_only_noise_in_the_whole_study_is_reported(study, tmp_path, rng):
    study()
    for file in (tmp_path / "a.csv", tmp_path / "b.csv"):
        table = pd.read_csv(file)
        table.assign(**{"Force (N)": rng.normal(size=len(table))}).to_csv(file, index=False)
    (tmp_path / "manifest.csv").write_text("path,subject\na.csv,P\nb.csv,P")
    with pytest.warns(EmgmlWarning, match="does not move"):
        emgml.load_study(tmp_path, target="Force")


def test_a_reference_both_ways_has_a_maximum_for_each(study, tmp_path):
    study()
    with (tmp_path / "manifest.csv").open("a") as manifest:
        manifest.write("\nc.csv,P,reference,2.2,3.8,9")
    table = pd.read_csv(tmp_path / "a.csv")
    pull = {"Force (N)": 12 - 0.5 * (table["Force (N)"] - 12), "EMG1": -table["EMG1"]}
    table.assign(**pull).to_csv(tmp_path / "c.csv", index=False)
    found = emgml.load_study(tmp_path, target="Force").y
    np.testing.assert_allclose(found, np.repeat([50, -50], 3), atol=0.3)


def test_a_model_adapts_only_to_its_own_target(force_study, study, tmp_path):
    model = emgml.train(force_study, target="Force", channels=["EMG1"])
    study()
    with pytest.raises(EmgmlError, match="estimates Force"):
        model.adapt(model.recipe.load_study(tmp_path, target="kg"))

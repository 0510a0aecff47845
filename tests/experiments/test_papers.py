"""Each paper's script on a tiny simulated study, and the statistics that they share."""

import importlib
import sys
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import emgml
from emgml.models.recipe import windowing_of

RECIPES = ["db2-hos", "db4-spectral", "db45-fatigue", "cwt-ann", "swt-corner"]
pytestmark = pytest.mark.filterwarnings("ignore::emgml.errors.EmgmlWarning")


@pytest.fixture
def script(monkeypatch):
    """Import a module of experiments/, and undo what its `arguments` changes in the process."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "experiments")
    monkeypatch.setattr(sys, "excepthook", sys.excepthook)
    monkeypatch.setattr(warnings, "showwarning", warnings.showwarning)
    return importlib.import_module


@pytest.fixture
def run(script, monkeypatch, tmp_path):
    """Run a script, check what all must give, and return a reader of its tables."""

    def run(name, study, figures):
        monkeypatch.setattr(sys, "argv", [f"{name}.py", str(study), "--out", str(tmp_path)])
        script(name).main()
        assert {path.stem for path in tmp_path.glob("*.png")} >= {"confusion", *figures}
        scores = pd.read_csv(tmp_path / "accuracy.csv")
        assert scores["balanced accuracy"].between(scores["from"], scores["to"]).all()
        assert (scores["RMS alone"] > scores["chance"]).any()
        return lambda table, index=0: pd.read_csv(tmp_path / f"{table}.csv", index_col=index)

    return run


@pytest.fixture(scope="module")
def levels(tmp_path_factory):
    folder = emgml.simulate_study(tmp_path_factory.mktemp("papers"), n_subjects=2, n_channels=1)
    rows = pd.read_csv(folder / "manifest.csv")
    rows[~rows["path"].str.contains("trial3")].to_csv(folder / "manifest.csv", index=False)
    return folder


def test_hussain2009(run, levels):
    read = run("hussain2009", levels, ["sg", "abs_dr", "bispectra", "decomposition", "ranking"])
    rejected = read("gaussian_control")["rejected"]
    assert rejected["white noise"] < 0.1 < 0.9 < rejected["white noise, denoised"]
    removed = read("wavelets_rms_difference")
    assert (removed["high"] > removed["low"]).all()
    assert read("ranking").loc["most rms_difference", "best"] == removed["average"].idxmax()
    tests = read("higher_order", [0, 1])
    assert tests.loc[("hinich", "surrogate"), ["low", "high"]].between(0.7, 1.3).all()


def test_sharma2016(run, levels):
    read = run("sharma2016", levels, ["frequencies", "denoising_class3"])
    errors = read("wavelets_mse")["average"]
    assert len(errors) == 14
    assert read("ranking").loc["least mse", "best"] == errors.idxmin()
    rms = read("features", [0, 1])["rms"].unstack()
    assert (rms["high"] > rms["low"]).all()
    # Of white noise, only the approximation's sixteenth survives.
    assert read("power_kept", 1).loc["noise", "low"] == pytest.approx(1 / 16, abs=0.02)
    frequencies = read("frequencies", [0, 1])["high"]
    assert frequencies["mdf", "denoised"] < frequencies["mdf", "band-passed"]


def test_hussain2012(run, tmp_path_factory):
    folder = tmp_path_factory.mktemp("fatigue")
    emgml.simulate_study(folder, task="fatigue", n_subjects=2, n_channels=1)
    read = run("hussain2012", folder, ["measures"])
    assert (read("contrast").loc["a1_mdf"] < 0).all()
    assert read("contrast_without_wavelet").loc["mdf", "above 0"] == "0 of 2"
    fresh = read("measures", [0, 1])["fresh"]
    assert fresh["a1_mdf"].between(20, 250).all()
    assert fresh["d1_mdf"].between(250, 500).all()


def test_kilby(run, levels):
    read = run("kilby", levels, ["region"])
    scales = read("scales")
    assert scales["pseudo-frequency"].tolist() == [208, 104, 52, 26, 13]
    np.testing.assert_allclose(scales["mnf of white noise"], scales["pseudo-frequency"], rtol=0.05)
    assert read("features").loc["104Hz_rms", "above 0"] == "2 of 2"


def test_jamaluddin(run, levels):
    read = run("jamaluddin", levels / "manifest.csv", ["corner_spectra", "decomposition"])
    response = read("response")["5 Hz (dB)"]
    assert response["swt db4, d6 only"] > -1
    assert response["swt db4"] < -80 < response["dwt db4"] < -40
    effects = read("effects")
    assert effects.loc["swt db4", "10-20 Hz (dB)"] < effects.loc["dwt db4", "10-20 Hz (dB)"] < 0
    assert effects.loc["swt sym12", "0-10 Hz (dB)"] < -40
    assert (effects["30-200 Hz (dB)"].abs() < 0.1).all()
    assert (effects["SNR (dB)"] > 10).all()


def test_one_subject_gets_tables_without_intervals(script, monkeypatch, tmp_path):
    study = emgml.simulate_study(tmp_path / "study", n_subjects=1, n_channels=1)
    monkeypatch.setattr(sys, "argv", ["kilby.py", str(study), "--out", str(tmp_path)])
    script("kilby").main()
    features = pd.read_csv(tmp_path / "features.csv")
    assert features["from"].isna().all() and features["high minus low"].notna().all()
    assert not (tmp_path / "accuracy.csv").exists()


def test_without_a_study_one_is_simulated_and_says_so(script, monkeypatch, capsys, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["experiments/kilby.py", "--task", "fatigue"])
    monkeypatch.setattr(emgml, "simulate_study", lambda folder, task: Path(folder, task))
    args = script("common").arguments("")
    assert (args.simulated, args.study.name, args.out) == (True, "fatigue", Path("results/kilby"))
    assert "SIMULATED" in capsys.readouterr().out


def test_a_table_is_printed_rounded_and_saved_in_full(script, capsys, tmp_path):
    frame = pd.DataFrame({"name": ["a|b", "c"], "value": [1 / 3, np.nan]}).set_index("name")
    script("common").table(frame, tmp_path, "values")
    assert capsys.readouterr().out.splitlines()[-2:] == [r"| a\|b | 0.333 |", "| c    |       |"]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "values.csv", index_col=0), frame)


def test_a_subject_counts_once_however_many_windows_they_have(script):
    rises = {"a": 1.0, "b": 2.0, "c": -6.0}
    groups = np.repeat(list(rises), [200, 2, 2])
    y = np.resize(["low", "high"], len(groups))
    values = pd.DataFrame({"x": pd.Series(groups).map(rises) * (y == "high")})
    metadata = pd.DataFrame({"session": ["one"] * len(y)})
    study = SimpleNamespace(groups=groups, y=y, classes=["low", "high"], metadata=metadata)
    row = script("comparisons").changes({"raw": values}, study).iloc[0]
    interval = stats.ttest_1samp(list(rises.values()), 0).confidence_interval()
    assert row[["high minus low", "from", "to"]].tolist() == pytest.approx([-1, *interval])
    assert row["above 0"] == "2 of 3"


def test_a_favourite_is_compared_with_its_best_rival(script):
    scores = pd.DataFrame({"db2": [3, 1, 1], "db4": [2, 2, 2], "db6": [0, 0, 3]})
    row = script("comparisons").standing(scores, "db2")
    assert [row[key] for key in ("best", "rank of db2", "first in")] == ["db4", "2 of 3", "1 of 3"]
    assert row["lead"] == pytest.approx(-1 / 3)


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("fs", [500, 4000])
@pytest.mark.parametrize("window", [0.5, 1.0])
def test_the_recipes_work_at_any_usual_rate_and_window(name, fs, window, rng):
    recipe = emgml.load_recipe(name)
    assert windowing_of(recipe, window).window == window
    assert (windowing_of(recipe, window).edges(fs) or [0])[-1] < fs / 2
    X = rng.normal(size=(4, 1, round(fs * window)))
    assert np.isfinite(recipe.build(fs, reference=False)[0].fit_transform(X)).all()

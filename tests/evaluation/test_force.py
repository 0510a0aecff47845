import numpy as np
import pandas as pd
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import mean_absolute_error, r2_score, root_mean_squared_error
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline

import emgml
from emgml import EmgmlError, EmgmlWarning, evaluate, load_study
from emgml.study.study import Target
from emgml.tasks.regression import Regression

REFERENCE = {"reference_span": (1.5, 4.5)}


@pytest.fixture(scope="module")
def study(force_study):
    return emgml.load_recipe("force").load_study(force_study, target="Force")


@pytest.fixture(scope="module")
def result(force_study):
    return evaluate(force_study, task="force", target="force", importance=True)


def write(folder, rng, force, zero=0.0, header="path,subject,role,start,stop", extra=""):
    """One recording whose last 2 s before any rest are the reference."""
    emg = (0.003 + np.abs(force) / np.abs(force).max()) * rng.normal(size=len(force))
    table = {"time": np.arange(len(force)) / 1000, "EMG": emg, "Force (N)": zero + force}
    pd.DataFrame(table).to_csv(folder / "a.csv", index=False)
    (folder / "manifest.csv").write_text(f"{header}\na.csv,P,,2,6{extra}\na.csv,P,reference,6,8\n")
    return folder


@pytest.mark.parametrize(("zero", "sign"), [(0, 1), (300, 1), (-40, -1)])
def test_the_target_is_in_percent_of_the_reference_less_the_zero(tmp_path, rng, zero, sign):
    force = sign * np.r_[np.zeros(2000), np.linspace(0, 160, 4000), [200] * 2000, np.zeros(2000)]
    found = load_study(write(tmp_path, rng, force, zero), target="Force")
    np.testing.assert_allclose(found.y, np.arange(5, 80, 10), atol=0.1)
    np.testing.assert_array_equal(load_study(tmp_path, target="Force", calibrate=False).y, found.y)
    assert found.channels == ["EMG"]


def test_the_lowest_of_several_holds_is_not_the_zero(tmp_path, rng):
    force = np.repeat([30.0, 30, 60, 100, 30], 2000)
    found = load_study(write(tmp_path, rng, force), target="Force")
    np.testing.assert_allclose(found.y, np.repeat([30, 60], 4))
    assert "zero is taken to be 0" in found.notes[-1]


def test_windows_without_a_target_are_counted(tmp_path, rng):
    force = np.repeat([0.0, 30, 60, 100, 0], 2000)
    table = pd.read_csv(write(tmp_path, rng, force) / "a.csv")
    table.loc[2000:2999, "Force (N)"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(EmgmlWarning, match="2 windows were left out for missing values"):
        assert len(load_study(tmp_path, target="Force").y) == 6


def test_a_column_is_taken_as_it_is(tmp_path, rng):
    force = np.repeat([0.0, 30, 60, 100, 0], 2000)
    write(tmp_path, rng, force, header="path,subject,role,start,stop,Load", extra=",-7.5")
    assert set(load_study(tmp_path, target="load").y) == {-7.5}
    with pytest.raises(EmgmlError, match=r"no labels.*--target"):
        load_study(tmp_path)
    with pytest.raises(EmgmlError, match=r"Choose from: Force.*no column 'torque'"):
        load_study(tmp_path, target="torque")


def test_the_target_is_never_a_channel(force_study):
    with pytest.raises(EmgmlError, match="beside its EMG"):
        load_study(force_study, target="Force", channels=["EMG1", "EMG2", "Force"])


def test_scores_follow_from_the_predictions(result):
    table = result.predictions
    by_subject = [(t.value, t.predicted) for _, t in table.groupby("subject")]
    assert result.mae == pytest.approx(np.mean([mean_absolute_error(*p) for p in by_subject]))
    assert result.rmse == pytest.approx(np.mean([root_mean_squared_error(*p) for p in by_subject]))
    assert result.r2 == pytest.approx(r2_score(table.value, table.predicted))
    best = min(np.abs(table.value - value).mean() for value in table.value)
    assert result.constant == pytest.approx(best)
    assert result.interval[0] < result.mae < result.interval[1] < result.constant
    assert {"mae", "rmse", "r2", "baseline", "subjects"} <= set(result.to_dict())
    assert result.importance["alone"].is_monotonic_increasing


def test_the_baseline_is_a_line_on_calibrated_rms(result, study):
    calibrator = emgml.ReferenceCalibrator(emgml.TimeFeatures(features="std"), pool="weighted")
    rms = np.exp(calibrator.fit_transform(study.referenced))[:, 0]
    for subject, error in result.baseline_subjects.items():
        own = study.groups == subject
        line = np.polyval(np.polyfit(rms[~own], study.y[~own], 1), rms[own])
        assert error == pytest.approx(np.abs(line - study.y[own]).mean())


def test_ones_own_regressor_scores_as_in_scikit_learn(study):
    pipeline = make_pipeline(emgml.ReferenceCalibrator(emgml.TimeFeatures()), KNeighborsRegressor())
    folds = {"groups": study.groups, "cv": LeaveOneGroupOut()}
    expected = cross_val_predict(pipeline, study.referenced, study.y, **folds)
    np.testing.assert_allclose(evaluate(study, pipeline).predictions["predicted"], expected)
    with pytest.raises(EmgmlError, match="End the Pipeline in a regressor"):
        evaluate(study, make_pipeline(emgml.TimeFeatures(), LinearDiscriminantAnalysis()))


def test_a_search_prefers_the_lower_error(study):
    found = emgml.search(study, grid={"regressor.alpha": [1000, 0.01]})
    assert found.best_params["regressor.alpha"] == 0.01
    assert found.nested.mae == pytest.approx(evaluate(study).mae)


def test_predict_gives_what_evaluate_scored(result, force_study, tmp_path):
    rows = pd.read_csv(force_study / "manifest.csv").query("subject != 'S04'")
    rows.assign(path=f"{force_study}/" + rows["path"]).to_csv(tmp_path / "m.csv", index=False)
    emgml.train(tmp_path / "m.csv", target="Force").save(tmp_path / "model")
    found = emgml.load_model(tmp_path / "model").predict(
        force_study / "S04/trial1.csv", reference=force_study / "S04/maximal.csv", **REFERENCE
    )
    scored = result.predictions.query("path == 'S04/trial1.csv'")
    held = found.set_index("start").loc[scored["start"]]
    np.testing.assert_allclose(held["value"], scored["predicted"])
    assert ((held["low"] < held["value"]) & (held["value"] < held["high"])).all()
    assert found.iloc[0][["value", "rest"]].tolist() == [0, True]


def test_intervals_hold_nine_in_ten_and_widen_with_the_errors(rng):
    predicted = rng.uniform(10, 100, 6000)
    truth = predicted * rng.normal(1, 0.1, 6000)
    task = Regression(Target("y")).knowing_errors(truth[:3000], predicted[:3000])
    low, high = task.interval(predicted[3000:])
    assert ((low < truth[3000:]) & (truth[3000:] < high)).mean() == pytest.approx(0.9, abs=0.025)
    widths = np.diff(task.interval(np.array([25.0, 85.0])), axis=0)[0]
    np.testing.assert_allclose(widths, 2 * 1.645 * np.array([2.5, 8.5]), rtol=0.15)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"task": "force"}, "--target NAME"), ({"task": "level", "target": "Force"}, "--task force")],
)
def test_a_task_and_a_target_must_agree(force_study, options, message):
    with pytest.raises(EmgmlError, match=message):
        evaluate(force_study, **options)

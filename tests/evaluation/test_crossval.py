from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.compose import ColumnTransformer
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score, confusion_matrix
from sklearn.model_selection import GridSearchCV, GroupKFold, LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from emgml import (
    EmgmlError,
    EmgmlWarning,
    NotchFilter,
    ReferenceCalibrator,
    TimeFeatures,
    evaluate,
    load_recipe,
    load_study,
)
from emgml.tasks.classification import vote_scores

LDA = LinearDiscriminantAnalysis


@pytest.fixture(scope="module")
def result(level_study):
    return evaluate(level_study, importance=True)


def by_scikit_learn(pipeline, X, study):
    return cross_val_predict(pipeline, X, study.y, groups=study.groups, cv=LeaveOneGroupOut())


def test_predictions_equal_scikit_learns(result, level_study):
    study = load_study(level_study, mains=(50, 60))
    expected = by_scikit_learn(load_recipe("level").build(study.fs), study.referenced, study)
    assert result.predictions["predicted"].tolist() == expected.tolist()


def test_scores_follow_from_the_predictions(result):
    table = result.predictions
    scores = [balanced_accuracy_score(t.label, t.predicted) for _, t in table.groupby("subject")]
    assert list(result.subjects.values()) == pytest.approx(scores)
    assert result.balanced_accuracy == pytest.approx(np.mean(scores))
    assert result.interval == pytest.approx(stats.ttest_1samp(scores, 0).confidence_interval())
    expected = confusion_matrix(table.label, table.predicted, labels=["low", "medium", "high"])
    np.testing.assert_array_equal(result.confusion, expected)
    rank = {"low": 0, "medium": 1, "high": 2}
    errors = (table.label.map(rank) - table.predicted.map(rank)).abs()
    assert result.level_error == pytest.approx(
        errors.groupby([table.subject, table.label]).mean().mean()
    )
    assert result.chance == 1 / 3
    assert result.interval[0] > result.chance


def test_the_baseline_is_rms_with_the_same_calibration(loaded):
    changes = {"features": {"time": {"features": ["std"]}}, "classifier": {"name": "lda"}}
    found = evaluate(loaded, load_recipe("level").updated(changes))
    assert found.baseline_subjects == found.subjects


def test_importance_finds_the_feature_that_matters(loaded):
    changes = {"features": {"hos": {"features": ["skewness"]}, "time": {"features": ["rms"]}}}
    table = evaluate(loaded, load_recipe("level").updated(changes), importance=True).importance
    assert table["feature"].tolist() == ["time__rms", "hos__skewness"]
    assert table["drop"][0] > 0.2 > table["drop"][1] + 0.1


def test_labels_shuffled_among_stretches_score_at_chance(loaded, rng):
    stretch = pd.factorize(loaded.metadata["stretch"])[0]
    firsts = pd.DataFrame({"y": loaded.y, "subject": loaded.groups}).groupby(stretch).first()
    # Trees would remember a stretch if its windows fell on both sides.
    trees = {"classifier": {"name": "extra-trees", "n_estimators": 10, "min_samples_leaf": 1}}
    recipe = load_recipe("level").updated(trees)
    for cv in ("subject", "recording"):
        scores = []
        for _ in range(8):
            labels = firsts.groupby("subject")["y"].transform(rng.permutation).to_numpy(dtype=str)
            scores.append(
                evaluate(replace(loaded, y=labels[stretch]), recipe, cv=cv).balanced_accuracy
            )
        assert np.mean(scores) == pytest.approx(1 / 3, abs=0.05)


@pytest.mark.parametrize(("recipe", "cv"), [("level", "recording"), ("cwt-ann", "subject")])
def test_the_order_of_rows_changes_nothing(level_study, edit_study, recipe, cv):
    shuffled = edit_study(lambda rows: rows.sample(frac=1, random_state=1))
    first, second = (evaluate(study, recipe, cv=cv) for study in (level_study, shuffled))
    assert first.predictions.equals(second.predictions)
    assert first.to_dict() == second.to_dict()


def test_a_prediction_does_not_depend_on_the_subjects_other_rows(result, edit_study):
    def fewer(rows):
        return rows[(rows.subject != "S02") | rows.path.str.contains("maximal|trial2")]

    found = evaluate(edit_study(fewer)).predictions.query("subject == 'S02'")
    expected = result.predictions.query("path == 'S02/trial2.csv'")
    assert found["predicted"].tolist() == expected["predicted"].tolist()


@pytest.mark.parametrize("cv", ["subject", "session", "recording"])
def test_no_recording_falls_in_two_folds(edit_study, cv):
    def two_sessions_in_each_file(rows):
        return rows.assign(session=np.where(rows.label == "low", "a", "b"))

    table = evaluate(edit_study(two_sessions_in_each_file), cv=cv, calibrate=False).predictions
    assert table.groupby("path")["fold"].nunique().max() == 1
    assert table["fold"].nunique() == (10 if cv == "recording" else 4)


def test_too_few_subjects(edit_study):
    alone = edit_study(lambda rows: rows[rows.subject == "S01"])
    with pytest.raises(EmgmlError, match=r"manifest.csv has 1 subject.*--cv recording"):
        evaluate(alone)
    found = evaluate(alone, cv="recording")
    assert found.interval is None
    assert "nothing about new people" in found.notes[-1]


def test_a_study_without_references_says_what_it_lacks(edit_study, result):
    with pytest.warns(EmgmlWarning, match="no reference rows"):
        found = evaluate(edit_study(lambda rows: rows[rows.role != "reference"]))
    assert not found.calibrated
    assert found.balanced_accuracy < result.balanced_accuracy


def test_serious_faults_are_repeated_once(edit_study):
    folder = edit_study(lambda rows: rows)
    for path in folder.glob("S01/trial*.csv"):
        table = pd.read_csv(path)
        limit = table.iloc[:, 1].std()
        table.iloc[:, 1] = table.iloc[:, 1].clip(
            *(table.iloc[:, 1].mean() + np.array([-1, 1]) * limit)
        )
        table.to_csv(path, index=False)
    with pytest.warns(EmgmlWarning, match="The same in 2 more") as caught:
        evaluate(folder)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "steps",
    [
        (NotchFilter(fs=1000), TimeFeatures()),
        (TimeFeatures(features="rms"), FunctionTransformer(np.log)),
        (TimeFeatures(features="rms"), FunctionTransformer(lambda X: X / X.mean(axis=0))),
        (ReferenceCalibrator(make_pipeline(NotchFilter(fs=1000), TimeFeatures())),),
        (ReferenceCalibrator(TimeFeatures(features=["zc", np.ptp]), pool="weighted"),),
    ],
)
def test_any_pipeline_scores_as_in_scikit_learn(steps, level_study):
    loaded = load_study(level_study)
    pipeline = make_pipeline(*steps, LDA())
    X = loaded.referenced if isinstance(steps[0], ReferenceCalibrator) else loaded.X
    expected = by_scikit_learn(pipeline, X, loaded).tolist()
    for study in (loaded, level_study):
        found = evaluate(study, pipeline, importance=True)
        assert found.predictions["predicted"].tolist() == expected


def test_inner_folds_get_the_groups(loaded):
    class KnowsItsPeople(ClassifierMixin, BaseEstimator):
        def __init__(self, unused=0):
            self.unused = unused

        def fit(self, X, y):
            self.people_, self.classes_ = set(X[:, 0, 0]), np.unique(y)
            return self

        def predict(self, X):
            assert not self.people_ & set(X[:, 0, 0])
            return self.classes_[np.zeros(len(X), dtype=int)]

    study = replace(loaded, X=pd.factorize(loaded.groups)[0].reshape(-1, 1, 1))
    inner = GridSearchCV(
        KnowsItsPeople(), {"unused": [0, 1]}, cv=GroupKFold(3), error_score="raise"
    )
    assert evaluate(study, inner).balanced_accuracy == pytest.approx(1 / 3)
    with pytest.raises(EmgmlError, match="would split recordings"):
        evaluate(study, inner.set_params(cv=3))


def test_two_processes_give_the_same(result, level_study):
    assert evaluate(level_study, jobs=2).predictions.equals(result.predictions)


def test_a_tied_vote_shares_the_credit():
    truth, predicted = np.array([0, 0, 0, 1, 1]), np.array([0, 0, 1, 1, 0])
    assert vote_scores(truth, predicted, np.zeros(5, int), truth).tolist() == [0.75]


def test_a_study_cut_otherwise_than_the_recipe_says(level_study):
    with pytest.warns(EmgmlWarning, match="other filters or windows than the recipe 'swt-corner'"):
        found = evaluate(load_study(level_study, band=(30, None)), "swt-corner")
    assert found.recipe.to_dict()["filter"] == {"band": [30, 450]}


def test_later_steps_may_pick_columns_by_name(level_study):
    pick = ColumnTransformer([("one", "passthrough", ["ch0_mav"])])
    pipeline = make_pipeline(TimeFeatures(), pick, LDA()).set_output(transform="pandas")
    study = load_study(level_study)
    expected = by_scikit_learn(pipeline, study.X, study).tolist()
    assert evaluate(level_study, pipeline).predictions["predicted"].tolist() == expected


def test_settings_that_the_classifier_cannot_combine(loaded):
    recipe = load_recipe("level").updated({"classifier": {"solver": "svd"}})
    with pytest.raises(EmgmlError, match=r"Check the recipe's \[classifier\]"):
        evaluate(loaded, recipe)


def test_a_reference_that_is_rest_is_pointed_out(edit_study):
    def misplace(rows):
        rows.loc[rows.path == "S02/maximal.csv", ["start", "stop"]] = ["0", "1"]
        return rows

    with pytest.warns(EmgmlWarning) as caught:
        evaluate(edit_study(misplace))
    alone, beside_others = (str(warning.message) for warning in caught)
    assert "only rest" in alone
    assert "reference of S02 day1 is weaker" in beside_others


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"low": "fresh", "high": "fatigued"}, "--task fatigue"),
        ({"S02": "S1"}, "S01 and S1 count as two"),
    ],
)
def test_likely_slips_are_pointed_out(edit_study, change, message):
    with pytest.warns(EmgmlWarning, match=message):
        evaluate(edit_study(lambda rows: rows.replace(change)))


def test_a_transformer_at_the_wrong_rate(loaded):
    with pytest.warns(EmgmlWarning, match="fs=2000, but the study is at 1000 Hz"):
        evaluate(loaded, make_pipeline(NotchFilter(fs=2000, mains=50), TimeFeatures(), LDA()))

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import (
    BayesianRidge,
    LinearRegression,
    LogisticRegression,
    RidgeClassifier,
)
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import LinearSVC

import emgml
from emgml import EmgmlError, EmgmlWarning, SessionAdapter, evaluate
from emgml.models.offsets import Offsets

LDA = LinearDiscriminantAnalysis


def people(rng, count, session=1.0, own_class=0.0, segment=0.1, noise=0.2):
    """One feature; 3 classes, 4 segments of each, and 5 windows in each."""
    who, y, part, _ = np.indices((count, 3, 4, 5)).reshape(4, -1)
    X = y + session * rng.normal(size=count)[who] + own_class * rng.normal(size=(count, 3))[who, y]
    X += segment * rng.normal(size=(count, 3, 4))[who, y, part] + noise * rng.normal(size=len(y))
    return X[:, None], y, who, part


def test_the_variances_are_recovered(rng):
    X, y, who, part = people(rng, 600, session=1, own_class=0.5, segment=0.4, noise=0.8)
    found = Offsets.learn(X, y, who, part, numbers=False)
    parts = [found.between_sessions, found.between_classes, found.between_segments, found.noise]
    np.testing.assert_allclose(np.ravel(parts), [1, 0.25, 0.16, 0.64], rtol=0.15)


def test_the_offsets_are_the_gaussian_posterior_means(rng):
    def covariance():
        root = rng.normal(size=(2, 2))
        return root @ root.T

    S, U, G, N = (covariance() for _ in range(4))
    model = Offsets(np.arange(3), False, rng.normal(size=(3, 2)), S, U, G, N)
    y, segments = np.array([0, 0, 0, 2, 2]), np.array([0, 0, 1, 2, 2])
    X = rng.normal(size=(5, 2))
    joint = np.kron(np.ones((5, 5)), S) + np.kron(y[:, None] == y, U) + np.kron(np.eye(5), N)
    weights = np.linalg.solve(
        joint + np.kron(segments[:, None] == segments, G), (X - model.means[y]).ravel()
    )
    offset, at_classes = model.estimate(X, y, segments)
    np.testing.assert_allclose(offset, np.tile(S, 5) @ weights)
    for c in range(3):
        np.testing.assert_allclose(at_classes[c], offset + np.kron(y[None] == c, U) @ weights)


@pytest.mark.parametrize(
    "estimator",
    [LDA(), RidgeClassifier(), make_pipeline(StandardScaler(), LDA()), LinearRegression()],
)
def test_one_contraction_of_one_class_removes_most_of_an_offset(rng, estimator):
    X, y, who, part = people(rng, 30)
    model = SessionAdapter(estimator).fit(X, y, sessions=who, segments=part)
    new, labels, _, part = people(rng, 1, session=0)
    new, given = new + 1.5, (part == 0) & (labels == 1)
    adapted = model.adapt(new[given], labels[given])
    before, after = (m.score(new[~given], labels[~given]) for m in (model, adapted))
    assert after > before + 0.2
    assert model.offset_ is None


def test_little_is_believed_where_segments_differ_more_than_sessions(rng):
    X, y, who, part = people(rng, 100, session=0.1, segment=1)
    model = SessionAdapter(LDA()).fit(X, y, sessions=who, segments=part)
    assert abs(model.adapt(np.full((5, 1), 3.0), [1] * 5).offset_[0]) < 0.1


def test_mistakes_say_what_to_do(rng):
    X, y, who, _ = people(rng, 3)
    with pytest.raises(EmgmlError, match="Give sessions="):
        SessionAdapter(LDA()).fit(X, y).adapt(X, y)
    with pytest.raises(EmgmlError, match="'7' is not one of the model's classes"):
        SessionAdapter(LDA()).fit(X, y, sessions=who).adapt(X[:1], [7])
    with pytest.raises(EmgmlError, match="older release"):
        emgml.load_model(Path(__file__).parents[1] / "prediction/format1/level.emgml").adapt(
            "anything"
        )


def manifest(rows, study, path):
    rows.assign(path=f"{study}/" + rows["path"]).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("options", [{}, {"target": "Force"}, {"recipe": "fatigue", "window": 0.5}])
def test_an_adapted_model_gives_what_evaluate_scored(force_study, tmp_path, options):
    result = evaluate(force_study, adapt=1, **options)
    rows = pd.read_csv(force_study / "manifest.csv")
    others = manifest(rows.query("subject != 'S04'"), force_study, tmp_path / "others.csv")
    first = rows[rows["path"].str.contains("S04/(?:maximal|trial1)")]
    emgml.train(others, **options).save(tmp_path / "general")
    others.unlink()
    adapted = emgml.load_model(tmp_path / "general").adapt(
        manifest(first, force_study, tmp_path / "new.csv")
    )
    adapted.save(tmp_path / "own")
    found = emgml.load_model(tmp_path / "own").predict(force_study / "S04/trial2.csv")
    scored = result.predictions.query("path == 'S04/trial2.csv'")
    found = found.set_index("start").loc[scored["start"]]
    if "target" in options:
        np.testing.assert_allclose(found["value"], scored["predicted"])
    else:
        assert found["label"].tolist() == scored["predicted"].tolist()
    with pytest.raises(EmgmlError, match="4 sessions"):
        adapted.adapt(force_study)
    with pytest.warns(EmgmlWarning, match="adapted with another reference"):
        adapted.predict(force_study / "S04/trial2.csv", reference_span=(1.5, 4.5), span=(0, 1))


def test_given_segments_are_never_scored(loaded):
    plain, found = evaluate(loaded).predictions, evaluate(loaded, adapt=1)
    same = plain[~plain["path"].str.contains("trial1")]
    assert (
        found.predictions[["path", "start"]].values.tolist()
        == same[["path", "start"]].values.tolist()
    )
    correct = (same["label"] == same["predicted"]).groupby([same["subject"], same["label"]]).mean()
    assert found.unadapted == found.to_dict()["unadapted"] == pytest.approx(correct.mean())


def test_scored_labels_do_not_reach_the_adaptation(loaded):
    scored = (loaded.groups == "S02") & ~loaded.metadata["path"].str.contains("trial1").to_numpy()
    wrong = replace(loaded, y=np.where(scored, np.roll(loaded.y, 6), loaded.y))
    first, second = (
        evaluate(s, adapt=1).predictions.query("subject == 'S02'") for s in (loaded, wrong)
    )
    assert first["predicted"].tolist() == second["predicted"].tolist()


def test_a_class_with_too_few_segments_gives_none(loaded):
    with pytest.warns(EmgmlWarning, match="nothing was adapted"):
        found = evaluate(loaded, adapt=3)
    assert (found.n_windows, found.balanced_accuracy) == (len(loaded.y), found.unadapted)


def test_a_class_that_only_the_new_person_has(loaded):
    y = np.where((loaded.groups == "S01") & (loaded.y == "high"), "max", loaded.y)
    with pytest.warns(EmgmlWarning, match="Not every subject"):
        found = evaluate(replace(loaded, y=y), adapt=1)
    assert "max" not in set(found.predictions.query("subject == 'S01'")["predicted"])


@pytest.fixture
def shifted(rng):
    """Six sessions, each with its own offset."""
    y, sessions = np.tile(np.repeat([0, 1], 10), 6), np.repeat(np.arange(6), 20)
    X = (y + np.linspace(-2, 2, 6)[sessions])[:, None] + rng.normal(0, 0.1, (120, 2))
    return X, y, sessions


@pytest.mark.parametrize("routing", [False, True])
def test_weights_reach_each_step_of_a_wrapped_pipeline(routing, shifted, rng):
    X, y, sessions = shifted
    weights, steps = rng.uniform(0, 3, 120), (StandardScaler(), LogisticRegression())
    params = {f"{type(step).__name__.lower()}__sample_weight": weights for step in steps}
    expected = make_pipeline(*steps).fit(X, y, **params).predict_proba(X)
    with sklearn.config_context(enable_metadata_routing=routing):
        if routing:
            steps = [step.set_fit_request(sample_weight=True) for step in steps]
            params = {"sample_weight": weights}
        adapter = emgml.SessionAdapter(make_pipeline(*steps))
        adapter.fit(X, y, sessions=sessions, **params)
    np.testing.assert_allclose(adapter.predict_proba(X), expected)


def test_sessions_and_groups_are_routed_through_cross_validation(shifted):
    X, y, sessions = shifted
    search = GridSearchCV(LinearDiscriminantAnalysis(), {"tol": [1e-4]}, cv=LeaveOneGroupOut())
    pipeline = make_pipeline(StandardScaler(), emgml.SessionAdapter(search))
    params = {"sessions": sessions, "groups": sessions // 2}

    def inner_folds(fitted, X, y):
        assert fitted[-1].offsets_ is not None
        assert 0 <= fitted.score(X, y) <= 1
        return fitted[-1].estimator_.n_splits_

    with sklearn.config_context(enable_metadata_routing=True):
        found = cross_val_score(
            pipeline, X, y, cv=LeaveOneGroupOut(), scoring=inner_folds, params=params
        )
    assert found.tolist() == [2, 2, 2]
    assert pipeline[-1].fit(X, y, **params).centred_.n_splits_ == 3
    assert pipeline[-1].fit(X, y, sessions=sessions).centred_.n_splits_ == 6


@pytest.mark.parametrize("inner", [LinearDiscriminantAnalysis(), LinearSVC()], ids=repr)
def test_every_method_is_offered_and_follows_the_adaptation(inner, shifted):
    X, y, sessions = shifted
    adapter = emgml.SessionAdapter(inner).fit(X[:100], y[:100], sessions=sessions[:100])
    plain, adapted = inner.fit(X[:100], y[:100]), adapter.adapt(X[107:113], y[107:113, None])
    for method in ("decision_function", "predict_proba", "predict_log_proba", "transform"):
        assert hasattr(adapter, method) == hasattr(plain, method)
        if hasattr(plain, method):
            np.testing.assert_array_equal(getattr(adapter, method)(X), getattr(plain, method)(X))
            assert not np.allclose(getattr(adapted, method)(X), getattr(plain, method)(X))
    np.testing.assert_array_equal(adapted.decision_function(X[100:]) > 0, y[100:])


def test_predict_passes_on_its_parameters(shifted):
    X, y, sessions = shifted
    adapter = emgml.SessionAdapter(BayesianRidge()).fit(X, y, sessions=sessions)
    assert np.shape(adapter.adapt(X[:20], y[:20]).predict(X, return_std=True)) == (2, 120)


def test_the_adapter_has_the_rarer_methods_and_sets_its_output(rng):
    X, y = rng.normal(size=(60, 2)), np.tile(np.repeat([0, 1], 5), 6)
    fitted = SessionAdapter(GaussianNB()).fit(X, y, sessions=np.arange(60) // 10)
    adapted = fitted.adapt(X[:10] + 3, y[:10])
    expected = adapted.centred_.predict_joint_log_proba(X - adapted.offset_)
    assert adapted.predict_joint_log_proba(X) == pytest.approx(expected)
    assert not hasattr(adapted, "kneighbors")
    pipeline = make_pipeline(StandardScaler(), SessionAdapter(LDA())).set_output(transform="pandas")
    assert isinstance(pipeline.fit(X, y).transform(X), pd.DataFrame)

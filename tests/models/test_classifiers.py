import numpy as np
import pytest
from sklearn.exceptions import DataConversionWarning
from sklearn.linear_model import Ridge

import emgml
from emgml.models.classifiers import CLASSIFIERS, make_classifier
from emgml.models.logistic import apply_logistic, fit_logistic
from emgml.models.regressors import RootRidge


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_classifiers_ignore_how_much_of_each_class_was_recorded(name, rng):
    X = np.concatenate([rng.normal(-1, size=(900, 1)), rng.normal(1, size=(150, 1))])
    model = make_classifier(name).fit(X, ["low"] * 900 + ["high"] * 150)
    # Equal priors put the boundary at 0; the recorded shares would put it at 0.9.
    assert list(model.predict([[-0.55], [0.55]])) == ["low", "high"]
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)


def test_the_ordinal_classifier_finds_the_order_in_the_data(rng):
    level = np.repeat(np.arange(4), 100)
    X = level[:, None] + rng.normal(scale=0.3, size=(400, 3))
    names = np.array(["d", "a", "c", "b"])
    model = make_classifier("ordinal", blend=0).fit(X, names[level])
    assert model.predict(np.tile([[-5], [1], [2], [9]], 3)).tolist() == names.tolist()


def test_the_ordinal_classifiers_score_is_scikit_learns_ridge(rng):
    y = np.arange(90) % 3
    X = y[:, None] + rng.normal(size=(90, 4))
    arrays = make_classifier("ordinal", alpha=0.3).fit(X, y).estimator_.arrays_
    score, expected = (
        X @ arrays["direction"][:, 0] + arrays["offset"],
        Ridge(27).fit(X, y).predict(X),
    )
    assert np.allclose(score, expected) or np.allclose(2 - score, expected)


def test_whitening_uncovers_a_small_difference_between_features(rng):
    y = np.tile([0, 1], 200)
    size = rng.normal(size=400)
    X = np.column_stack([size, size + 0.02 * (y + rng.normal(scale=0.1, size=400)), size])
    plain, white = (make_classifier("svm", whiten=w).fit(X[:200], y[:200]) for w in (False, True))
    assert white.score(X[200:], y[200:]) > 0.95 > plain.score(X[200:], y[200:])


@pytest.mark.parametrize("n_classes", [2, 3])
def test_the_ordinal_classifiers_parts_equal_scikit_learns(n_classes, rng):
    y = rng.permutation(np.arange(300) % 5 % n_classes)
    X = y[:, None] + rng.normal(size=(300, 1))
    lines = apply_logistic(fit_logistic(X, y, penalty=1e-9), X)
    logistic = make_classifier("logistic", C=1e9, tol=1e-9).fit(X, y)
    np.testing.assert_allclose(lines, logistic.predict_proba(X), atol=1e-4)
    X = np.column_stack([X, X + 3 * rng.normal(size=(300, 2))])
    ordinal, lda = make_classifier("ordinal", blend=1), make_classifier("lda", shrinkage=0.15)
    np.testing.assert_allclose(ordinal.fit(X, y).predict_proba(X), lda.fit(X, y).predict_proba(X))


@pytest.mark.parametrize("n_classes", [2, 3])
@pytest.mark.parametrize(
    ("name", "settings"),
    [("lda", {}), ("lda", {"shrinkage": 0.2}), ("ordinal", {}), ("logistic", {"tol": 1e-10})],
)
def test_a_weight_counts_as_so_many_windows(name, settings, n_classes, rng):
    y, weights = np.arange(60) % n_classes, rng.integers(0, 5, 60)
    X = y[:, None] + rng.normal(size=(60, 4)) @ rng.normal(size=(4, 4))
    weighted, repeated = (make_classifier(name, **settings) for _ in range(2))
    weighted.fit(X, y, sample_weight=weights)
    repeated.fit(X.repeat(weights, axis=0), y.repeat(weights))
    np.testing.assert_allclose(weighted.predict_proba(X), repeated.predict_proba(X), atol=1e-6)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_weights_discount_wrong_labels_and_leave_the_classes_equal(name, rng):
    X = np.repeat([-1, 1, -3], 200)[:, None] + rng.normal(size=(600, 1))
    y, weights = np.repeat(["low", "high", "high"], 200), np.repeat([1, 6, 1e-6], 200)
    model = make_classifier(name).fit(X, y, sample_weight=weights)
    assert list(model.predict([[-0.7], [0.7]])) == ["low", "high"]


@pytest.mark.parametrize("root", [False, True])
def test_root_ridge_is_scikit_learns_ridge_on_the_signed_root(root, rng):
    X, weights = rng.normal(size=(80, 3)), rng.uniform(0.5, 2, 80)
    line = 1 + X @ [2, -1, 0.5] + rng.normal(size=80)
    y = line * abs(line) if root else line
    for given, total in ((None, 80), (weights, weights.sum())):
        expected = Ridge(0.1 * total).fit(X, line, given).predict(3 * X)
        expected = np.maximum(expected * abs(expected) if root else expected, y.min())
        np.testing.assert_allclose(RootRidge(0.1, root).fit(X, y, given).predict(3 * X), expected)


@pytest.mark.parametrize("name", ["level", "force"])
def test_a_recipe_takes_weights_and_a_target_in_one_column(name, rng):
    y = np.tile([1, 3], 10)
    X = rng.normal(size=(20, 1, 500)) * y[:, None, None]
    pipeline = emgml.load_recipe(name).build(1000, reference=False)
    expected = pipeline.fit(X, y).predict(X)
    weights = {f"{pipeline.steps[-1][0]}__sample_weight": np.ones(20)}
    with pytest.warns(DataConversionWarning):
        pipeline.fit(X, y[:, None], **weights)
    np.testing.assert_allclose(pipeline.predict(X), expected)

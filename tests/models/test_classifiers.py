import numpy as np
import pytest
from sklearn.linear_model import Ridge

from emgml.models.classifiers import CLASSIFIERS, make_classifier
from emgml.models.logistic import apply_logistic, fit_logistic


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

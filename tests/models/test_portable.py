import numpy as np
import pytest

from emgml.models.classifiers import make_classifier
from emgml.models.portable import Portable, export


@pytest.mark.parametrize("n_classes", [2, 4])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("lda", {}),
        ("ordinal", {}),
        ("logistic", {}),
        ("logistic", {"fit_intercept": False}),
        ("svm", {}),
        ("svm", {"kernel": "poly", "degree": 2, "coef0": 1.0}),
        ("svm", {"kernel": "linear"}),
        ("extra-trees", {"n_estimators": 7, "min_samples_leaf": 1}),
        ("mlp", {}),
        ("mlp", {"hidden_layer_sizes": [5, 4], "activation": "tanh"}),
    ],
)
def test_arrays_predict_as_scikit_learn_does(name, settings, n_classes, rng):
    y = np.arange(200) % n_classes
    X, new = y[:, None] + rng.normal(size=(200, 3)), 2 * rng.normal(size=(100, 3))
    model = make_classifier(name, **settings).fit(X, y)
    expected = model.predict_proba(new)
    model.estimator_ = Portable(export(model.estimator_))
    np.testing.assert_allclose(model.predict_proba(new), expected, atol=1e-9)

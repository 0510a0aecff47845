import numpy as np
import pytest
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline

from emgml import EmgmlError, Recipe, evaluate, load_recipe
from emgml.models.classifiers import CLASSIFIERS, make_classifier
from emgml.models.logistic import apply_logistic, fit_logistic
from emgml.models.recipe import spelt_out
from emgml.models.recipe_files import recipe_names


@pytest.mark.parametrize("name", sorted(set(recipe_names()) - {"force"}))
def test_every_built_in_recipe_runs_and_survives_saving(name, level_study, tmp_path):
    recipe = load_recipe(name.upper())
    assert type(recipe.build(fs=2000)) is Pipeline
    spelt_out(recipe).save(tmp_path / "recipe.toml")
    assert load_recipe(tmp_path / "recipe.toml") == spelt_out(recipe)
    first, again = (evaluate(level_study, r) for r in (recipe, tmp_path / "recipe.toml"))
    assert first.predictions.equals(again.predictions)


@pytest.mark.parametrize("name", CLASSIFIERS)
def test_classifiers_ignore_how_much_of_each_class_was_recorded(name, rng):
    X = np.concatenate([rng.normal(-1, size=(900, 1)), rng.normal(1, size=(150, 1))])
    model = make_classifier(name).fit(X, ["low"] * 900 + ["high"] * 150)
    # Equal priors put the boundary at 0; the recorded shares would put it at 0.9.
    assert list(model.predict([[-0.55], [0.55]])) == ["low", "high"]
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[features.time", "not valid TOML"),
        ("format = 2\n[features.time]", "Upgrade emgml"),
        ("format = 'one'\n[features.time]", "Write format = 1"),
        ("[window]\nlength = 1", "at least one family"),
        ("[features.tim]", "Did you mean 'time'"),
        ("[features.time]\nfeature = ['rms']", "Did you mean 'features'"),
        ("[features.time]\n[filter]\nmains = 'both'", "mains"),
        ("[features.time]\n[window]\nlength = -1", "above zero"),
        ("[features.time]\n[calibration]\nreference = 'no'", "true or false"),
        ("[features.time]\n[classifier]\nname = 'forest'", "extra-trees"),
        ("[features.time]\n[classifier]\nname = 'svm'\nC = -1", "'C' parameter"),
        ("[features.time]\n[classifier]\nname = 'mlp'\nearly_stopping = true", "split recordings"),
    ],
)
def test_a_mistake_names_the_file_and_the_cause(tmp_path, text, message):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(EmgmlError, match=f"mine.toml.*{message}"):
        load_recipe(tmp_path / "mine.toml")


def test_an_unknown_name_lists_the_known():
    with pytest.raises(EmgmlError, match="db2-hos"):
        load_recipe("best")


def test_a_format_in_quotes_is_the_same_format():
    assert Recipe({"format": "1", "features": {"time": {}}}).to_dict()["format"] == 1


def test_a_recipe_holds_no_code():
    with pytest.raises(EmgmlError, match="only text, numbers and lists"):
        Recipe({"features": {"time": {"features": [np.std]}}})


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

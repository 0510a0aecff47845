import numpy as np
import pytest
from sklearn.pipeline import Pipeline

from emgml import EmgmlError, Recipe, evaluate, load_recipe
from emgml.models.recipe import recipe_names, with_defaults


@pytest.mark.parametrize("name", sorted(set(recipe_names()) - {"force"}))
def test_every_built_in_recipe_runs_and_survives_saving(name, level_study, tmp_path):
    recipe = load_recipe(name.upper())
    assert type(recipe.build(fs=2000)) is Pipeline
    with_defaults(recipe).save(tmp_path / "recipe.toml")
    assert load_recipe(tmp_path / "recipe.toml") == with_defaults(recipe)
    first, again = (evaluate(level_study, r) for r in (recipe, tmp_path / "recipe.toml"))
    assert first.predictions.equals(again.predictions)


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

"""Finding and reading recipes."""

import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from emgml.errors import EmgmlError
from emgml.files import PathLike
from emgml.models.recipe import Recipe
from emgml.options import choose


def recipe_names() -> list[str]:
    """Return the names of the built-in recipes."""
    files = resources.files("emgml.models").joinpath("recipes").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def read_toml(path: Path) -> dict[str, Any]:
    """Read a user's TOML file."""
    try:
        content = path.read_bytes()
        is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(content.decode("utf-16" if is_wide else "utf-8-sig"))
    except OSError as error:
        raise EmgmlError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise EmgmlError(f"{path} is not valid TOML in UTF-8: {error}. Correct it there.") from None


def load_recipe(source: "str | PathLike | Recipe") -> Recipe:
    """Return a built-in recipe by name, or read a TOML file.

    Parameters
    ----------
    source : str or path
        A name, such as "level" or "fatigue", or a file.

    Returns
    -------
    Recipe

    See Also
    --------
    evaluate : Score a recipe on a study.

    Examples
    --------
    >>> load_recipe("db2-hos").name
    'db2-hos'
    """
    if isinstance(source, Recipe):
        return source
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise EmgmlError(f"{source!r} is not a recipe's name or file, nor an estimator.")
    path, names = Path(source), recipe_names()
    is_name = isinstance(source, str) and source.lower() in names
    if is_name or not (path.suffix or path.is_file()):
        name = choose("recipe (besides a TOML file)", str(source), names)
        file = resources.files("emgml.models").joinpath("recipes", f"{name}.toml")
        return Recipe({"name": name, **tomllib.loads(file.read_text(encoding="utf-8"))})
    settings = read_toml(path)
    try:
        recipe = Recipe({"name": path.stem, **settings})
    except EmgmlError as error:
        raise EmgmlError(f"{path}: {error}") from None
    recipe.path = path
    return recipe

"""Recipes: small TOML files that say how to filter, window, extract features and predict."""

import copy
import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from emgml.errors import EmgmlError
from emgml.features.cwt import CWTFeatures
from emgml.features.frequency import FrequencyFeatures
from emgml.features.hos import HOSFeatures
from emgml.features.time import TimeFeatures
from emgml.features.wavelet import WaveletFeatures
from emgml.files import PathLike, plain, write_text
from emgml.models.calibration import POOLS, ReferenceCalibrator
from emgml.models.classifiers import make_classifier
from emgml.models.regressors import make_regressor
from emgml.options import choose, sampling_rate
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.segments.windows import Windowing
from emgml.study.loading import StudyFiles
from emgml.study.study import Study

FORMAT = 1
FAMILIES: dict[str, type] = {
    "time": TimeFeatures,
    "frequency": FrequencyFeatures,
    "cwt": CWTFeatures,
    "wavelet": WaveletFeatures,
    "hos": HOSFeatures,
}
_KEYS = {
    "filter": ("band", "adapt", "mains", "corner", "causal", "heartbeat"),
    "window": ("length", "step", "active"),
    "calibration": ("reference", "pool", "keep"),
}
_TABLES = (*_KEYS, "denoise", "features", "classifier", "regressor")
_FROM_THE_DATA = ("fs", "channel_names")


def _check_format(given: Any) -> None:
    try:
        number = float(given)
    except (TypeError, ValueError):
        number = 0
    if number > FORMAT:
        raise EmgmlError(
            f"The recipe has format {given}, and this emgml reads format {FORMAT}. Upgrade emgml."
        )
    if number != FORMAT:
        raise EmgmlError(f"{given!r} is no recipe format. Write format = {FORMAT}.")


def _storable(value: Any) -> Any:
    """Return a value as TOML holds it. A setting that is None is left out."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if not isinstance(value, str | int | float):
        raise EmgmlError(
            f"A recipe holds only text, numbers and lists, not {value!r}. For anything else, "
            "build a Pipeline in Python."
        )
    return value


def checked_settings(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return a recipe's tables with their names in one spelling, or refuse them."""
    settings = {"format": FORMAT, **_storable(given)}
    _check_format(settings["format"])
    settings["format"] = FORMAT
    top = ("format", "name", "description", "chosen_on", *_TABLES)
    settings = {choose("part of a recipe", key, top): value for key, value in settings.items()}
    for table in _TABLES:
        if not isinstance(settings.get(table, {}), dict):
            raise EmgmlError(f"{table} must be a table. Write its settings under [{table}].")
    for table, keys in (*_KEYS.items(), ("features", FAMILIES)):
        if table in settings:
            entries = settings[table].items()
            settings[table] = {choose(f"setting in [{table}]", k, keys): v for k, v in entries}
    if "classifier" in settings and "regressor" in settings:
        raise EmgmlError("A recipe has a [classifier] or a [regressor], not both. Remove one.")
    families = settings.get("features", {})
    if not families or not all(isinstance(family, dict) for family in families.values()):
        raise EmgmlError(
            "A recipe needs a table for at least one family of features, such as [features.time]."
        )
    for table, key in (
        ("filter", "adapt"),
        ("filter", "causal"),
        ("filter", "heartbeat"),
        ("window", "active"),
        ("calibration", "reference"),
    ):
        if not isinstance(settings.get(table, {}).get(key, False), bool):
            raise EmgmlError(f"{key} in [{table}] must be true or false, without quotes.")
    if settings.get("calibration", {}).get("pool", False) is not False:
        choose("pool (besides false)", settings["calibration"]["pool"], POOLS)
    return settings


class Recipe:
    """How to filter, window, describe and classify. `load_recipe` reads one.

    Parameters
    ----------
    settings : mapping
        The tables of a recipe file, as docs/recipes.md describes them.

    Attributes
    ----------
    path : Path or None
        The file that it was read from.

    See Also
    --------
    load_recipe : Read a built-in recipe, or a file.

    Examples
    --------
    >>> recipe = Recipe({"features": {"time": {"features": ["rms"]}}})
    >>> pipeline = recipe.updated({"classifier.name": "svm"}).build(fs=1000)
    >>> list(pipeline.named_steps)
    ['calibrate', 'scale', 'classify']
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = checked_settings(settings)
        self.path: Path | None = None
        windowing_of(self)
        self.build(fs=1000)

    @property
    def name(self) -> str:
        """What reports call the recipe."""
        return str(self._settings.get("name", "custom"))

    def _table(self, name: str) -> dict[str, Any]:
        return self._settings.get(name, {})

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of the settings."""
        return copy.deepcopy(self._settings)

    def updated(self, changes: Mapping[str, Any]) -> "Recipe":
        """Return a copy with settings changed by dotted name; None removes a setting or table."""
        settings = self.to_dict()
        for dotted, value in changes.items():
            *tables, key = dotted.split(".")
            place = settings
            for table in tables:
                place = place.setdefault(table, {}) if value is not None else place.get(table, {})
                if not isinstance(place, dict):
                    raise EmgmlError(f"Cannot set {dotted}: {table} is not a table of a recipe.")
            if value is None:
                place.pop(key, None)
            else:
                place[key] = copy.deepcopy(value)
        recipe = Recipe(settings)
        recipe.path = self.path
        return recipe

    def load_study(self, path: PathLike, *, target: str | None = None) -> Study:
        """Return a study filtered and cut as this recipe says. `target` is as in `load_study`."""
        return StudyFiles(
            path, windowing_of(self), target=target, calibrate=calibrates(self)
        ).load()

    def build(self, fs: float, *, reference: bool | None = None, seed: int = 0) -> Pipeline:
        """Return the unfitted scikit-learn Pipeline, for windows at `fs` hertz.

        It takes `study.referenced`; with `reference=False`, it takes `study.X`.
        """
        fs = sampling_rate(fs)
        denoise: Any = "passthrough"
        if "denoise" in self._settings:
            settings = dict(self._table("denoise"))
            paper = settings.pop("paper", None)
            start = WaveletDenoiser() if paper is None else WaveletDenoiser.from_paper(paper)
            denoise = _configure(start, settings, "denoise", fs)
        families = [
            (name, _configure(FAMILIES[name](), settings, f"features.{name}", fs))
            for name, settings in self._table("features").items()
        ]
        calibrator = ReferenceCalibrator(
            Pipeline([("denoise", denoise), ("describe", FeatureUnion(families))]),
            pool=self._table("calibration").get("pool") or None,
            keep=self._table("calibration").get("keep"),
            reference=calibrates(self) if reference is None else reference,
        )
        last: tuple[str, Any]
        if "regressor" in self._settings:
            last = "regress", make_regressor(**self._table("regressor"))
        else:
            settings = {"name": "lda", "seed": seed, **self._table("classifier")}
            last = "classify", make_classifier(**settings)
        return Pipeline([("calibrate", calibrator), ("scale", StandardScaler()), last])

    def save(self, path: PathLike) -> None:
        """Write the recipe as TOML."""
        write_text(path, str(self))

    def __str__(self) -> str:
        return tomli_w.dumps(self._settings)

    def __repr__(self) -> str:
        return f"Recipe({self._settings!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Recipe) and self._settings == other._settings

    __hash__ = None  # type: ignore[assignment]


def calibrates(recipe: Recipe) -> bool:
    """Whether a recipe uses a study's reference rows."""
    return recipe.to_dict().get("calibration", {}).get("reference", True)


def windowing_of(recipe: Recipe, default_window: float = 0.5) -> Windowing:
    """Return how recordings are filtered and cut."""
    filters, window = (recipe.to_dict().get(name, {}) for name in ("filter", "window"))
    band, mains, corner = (
        None if value is False else value
        for value in (filters.get("band", "auto"), filters.get("mains"), filters.get("corner"))
    )
    return Windowing(
        window=window.get("length", default_window),
        step=window.get("step"),
        band=band,
        mains=mains,
        corner=corner,
        active=window.get("active", False),
        adapt_band=filters.get("adapt", False),
        causal=filters.get("causal", False),
        heartbeat=filters.get("heartbeat", False),
    )


def with_windowing(recipe: Recipe, windowing: Windowing, fs: float) -> Recipe:
    """Return a copy that filters and cuts in the given way."""
    band = plain(windowing.band)
    if isinstance(band, list) and None in band:
        band = windowing.edges(fs)
    return recipe.updated(
        {
            "filter.band": False if band is None else band,
            "filter.adapt": windowing.adapt_band or None,
            "filter.mains": plain(windowing.mains),
            "filter.causal": windowing.causal or None,
            "filter.heartbeat": windowing.heartbeat or None,
            "filter.corner": windowing.corner,
            "window.length": windowing.window,
            "window.step": windowing.step,
            "window.active": windowing.active or None,
        }
    )


def with_defaults(recipe: Recipe) -> Recipe:
    """Return a copy that spells out its transformers' arguments, so no default can move it."""
    steps = recipe.build(fs=1000)[0].features
    parts = {f"features.{name}": part for name, part in steps[1].transformer_list}
    if "denoise" in recipe.to_dict():
        parts["denoise"] = steps[0]
    return recipe.updated(
        {
            table: {k: v for k, v in part.get_params().items() if k not in _FROM_THE_DATA}
            for table, part in parts.items()
        }
    )


def _configure(transformer: Any, settings: Mapping[str, Any], table: str, fs: float) -> Any:
    known = transformer.get_params()
    free = [name for name in known if name not in _FROM_THE_DATA]
    arguments = {choose(f"setting in [{table}]", k, free): v for k, v in settings.items()}
    return transformer.set_params(**arguments, **({"fs": fs} if "fs" in known else {}))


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

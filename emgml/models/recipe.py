"""Recipes: small TOML files that say how to filter, window, describe and classify."""

import copy
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import StandardScaler

from emgml.errors import EmgmlError
from emgml.files import PathLike, plain, write_text
from emgml.models.calibration import ReferenceCalibrator
from emgml.models.classifiers import make_classifier
from emgml.models.recipe_format import FAMILIES, checked_settings
from emgml.models.regressors import make_regressor
from emgml.options import choose, sampling_rate
from emgml.preprocessing.denoise import WaveletDenoiser
from emgml.segments.windowing import Windowing
from emgml.study.loading import StudyFiles
from emgml.study.study import Study

_FROM_THE_DATA = ("fs", "channel_names")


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
            "filter.corner": windowing.corner,
            "window.length": windowing.window,
            "window.step": windowing.step,
            "window.active": windowing.active or None,
        }
    )


def spelt_out(recipe: Recipe) -> Recipe:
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

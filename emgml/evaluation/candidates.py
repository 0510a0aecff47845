"""The candidates of a search, from a grid over a recipe or over any Pipeline."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from emgml.dsp.wavelets import expand_wavelets
from emgml.errors import EmgmlError
from emgml.evaluation.fingerprint import fingerprint
from emgml.evaluation.fitting import seeded
from emgml.evaluation.setup import Setup
from emgml.models.recipe import Recipe, read_toml
from emgml.options import whole_number
from emgml.preprocessing.denoise import WaveletDenoiser

Grid = Mapping[str, Any]
_DEFAULT_WAVELETS = ("db2", "db4", "db6", "db8", "sym4", "sym5")
_DEFAULT_LEVELS = (3, 4, 5)
_MOST_CANDIDATES = 100_000


@dataclass(frozen=True)
class Candidate:
    """One cell of the grid. `error` says why it has no estimator."""

    name: str
    settings: dict[str, Any]
    estimator: Any = None
    recipe: Recipe | None = None
    error: str = ""

    @property
    def place(self) -> tuple[str | None, Any]:
        """Its wavelet and level on the heat map: the denoiser's, or else those searched."""
        found = _denoisers(self.estimator) if self.estimator is not None else {}
        searched = {key.replace("__", ".").split(".")[-1]: v for key, v in self.settings.items()}
        source = next((vars(_thawed(part)) for part in found.values()), searched)
        wavelet = source.get("wavelet")
        return getattr(wavelet, "name", wavelet), wavelet and (source.get("level") or "auto")


def make_grids(setup: Setup, grid: Any, wavelets: Any, levels: Any) -> list[dict[str, list[Any]]]:
    """Return the grids with dotted names, with `wavelets` and `levels` merged into each."""
    if grid is None and wavelets is None:
        wavelets, levels = _DEFAULT_WAVELETS, _DEFAULT_LEVELS if levels is None else levels
    elif isinstance(grid, str | Path):
        grid = read_toml(Path(grid))
        grid = grid["grid"] if list(grid) == ["grid"] else grid
    given = [grid or {}] if grid is None or isinstance(grid, Mapping) else list(grid)
    grids = [dict(_dotted(one, nested=setup.recipe is not None)) for one in given]
    prefixes = ["denoise."] if setup.recipe else [f"{n}__" for n in _denoisers(setup.estimator)]
    if (wavelets is not None or levels is not None) and not prefixes:
        raise EmgmlError(
            "The Pipeline has no WaveletDenoiser whose wavelet and level could be searched. Add "
            "one, or give a grid over its own parameters."
        )
    for one in grids:
        if wavelets is not None:
            one[f"{prefixes[0]}wavelet"] = _values(wavelets)
        if levels is not None:
            one[f"{prefixes[0]}level"] = [whole_number("level", v) for v in _values(levels)]
        for key, values in one.items():
            if not values:
                raise EmgmlError(f"The grid has no values for {key}. List at least one.")
            if key.replace("__", ".").split(".")[-1] == "wavelet":
                one[key] = [member for value in values for member in _members(value)]
            if setup.recipe and key.split(".")[0].lower() in ("filter", "window"):
                raise EmgmlError(
                    f"{key} cannot be searched, since all candidates are scored on the same "
                    "windows. Run one search for each value."
                )
    size = sum(np.prod([float(len(values)) for values in one.values()]) for one in grids)
    if size > _MOST_CANDIDATES:
        raise EmgmlError(f"The grid has {size:,.0f} cells. Keep it under {_MOST_CANDIDATES:,}.")
    return grids


def _values(given: Any) -> list[Any]:
    is_list = isinstance(given, Sequence | np.ndarray) and not isinstance(given, str)
    return list(given) if is_list else [given]


def _dotted(grid: Grid, *, nested: bool, prefix: str = "") -> Iterator[tuple[str, list[Any]]]:
    if not isinstance(grid, Mapping):
        raise EmgmlError(f"A grid maps each setting to a list of values, but this is {grid!r}.")
    for key, value in grid.items():
        if nested and isinstance(value, Mapping):
            yield from _dotted(value, nested=True, prefix=f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", _values(value)


def _members(wavelet: Any) -> list[Any]:
    """Open a family or range. Any other name stays, to be a candidate that works or fails."""
    try:
        return list(expand_wavelets([wavelet])) if isinstance(wavelet, str) else [wavelet]
    except EmgmlError:
        return [wavelet]


def _thawed(part: Any) -> Any:
    return part.estimator if isinstance(part, FrozenEstimator) else part


def _denoisers(estimator: Any) -> dict[str, Any]:
    parts = estimator.get_params(deep=True).items()
    return {name: part for name, part in parts if isinstance(_thawed(part), WaveletDenoiser)}


def make_candidates(setup: Setup, grids: list[dict[str, list[Any]]], fs: float) -> list[Candidate]:
    """Return each distinct cell; first, each again without denoising, so that those win ties."""
    cells = [dict(zip(g, values, strict=True)) for g in grids for values in product(*g.values())]
    built = [_build(setup, cell, fs) for cell in cells]
    bare = [_without_denoising(setup, candidate, fs) for candidate in built]
    distinct: dict[str, Candidate] = {}
    for candidate in [*bare, *built]:
        distinct.setdefault(fingerprint(candidate.estimator or candidate.settings), candidate)
    # Different functions or fitted objects can print alike.
    candidates, seen = [], Counter[str]()
    for candidate in distinct.values():
        seen[candidate.name] += 1
        number = f" #{seen[candidate.name]}" if seen[candidate.name] > 1 else ""
        candidates.append(replace(candidate, name=candidate.name + number))
    return candidates


def _build(setup: Setup, settings: dict[str, Any], fs: float) -> Candidate:
    name = _name(settings)
    try:
        if setup.recipe is None:
            estimator = clone(setup.estimator).set_params(**clone(settings, safe=False))
            return Candidate(name, settings, seeded(estimator, setup.seed))
        changes = dict(settings)
        old = setup.recipe.to_dict().get("classifier", {}).get("name", "lda")
        if changes.get("classifier.name", old) != old:
            changes = {"classifier": {}, **changes}
        recipe = setup.recipe.updated(changes)
        if recipe._calibrates and not setup.calibrate:
            raise EmgmlError("It asks for calibration, and this search has no references.")
        return Candidate(name, settings, recipe.build(fs, seed=setup.seed), recipe)
    except (ValueError, TypeError, AttributeError) as error:
        return Candidate(name, settings, error=str(error))


def _without_denoising(setup: Setup, candidate: Candidate, fs: float) -> Candidate:
    estimator = candidate.estimator or setup.estimator
    if setup.recipe:
        places, off = ["denoise"], None
    else:
        everything = estimator.get_params(deep=True) | {"": estimator}
        places = [
            name
            for name in _denoisers(estimator)
            if isinstance(everything[name.rpartition("__")[0]], Pipeline)
        ]
        off = "passthrough"
    within = tuple(f"{place}{'.' if setup.recipe else '__'}" for place in places)
    kept = {
        key: value
        for key, value in candidate.settings.items()
        if key not in places and not key.startswith(within)
    }
    bare = _build(setup, kept | dict.fromkeys(places, off), fs)
    name = ", ".join(filter(None, ["no denoising" if places else "", _name(kept)]))
    return Candidate(name or "as given", bare.settings, bare.estimator, bare.recipe, bare.error)


def _name(settings: dict[str, Any]) -> str:
    """Name a cell by its settings, each with as little of its path as tells it from the others."""
    paths = [key.replace("__", ".").split(".") for key in settings]
    last = [path[-1] for path in paths]
    names = [
        ".".join(path[-2:]) if last.count(path[-1]) > 1 or path[-1] in ("features", "name") else end
        for path, end in zip(paths, last, strict=True)
    ]
    texts = [" ".join(str(getattr(v, "name", v)).split()) for v in settings.values()]
    return ", ".join(f"{name}={text}" for name, text in zip(names, texts, strict=True))

"""The candidates of a search, from a grid over a recipe or over any Pipeline."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.pipeline import Pipeline

from emgml.dsp.wavelets import expand_wavelets
from emgml.errors import EmgmlError
from emgml.evaluation.search.keys import Key, key_of
from emgml.models.introspection import unfrozen
from emgml.models.recipe import read_toml
from emgml.models.steps import Method
from emgml.options import whole_number
from emgml.preprocessing.denoise import WaveletDenoiser, check_arguments

Grid = Mapping[str, Any]
_DEFAULT_WAVELETS = ("db2", "db4", "db6", "db8", "sym4", "sym5")
_DEFAULT_LEVELS = (3, 4, 5)
# Under noise the rule matters more than the wavelet or the level.
_UNDER_NOISE = {
    "wavelet": ("db2", "db4", "sym5"),
    "rule": ("wiener", "universal", "bayes"),
    "mode": ("soft", "hard"),
}
_MOST_CANDIDATES = 100_000


@dataclass(frozen=True)
class Candidate:
    """One cell of the grid. `error` says why it has no method."""

    name: str
    settings: dict[str, Any]
    method: Method | None = None
    error: str = ""

    @property
    def estimator(self) -> Any:
        """The method as a scikit-learn estimator."""
        return self.method and self.method.estimator

    @property
    def place(self) -> tuple[str | None, Any]:
        """Its wavelet and level on the heat map: the denoiser's, or else those searched."""
        found = _denoisers(self.estimator) if self.estimator is not None else {}
        searched = {key.replace("__", ".").split(".")[-1]: v for key, v in self.settings.items()}
        source = next((vars(unfrozen(part)) for part in found.values()), searched)
        wavelet = source.get("wavelet")
        return getattr(wavelet, "name", wavelet), wavelet and (source.get("level") or "auto")

    @property
    def rule(self) -> str | None:
        """Its denoiser's rule and mode."""
        found = _denoisers(self.estimator) if self.estimator is not None else {}
        return next((f"{one.rule}, {one.mode}" for one in map(unfrozen, found.values())), None)


def make_grids(
    base: Method, grid: Any, denoising: Mapping[str, Any], *, noisy: bool = False
) -> list[dict[str, list[Any]]]:
    """Return the grids with dotted names, each with the values for the denoiser in `denoising`."""
    denoising = {name: values for name, values in denoising.items() if values is not None}
    if grid is None and denoising.keys() <= {"level"}:
        usual = {"wavelet": _DEFAULT_WAVELETS, "level": _DEFAULT_LEVELS}
        denoising = {**(_UNDER_NOISE if noisy else usual), **denoising}
    elif isinstance(grid, str | Path):
        grid = read_toml(Path(grid))
        grid = grid["grid"] if list(grid) == ["grid"] else grid
    given = [grid or {}] if grid is None or isinstance(grid, Mapping) else list(grid)
    grids = [dict(_dotted(one, nested=base.recipe is not None)) for one in given]
    prefixes = ["denoise."] if base.recipe else [f"{n}__" for n in _denoisers(base.estimator)]
    if denoising and not prefixes:
        raise EmgmlError(
            "The Pipeline has no WaveletDenoiser whose wavelet and level could be searched. Add "
            "one, or give a grid over its own parameters."
        )
    for one in grids:
        for name, values in denoising.items():
            one[prefixes[0] + name] = [_checked(name, value) for value in _values(values)]
        for key, values in one.items():
            if not values:
                raise EmgmlError(f"The grid has no values for {key}. List at least one.")
            if key.replace("__", ".").split(".")[-1] == "wavelet":
                one[key] = [member for value in values for member in _members(value)]
            if base.recipe and key.split(".")[0].lower() in ("filter", "window"):
                raise EmgmlError(
                    f"{key} cannot be searched, since all candidates are scored on the same "
                    "windows. Run one search for each value."
                )
    size = sum(np.prod([float(len(values)) for values in one.values()]) for one in grids)
    if size > _MOST_CANDIDATES:
        raise EmgmlError(f"The grid has {size:,.0f} cells. Keep it under {_MOST_CANDIDATES:,}.")
    return grids


def _checked(name: str, value: Any) -> Any:
    """Refuse a wrong level, rule or mode at once. A wrong wavelet fails as a candidate."""
    if name in ("rule", "mode"):
        check_arguments(WaveletDenoiser().set_params(**{name: value}), 1)
    return whole_number(name, value) if name == "level" else value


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


def _denoisers(estimator: Any) -> dict[str, Any]:
    parts = estimator.get_params(deep=True).items()
    return {name: part for name, part in parts if isinstance(unfrozen(part), WaveletDenoiser)}


def make_candidates(
    base: Method, grids: list[dict[str, list[Any]]], fs: float, seed: int
) -> list[Candidate]:
    """Return each distinct cell; first, each again without denoising, so that those win ties."""
    build = partial(_build, base, fs, seed)
    cells = [dict(zip(g, values, strict=True)) for g in grids for values in product(*g.values())]
    built = [build(_name(cell), cell) for cell in cells]
    bare = [build(*_without_denoising(base, candidate)) for candidate in built]
    distinct, keys = [], set[Key]()
    for candidate in [*bare, *built]:
        own = {key_of(candidate.settings), key_of(candidate.estimator or candidate.settings)}
        distinct += [candidate] if own.isdisjoint(keys) else []
        keys |= own
    # Different functions or fitted objects can print alike.
    candidates, seen = [], Counter[str]()
    for candidate in distinct:
        seen[candidate.name] += 1
        number = f" #{seen[candidate.name]}" if seen[candidate.name] > 1 else ""
        candidates.append(replace(candidate, name=candidate.name + number))
    return candidates


def _build(base: Method, fs: float, seed: int, name: str, settings: dict[str, Any]) -> Candidate:
    try:
        if base.recipe is None:
            source = clone(base.estimator).set_params(**clone(settings, safe=False))
        else:
            old = base.recipe.to_dict().get("classifier", {}).get("name", "lda")
            is_other = settings.get("classifier.name", old) != old
            source = base.recipe.updated({"classifier": {}, **settings} if is_other else settings)
        method = Method.of(source, fs, seed, base.channels)
        if method.uses_reference and not base.uses_reference:
            raise EmgmlError("It asks for calibration, and this search has no references.")
        return Candidate(name, settings, method)
    except (ValueError, TypeError, AttributeError) as error:
        return Candidate(name, settings, error=str(error))


def _without_denoising(base: Method, candidate: Candidate) -> tuple[str, dict[str, Any]]:
    """Return the name and the settings of a candidate's twin that has no denoiser."""
    estimator = candidate.estimator or base.estimator
    if base.recipe:
        places, off = ["denoise"], None
    else:
        everything = estimator.get_params(deep=True) | {"": estimator}
        places = [
            name
            for name in _denoisers(estimator)
            if isinstance(everything[name.rpartition("__")[0]], Pipeline)
        ]
        off = "passthrough"
    within = tuple(f"{place}{'.' if base.recipe else '__'}" for place in places)
    kept = {
        key: value
        for key, value in candidate.settings.items()
        if key not in places and not key.startswith(within)
    }
    name = ", ".join(filter(None, ["no denoising" if places else "", _name(kept)]))
    return name or "as given", kept | dict.fromkeys(places, off)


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

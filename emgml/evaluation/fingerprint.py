"""Digests that are equal for equal settings and data, from one process to the next."""

import hashlib
import sys
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import joblib
import numpy as np
import pywt
from sklearn.frozen import FrozenEstimator


def fingerprint(value: Any) -> str:
    """Return a digest of nested estimators, containers, arrays and functions."""
    digest = hashlib.blake2b(digest_size=12)
    for part in _parts(value, ()):
        digest.update(part.encode() + b"\0" if isinstance(part, str) else part)
    return digest.hexdigest()


def _parts(value: Any, parents: tuple[int, ...]) -> Iterator[Any]:
    if id(value) in parents:
        return
    yield f"{type(value).__module__}.{type(value).__qualname__}"
    if value is None or isinstance(value, str | bytes | int | float | np.generic):
        yield repr(value)
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype}{value.shape}"
        yield np.ascontiguousarray(value).reshape(-1).view(np.uint8)
    else:
        children = _children(value)
        yield str(len(children))
        for child in children:
            yield from _parts(child, (*parents, id(value)))


def _is_installed(value: FunctionType | type) -> bool:
    """Whether code belongs to emgml, Python or an installed library, and so is not being edited."""
    module = value.__module__ or ""
    file = getattr(sys.modules.get(module), "__file__", None) or ""
    package = module.partition(".")[0]
    return package == "emgml" or package in sys.stdlib_module_names or "-packages" in file


def _closure(value: FunctionType | type) -> list[Any]:
    cells = value.__closure__ if isinstance(value, FunctionType) else None
    return [cell.cell_contents for cell in cells or ()]


def _names(code: CodeType) -> list[str]:
    inner = [_names(constant) for constant in code.co_consts if isinstance(constant, CodeType)]
    return [*code.co_names, *(name for names in inner for name in names)]


def _children(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, FunctionType | type) and _is_installed(value):
        # Lambdas and closures share their names with others.
        nameless = isinstance(value, FunctionType) and "<" in value.__qualname__
        body = [value.__code__, _closure(value)] if nameless else []  # type: ignore[union-attr]
        return [value.__module__, value.__qualname__, body]
    if isinstance(value, FunctionType):
        # A user's function counts by its code and by all that it uses, so an edit is noticed.
        used = [value.__globals__.get(name) for name in _names(value.__code__)]
        kinds = str | int | float | tuple | list | dict | np.ndarray | FunctionType | type
        defaults = [value.__defaults__, value.__kwdefaults__]
        return [
            value.__code__,
            defaults,
            _closure(value),
            [v for v in used if isinstance(v, kinds)],
        ]
    if isinstance(value, type):
        members = [getattr(member, "__wrapped__", member) for member in vars(value).values()]
        return [
            value.__name__,
            value.__bases__,
            [m for m in members if isinstance(m, FunctionType)],
        ]
    if isinstance(value, FrozenEstimator):
        return [joblib.hash(value.estimator)]
    if isinstance(value, CodeType):
        return [value.co_name, value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, pywt.Wavelet):
        return list(value.filter_bank)
    if hasattr(value, "get_params") and not isinstance(value, type):
        output = getattr(value, "_sklearn_output_config", None)
        return [type(value), value.get_params(deep=False), output]
    try:
        return [joblib.hash(value)]
    except Exception:  # What cannot be pickled counts as itself, in this process only.
        return [repr(value), id(value)]

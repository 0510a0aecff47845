"""Digests that are equal for equal settings and data, from one process to the next."""

import hashlib
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import joblib
import numpy as np
import pywt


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


def _children(value: Any) -> list[Any]:
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    if isinstance(value, set | frozenset):
        return sorted(value, key=repr)
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: repr(item[0]))
    if isinstance(value, FunctionType):
        # A function counts by its code and by the numbers it uses, so that an edit is noticed.
        used = [value.__globals__.get(name) for name in value.__code__.co_names]
        return [
            value.__code__,
            value.__defaults__,
            value.__kwdefaults__,
            [cell.cell_contents for cell in value.__closure__ or ()],
            [item for item in used if isinstance(item, str | int | float | tuple | np.ndarray)],
        ]
    if isinstance(value, CodeType):
        return [value.co_name, value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, pywt.Wavelet):
        return list(value.filter_bank)
    if hasattr(value, "get_params") and not isinstance(value, type):
        return [value.get_params(deep=False), getattr(value, "_sklearn_output_config", None)]
    try:
        return [joblib.hash(value)]
    except Exception:  # What cannot be pickled counts as itself, in this process only.
        return [repr(value), id(value)]

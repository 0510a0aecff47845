"""Keys that are equal for equal estimators, so that work can be shared and resumed."""

from typing import Any, NamedTuple

import joblib
import numpy as np
import pywt
from sklearn.frozen import FrozenEstimator

# A checkpoint holds these packages' versions, so a name says all about their code.
KNOWN_PACKAGES = ("emgml", "sklearn", "numpy", "scipy")


class Key(NamedTuple):
    """A digest. Unless it `lasts`, it holds only in this process and while the objects live."""

    digest: str
    lasts: bool


def key_of(value: Any) -> Key:
    """Return the key of an estimator or a setting.

    A user's code and whatever has been fitted cannot be prepared, and count by their identity.
    """
    unknown: list[Any] = []

    def describe(item: Any) -> Any:
        if item is None or isinstance(item, str | int | float | np.generic):
            return repr(item)
        if isinstance(item, np.ndarray | list | tuple):
            return [describe(member) for member in item]
        if isinstance(item, dict):
            return sorted(([repr(name), describe(member)] for name, member in item.items()))
        if isinstance(item, pywt.Wavelet):
            return describe(item.filter_bank)
        if hasattr(item, "get_params") and not isinstance(item, type | FrozenEstimator):
            output = getattr(item, "_sklearn_output_config", None)
            return describe([type(item), item.get_params(deep=False), output])
        module, name = getattr(item, "__module__", None) or "", getattr(item, "__qualname__", "<")
        is_bound = hasattr(item, "__func__")
        if module.partition(".")[0] in KNOWN_PACKAGES and "<" not in name and not is_bound:
            return [module, name]
        unknown.append(item)
        return id(item)

    return Key(joblib.hash(repr(describe(value))), not unknown)

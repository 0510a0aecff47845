"""A fitted last step as plain arrays, and back. Their names are part of the model format."""

from dataclasses import asdict
from typing import Any

import numpy as np
from sklearn.base import clone

from emgml.models.adaptation import SessionAdapter
from emgml.models.offsets import Offsets
from emgml.models.portable import Portable, export
from emgml.models.regressors import RootRidge

_OLDER = "It was saved by an older release, which did not learn how sessions differ. Train again."


def to_arrays(adapter: SessionAdapter) -> dict[str, Any]:
    """Describe the predictor, and under "adaptation" what adapting it needs."""
    adaptation: dict[str, Any] = {"why_not": adapter.why_not_}
    if adapter.offsets_ is not None:
        adaptation |= {
            "offsets": asdict(adapter.offsets_),
            "centred": _export(adapter.centred_),
            "offset": adapter.offset_,
            "class_offsets": adapter.class_offsets_,
        }
    return _export(adapter.estimator_) | {"adaptation": adaptation}


def from_arrays(unfitted: Any, arrays: dict[str, Any], classes: Any) -> SessionAdapter:
    """Give a recipe's last step what `to_arrays` described."""
    adapter, stored = SessionAdapter(unfitted), arrays.get("adaptation", {"why_not": _OLDER})
    adapter.front_, adapter.why_not_ = None, stored["why_not"]
    adapter.estimator_ = _restore(unfitted, arrays, classes)
    adapter.offsets_ = Offsets(**stored["offsets"]) if "offsets" in stored else None
    adapter.centred_ = _restore(unfitted, stored["centred"], classes) if adapter.offsets_ else None
    adapter.offset_, adapter.class_offsets_ = stored.get("offset"), stored.get("class_offsets")
    return adapter


def _export(fitted: Any) -> dict[str, Any]:
    if isinstance(fitted, RootRidge):
        return {"slopes": fitted.coef_, "intercept": fitted.intercept_, "lowest": fitted.lowest_}
    return {
        "whitening": fitted.whitening_,
        "classifier": export(fitted.estimator_),
        "curve": fitted.curve_,
        "shares": fitted.shares_,
    }


def _restore(unfitted: Any, arrays: dict[str, Any], classes: Any) -> Any:
    fitted = clone(unfitted)
    if isinstance(fitted, RootRidge):
        fitted.coef_ = arrays["slopes"]
        fitted.intercept_, fitted.lowest_ = float(arrays["intercept"]), float(arrays["lowest"])
        return fitted
    fitted.classes_, fitted.estimator_ = np.unique(classes), Portable(arrays["classifier"])
    fitted.whitening_, fitted.curve_ = arrays["whitening"], arrays["curve"]
    fitted.shares_ = arrays["shares"]
    return fitted

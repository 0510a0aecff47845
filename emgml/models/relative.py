"""The calibration step: a feature matrix, relative to each session's reference."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_array

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.features.base import Column
from emgml.options import choose
from emgml.study.referenced import ReferencedWindows

POOLS = ("mean", "weighted")
# A value this far below its reference (or zero) is taken as this, to keep its logarithm finite.
_FLOOR = 1e-12


def require_references(X: Any) -> None:
    """Refuse windows that came without their references."""
    if not isinstance(X, ReferencedWindows):
        raise EmgmlError(
            "ReferenceCalibrator needs the references along with the windows. Pass "
            "study.referenced, or ReferencedWindows(X, references), as X. Make it the first "
            "step of the Pipeline, with any denoiser inside its `features`."
        )


class Calibration(BaseEstimator):
    """What `ReferenceCalibrator` does once the features are computed. It has the same arguments.

    `log_` flags the input columns that are compared by ratio, `groups_` holds those that are
    pooled into each output column, and `kept_` flags those that also pass uncalibrated.
    """

    def __init__(
        self,
        log: Any = "auto",
        pool: str | None = None,
        keep: Sequence[str] | None = None,
        reference: bool = True,
    ) -> None:
        self.log = log
        self.pool = pool
        self.keep = keep
        self.reference = reference

    def learns(self, columns: list[Column] | None) -> bool:
        """Whether the values decide which columns are compared by ratio."""
        unknown = columns is None or any(column.positive is None for column in columns)
        return unknown and isinstance(self.log, str)

    def fit(self, X: Any, columns: list[Column] | None) -> Self:
        """Settle which columns are logged, pooled and kept. `columns` says what they hold."""
        values = _as_matrix(X)
        width = values.shape[1]
        columns = columns if columns is not None and len(columns) == width else None
        log = self.log
        if isinstance(log, str):
            choose("log (besides True, False or one for each column)", log, ["auto"])
            log = values.min(axis=0) > 0
            for i, column in enumerate(columns or ()):
                log[i] = log[i] if column.positive is None else column.positive
        elif np.ndim(log) and len(log) != width:
            raise EmgmlError(f"log has {len(log)} values for {width} columns.")
        self.log_ = np.broadcast_to(np.asarray(log, dtype=bool), width).copy()

        keep = [] if self.keep is None else np.ravel(self.keep).tolist()
        if not all(isinstance(name, str) for name in keep):
            raise EmgmlError(f"keep takes names of features, such as ['wamp'], not {self.keep!r}.")
        wanted = {name.lower() for name in keep} if self.reference else set()
        names = [column.name for column in columns] if columns else [""] * width
        self.kept_ = np.array([name.rpartition("__")[2].lower() in wanted for name in names])

        self.groups_: dict[str, list[int]] = {}
        if self.pool is not None:
            choose("pool (besides None)", self.pool, POOLS)
            if columns is None:
                raise EmgmlError(
                    "Pooling needs to know each column's channel, so `features` must end in "
                    "emgml's feature transformers, or a FeatureUnion of them. Or set pool=None."
                )
            for i, name in enumerate(names):
                self.groups_.setdefault(name, []).append(i)
        return self

    def transform(self, X: Any) -> Floats:
        """Return the calibrated features."""
        values = _as_matrix(X)
        if values.shape[1] != len(self.log_):
            raise EmgmlError(
                f"X has {values.shape[1]} features, but ReferenceCalibrator is expecting "
                f"{len(self.log_)} features as input."
            )
        if self.reference:
            require_references(X)
            values, level = _relative(values, X, self.log_)
        else:
            values = np.where(self.log_, np.log(np.where(values > 0, values, _FLOOR)), values)
            level = np.zeros_like(values)
        weights = np.where(self.log_ & (str(self.pool).lower() == "weighted"), level, 0.0)
        calibrated = self._pooled(values, weights)
        if not self.kept_.any():
            return calibrated
        return np.hstack([calibrated, self._pooled(values + level, weights)[:, self._kept_out()]])

    def _pooled(self, values: Floats, log_weights: Floats) -> Floats:
        if not self.groups_:
            return values
        same = np.array(list(self.groups_.values()))
        return (values[:, same] * softmax(log_weights[:, same], axis=2)).sum(axis=2)

    def _kept_out(self) -> Flags:
        """Flag the output columns that are repeated without calibration."""
        firsts = [same[0] for same in self.groups_.values()]
        return self.kept_[firsts] if firsts else self.kept_

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the input's columns; without their channel if they are pooled."""
        if input_features is None:
            input_features = [f"x{i}" for i in range(len(self.log_))]
        names = list(self.groups_ or input_features)
        extra = [f"{name}_uncalibrated" for name in compress(names, self._kept_out())]
        return np.asarray(names + extra, dtype=object)


def _as_matrix(values: Any) -> Floats:
    matrix = values.X if isinstance(values, ReferencedWindows) else values
    if not (type(matrix) is np.ndarray and matrix.dtype == np.float64 and matrix.ndim == 2):
        matrix = check_array(matrix, dtype=np.float64, allow_nd=True, ensure_all_finite=False)
    elif not matrix.size:
        check_array(matrix)
    if matrix.ndim != 2:
        raise EmgmlError(
            f"Calibration needs a feature matrix, but got shape {matrix.shape}. Give "
            "ReferenceCalibrator a feature transformer, such as TimeFeatures()."
        )
    if not np.isfinite(matrix).all():
        window, column = np.argwhere(~np.isfinite(matrix))[0]
        raise EmgmlError(
            f"Feature {column} of window {window} is NaN or infinite. Check the function that "
            "computes it."
        )
    return matrix


def _relative(values: Floats, X: ReferencedWindows, log: Flags) -> tuple[Floats, Floats]:
    """Return each (logged) value less its session's reference level, and that level."""
    references = _as_matrix(X.references)
    sessions, firsts, counts = np.unique(
        X.reference_sessions, return_index=True, return_counts=True
    )
    floors = np.maximum(_FLOOR * np.maximum.reduceat(references, firsts), np.finfo(float).tiny)

    def logged(rows: Floats, floor: Floats) -> Floats:
        return np.where(log, np.log(np.maximum(rows, floor)), rows)

    sums = np.add.reduceat(logged(references, np.repeat(floors, counts, axis=0)), firsts)
    own = np.searchsorted(sessions, X.sessions)
    level = (sums / counts[:, None])[own]
    return logged(values, floors[own]) - level, level

"""Features relative to each session's reference contraction."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.features.base import FeatureColumn
from emgml.models.introspection import columns_of, parts_of, unfrozen
from emgml.options import choose
from emgml.study.referenced import ReferencedWindows, with_values

# The parts of scikit-learn whose transformers shift, scale or mix features.
_RESCALING = (
    "preprocessing",
    "decomposition",
    "cross_decomposition",
    "discriminant_analysis",
    "kernel_approximation",
    "random_projection",
    "manifold",
)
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

    def learns(self, columns: list[FeatureColumn] | None) -> bool:
        """Whether the values decide which columns are compared by ratio."""
        unknown = columns is None or any(column.positive is None for column in columns)
        return unknown and isinstance(self.log, str)

    def fit(self, X: Any, columns: list[FeatureColumn] | None) -> Self:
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
        if not self.reference:
            logged = np.where(self.log_, np.log(np.where(values > 0, values, _FLOOR)), values)
            return self._joined(logged, np.zeros((1, len(self.log_))), np.zeros(len(values), int))
        require_references(X)
        return self._joined(*_relative(values, X, self.log_))

    def _joined(self, values: Floats, levels: Floats, sessions: Indices) -> Floats:
        """Pool, and add the kept columns. `sessions` gives each window's row of `levels`."""
        weights = np.where(self.log_ & (str(self.pool).lower() == "weighted"), levels, 0.0)
        calibrated = self._pooled(values, weights, sessions)
        if not self.kept_.any():
            return calibrated
        kept = self._pooled(values + levels[sessions], weights, sessions)[:, self._kept_out()]
        return np.hstack([calibrated, kept])

    def _pooled(self, values: Floats, log_weights: Floats, sessions: Indices) -> Floats:
        if not self.groups_:
            return values
        pooled = [
            (values[:, same] * softmax(log_weights[:, same], axis=1)[sessions]).sum(axis=1)
            for same in self.groups_.values()
        ]
        return np.column_stack(pooled)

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


def _relative(values: Floats, X: ReferencedWindows, log: Flags) -> tuple[Floats, Floats, Indices]:
    """Return each (logged) value less its session's level; the levels; each window's row there."""
    references = _as_matrix(X.references)
    sessions, firsts, counts = np.unique(
        X.reference_sessions, return_index=True, return_counts=True
    )
    floors = np.maximum(_FLOOR * np.maximum.reduceat(references, firsts), np.finfo(float).tiny)

    def logged(rows: Floats, own: Indices) -> Floats:
        result = floors[own]
        np.log(np.maximum(rows, result, out=result), out=result)
        np.copyto(result, rows, where=~log)
        return result

    sums = np.add.reduceat(logged(references, np.repeat(range(len(counts)), counts)), firsts)
    own = np.searchsorted(sessions, X.sessions)
    levels, relative = sums / counts[:, None], logged(values, own)
    relative -= levels[own]
    return relative, levels, own


class ReferenceCalibrator(TransformerMixin, BaseEstimator):
    """Express features relative to the reference contraction of each window's session.

    A positive feature f becomes log f minus the mean of log f over the session's reference
    windows. Any other becomes f minus its mean there. The references travel with the data, as
    `ReferencedWindows`, so this works inside any cross-validation or grid search.

    Parameters
    ----------
    features : transformer or None
        Turns windows into features, and is applied to the references too. Put any denoiser inside
        it, as a Pipeline; put a scaler or PCA after the calibrator. None if `X` already holds
        features.
    log : "auto", bool or sequence of bool
        Which columns are compared by ratio. "auto" goes by each feature's definition; where that
        is unknown, as for your own function, by whether the training values are all positive.
    pool : None, "mean" or "weighted"
        Average each calibrated feature over the channels. "weighted" weighs a positive feature
        by its size in the reference, so that the channels over the working muscle count most.
        Pooling suits channels that watch one effort; keep them apart when the pattern across
        muscles is what matters.
    keep : sequence of str, optional
        Features, such as "wamp", that are also passed on without calibration, in extra columns at
        the end. That only makes sense for those that do not depend on amplitude. A name that
        `features` does not compute adds nothing, so that a grid can vary them.
    reference : bool
        False takes the logarithms and pools, but uses no reference, and accepts plain arrays.

    Attributes
    ----------
    features_ : transformer
        The fitted copy of `features`.
    log_ : ndarray of bool
        The columns that are compared by ratio.

    See Also
    --------
    ReferencedWindows : Its input. `Study.referenced` gives one.

    Examples
    --------
    >>> from emgml import TimeFeatures
    >>> mvc = np.random.default_rng(0).normal(size=(1, 1, 500))
    >>> calibrator = ReferenceCalibrator(TimeFeatures(features="rms"))
    >>> np.exp(calibrator.fit_transform(ReferencedWindows(0.25 * mvc, mvc))).round(6)
    array([[0.25]])
    """

    def __init__(
        self,
        features: Any = None,
        *,
        log: Any = "auto",
        pool: str | None = None,
        keep: Sequence[str] | None = None,
        reference: bool = True,
    ) -> None:
        self.features = features
        self.log = log
        self.pool = pool
        self.keep = keep
        self.reference = reference

    @property
    def log_(self) -> Flags:
        """The columns that are compared by ratio."""
        return self.calibration_.log_

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit `features` to the windows of `X`; never to the references."""
        self._fit(X, y)
        return self

    def fit_transform(self, X: Any, y: Any = None) -> Floats:
        """Fit to `X`, then transform it."""
        return self._calibrate(X, self._fit(X, y))

    def transform(self, X: Any) -> Floats:
        """Return the calibrated features, of shape (n_windows, n_features)."""
        check_is_fitted(self)
        return self._calibrate(X, self._extract(self._windows(X)))

    def _windows(self, X: Any) -> Any:
        if self.reference:
            require_references(X)
        return X.X if isinstance(X, ReferencedWindows) else X

    def _fit(self, X: Any, y: Any) -> Any:
        values = windows = self._windows(X)
        self.features_, self.calibration_ = open_calibrator(self)
        if self.features_ is not None:
            values = fit_and_transform(self.features_, windows, y)
        self.calibration_.fit(values, columns_of(self.features_))
        validate_data(self, windows, skip_check_array=True)
        return values

    def _extract(self, windows: Any) -> Any:
        if self.features_ is not None:
            return self.features_.transform(windows)
        if not hasattr(windows, "columns") or not hasattr(self, "feature_names_in_"):
            return windows
        if set(windows.columns) != set(self.feature_names_in_):
            validate_data(self, windows, reset=False, skip_check_array=True)
        return windows[list(self.feature_names_in_)]

    def _calibrate(self, X: Any, values: Any) -> Floats:
        if self.reference:
            values = with_values(X, values, self._extract(X.references))
        return self.calibration_.transform(values)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of `features`' columns; without their channel if they are pooled."""
        check_is_fitted(self)
        if self.features_ is not None and self.pool is None:
            input_features = self.features_.get_feature_names_out(input_features)
        elif input_features is None:
            input_features = getattr(self, "feature_names_in_", None)
        return self.calibration_.get_feature_names_out(input_features)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_groups" in state:  # The first release pickled what was fitted under these names.
            step = Calibration(state["log"], state["pool"], state["keep"], state["reference"])
            step.log_, step.kept_, step.groups_ = map(state.pop, ("log_", "_kept", "_groups"))
            state["calibration_"] = step
        super().__setstate__(state)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = self.features is not None
        return tags


def open_calibrator(calibrator: ReferenceCalibrator) -> tuple[Any, Calibration]:
    """Return fresh copies of a calibrator's two steps: its features, and the calibration."""
    settings = calibrator.get_params(deep=False)
    if (features := settings.pop("features")) is None:
        return None, Calibration(**settings)
    for part in parts_of(unfrozen(features)) if calibrator.reference else ():
        if _rescales(unfrozen(part)):
            warn(
                f"{type(unfrozen(part)).__name__} inside ReferenceCalibrator undoes the "
                "calibration, which needs the ratio of each feature to its reference. Move it out "
                "of `features`, to a later step of the Pipeline."
            )
    return clone(features), Calibration(**settings)


def _rescales(step: Any) -> bool:
    package, _, module = type(step).__module__.partition(".")
    is_known = package == "sklearn" and module.startswith(_RESCALING)
    is_scaler = type(step).__name__.endswith("Scaler")
    return is_scaler or (is_known and not isinstance(step, FunctionTransformer))


def fit_and_transform(step: Any, X: Any, y: Any) -> Any:
    """Fit a step and transform `X`, also if it is frozen or has no `fit_transform`."""
    if unfrozen(step) is step and hasattr(step, "fit_transform"):
        return step.fit_transform(X, y)
    return step.fit(X, y).transform(X)


def uses_reference(estimator: Any) -> bool:
    """Whether an estimator needs `ReferencedWindows`."""
    kinds = ReferenceCalibrator | Calibration
    return any(isinstance(p, kinds) and p.reference for p in parts_of(unfrozen(estimator)))

"""Features relative to each session's reference contraction."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted, validate_data

from emgml.dsp.types import Flags, Floats
from emgml.errors import warn
from emgml.models.columns import columns_of, parts_of, thawed
from emgml.models.relative import Calibration, require_references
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
        return self._calibrate(X, self._describe(self._windows(X)))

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

    def _describe(self, windows: Any) -> Any:
        if self.features_ is not None:
            return self.features_.transform(windows)
        if not hasattr(windows, "columns") or not hasattr(self, "feature_names_in_"):
            return windows
        if set(windows.columns) != set(self.feature_names_in_):
            validate_data(self, windows, reset=False, skip_check_array=True)
        return windows[list(self.feature_names_in_)]

    def _calibrate(self, X: Any, values: Any) -> Floats:
        if self.reference:
            values = with_values(X, values, self._describe(X.references))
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
    for part in parts_of(thawed(features)) if calibrator.reference else ():
        if _rescales(thawed(part)):
            warn(
                f"{type(thawed(part)).__name__} inside ReferenceCalibrator undoes the calibration, "
                "which needs the ratio of each feature to its reference. Move it out of "
                "`features`, to a later step of the Pipeline."
            )
    return clone(features), Calibration(**settings)


def _rescales(step: Any) -> bool:
    package, _, module = type(step).__module__.partition(".")
    is_known = package == "sklearn" and module.startswith(_RESCALING)
    is_scaler = type(step).__name__.endswith("Scaler")
    return is_scaler or (is_known and not isinstance(step, FunctionTransformer))


def fit_and_transform(step: Any, X: Any, y: Any) -> Any:
    """Fit a step and transform `X`, also if it is frozen or has no `fit_transform`."""
    if thawed(step) is step and hasattr(step, "fit_transform"):
        return step.fit_transform(X, y)
    return step.fit(X, y).transform(X)


def uses_reference(estimator: Any) -> bool:
    """Whether an estimator needs `ReferencedWindows`."""
    kinds = ReferenceCalibrator | Calibration
    return any(isinstance(p, kinds) and p.reference for p in parts_of(thawed(estimator)))

"""Features relative to each session's reference contraction."""

from collections.abc import Sequence
from itertools import compress
from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted

from emgml.dsp.types import Flags, Floats
from emgml.errors import EmgmlError
from emgml.features.base import FeatureTransformer
from emgml.options import choose
from emgml.study.referenced import ReferencedWindows

POOLS = ("mean", "weighted")
# A value this far below its reference (or zero) is taken as this, to keep its logarithm finite.
_FLOOR = 1e-12


class ReferenceCalibrator(TransformerMixin, BaseEstimator):
    """Express features relative to the reference contraction of each window's session.

    A positive feature f becomes log f minus the mean of log f over the session's reference
    windows. Any other becomes f minus its mean there. The references travel with the data, as
    `ReferencedWindows`, so this works inside any cross-validation or grid search.

    Parameters
    ----------
    features : transformer or None
        Turns windows into features, and is applied to the references too. Put any denoiser inside
        it, as a Pipeline. None if `X` already holds features.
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
        if isinstance(X, ReferencedWindows):
            return X._windows
        if self.reference:
            raise EmgmlError(
                "ReferenceCalibrator needs the references along with the windows. Pass "
                "study.referenced, or ReferencedWindows(X, references), as X. Make it the first "
                "step of the Pipeline, with any denoiser inside its `features`."
            )
        return X

    def _fit(self, X: Any, y: Any) -> Floats:
        windows = self._windows(X)
        self.features_ = None if self.features is None else clone(self.features)
        if self.features_ is not None:
            windows = self.features_.fit_transform(windows, y)
        values = _as_matrix(windows)
        self.n_features_in_ = (X.shape if hasattr(X, "shape") else np.asarray(X).shape)[1]
        self._decide(self.features_, values)
        return values

    def _decide(self, described_by: Any, values: Floats) -> None:
        """Settle which columns are logged and which are pooled."""
        kinds = column_kinds(described_by) or [(None, None)] * values.shape[1]
        if len(kinds) != values.shape[1]:
            kinds = [(None, None)] * values.shape[1]
        if isinstance(self.log, str):
            choose("log (besides True, False or one for each column)", self.log, ["auto"])
            seen = values.min(axis=0) > 0
            log = [seen[i] if known is None else known for i, (known, _) in enumerate(kinds)]
        elif np.ndim(self.log) == 0 or len(self.log) == len(kinds):
            log = self.log
        else:
            raise EmgmlError(f"log has {len(self.log)} values for {len(kinds)} columns.")
        self.log_ = np.broadcast_to(np.asarray(log, dtype=bool), len(kinds)).copy()
        keep = [] if self.keep is None else np.ravel(self.keep).tolist()
        if not all(isinstance(name, str) for name in keep):
            raise EmgmlError(f"keep takes names of features, such as ['wamp'], not {self.keep!r}.")
        wanted = {str(name).lower() for name in keep} if self.reference else set()
        own_names = [str(name).rpartition("__")[2].lower() for _, name in kinds]
        self._kept = np.array([name in wanted for name in own_names])
        self._groups: dict[str, list[int]] = {}
        if self.pool is not None:
            choose("pool (besides None)", self.pool, POOLS)
            for i, (_, name) in enumerate(kinds):
                if name is None:
                    raise EmgmlError(
                        "Pooling needs to know each column's channel, so `features` must end in "
                        "emgml's feature transformers, or a FeatureUnion of them. Or set pool=None."
                    )
                self._groups.setdefault(name, []).append(i)

    def _describe(self, windows: Any) -> Floats:
        return _as_matrix(windows if self.features_ is None else self.features_.transform(windows))

    def _calibrate(self, X: Any, values: Floats) -> Floats:
        if values.shape[1] != len(self.log_):
            raise EmgmlError(
                f"X has {values.shape[1]} features, but ReferenceCalibrator is expecting "
                f"{len(self.log_)} features as input."
            )
        if self.reference:
            values, level = _relative(values, self._describe(X._references), X, self.log_)
        else:
            values = np.where(self.log_, np.log(np.where(values > 0, values, _FLOOR)), values)
            level = np.zeros_like(values)
        weighted = self.log_ & (str(self.pool).lower() == "weighted")
        weights = np.where(weighted, level, 0.0)
        calibrated = self._pooled(values, weights)
        if not self._kept.any():
            return calibrated
        return np.hstack([calibrated, self._pooled(values + level, weights)[:, self._kept_out()]])

    def _pooled(self, values: Floats, log_weights: Floats) -> Floats:
        if not self._groups:
            return values
        return np.column_stack(
            [
                (values[:, same] * softmax(log_weights[:, same], axis=1)).sum(axis=1)
                for same in self._groups.values()
            ]
        )

    def _kept_out(self) -> Flags:
        """Flag the output columns that are repeated without calibration."""
        firsts = [same[0] for same in self._groups.values()]
        return self._kept[firsts] if firsts else self._kept

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of `features`' columns; without their channel if they are pooled."""
        check_is_fitted(self)
        if self._groups:
            names = list(self._groups)
        elif self.features_ is not None:
            names = list(self.features_.get_feature_names_out(input_features))
        elif input_features is None:
            names = [f"x{i}" for i in range(self.n_features_in_)]
        else:
            names = list(input_features)
        extra = [f"{name}_uncalibrated" for name in compress(names, self._kept_out())]
        return np.asarray(names + extra, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.three_d_array = self.features is not None
        return tags


def _as_matrix(values: Any) -> Floats:
    matrix = check_array(values, dtype=np.float64, allow_nd=True, ensure_all_finite=False)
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


def _relative(
    values: Floats, references: Floats, X: ReferencedWindows, log: Flags
) -> tuple[Floats, Floats]:
    """Return each (logged) value less its reference level, and that level."""
    logged, level = np.empty_like(values), np.empty_like(values)
    for session in np.unique(X._session):
        rows, reference = X._session == session, references[X._reference_session == session]
        floor = np.maximum(_FLOOR * reference.max(axis=0), np.finfo(float).tiny)
        both = np.concatenate([reference, values[rows]])
        both = np.where(log, np.log(np.maximum(both, floor)), both)
        logged[rows], level[rows] = both[len(reference) :], both[: len(reference)].mean(axis=0)
    return logged - level, level


class Described(TransformerMixin, BaseEstimator):
    """Stands in for a feature transformer whose output has been computed already."""

    def __init__(self, kinds: Any = None, names: Any = None) -> None:
        self.kinds = kinds
        self.names = names

    def fit(self, X: Any, y: Any = None) -> Self:
        """Do nothing."""
        return self

    def transform(self, X: Any) -> Any:
        """Return `X`."""
        return X

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names that the transformer gave."""
        return np.asarray(self.names, dtype=object)


def column_kinds(transformer: Any) -> list[tuple[bool | None, str | None]] | None:
    """Return (is it positive, its name without the channel) for each column, if that is known."""
    if isinstance(transformer, Described):
        return transformer.kinds
    if isinstance(transformer, FeatureTransformer):
        return [(column.positive, column.name) for column in transformer._columns()]
    if isinstance(transformer, Pipeline):
        steps = [step for _, step in transformer.steps if step not in (None, "passthrough")]
        return column_kinds(steps[-1]) if steps else None
    if isinstance(transformer, FeatureUnion):
        kinds: list[tuple[bool | None, str | None]] = []
        for prefix, part in transformer.transformer_list:
            if part == "drop":
                continue
            found = column_kinds(part)
            if found is None:
                return None
            kinds += [(positive, f"{prefix}__{name}") for positive, name in found]
        return kinds
    return None

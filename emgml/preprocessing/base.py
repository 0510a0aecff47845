"""The one gate through which every transformer takes its input, and the shells built on it."""

from collections.abc import Callable, Iterator
from numbers import Real
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.exceptions import NotFittedError
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, counted, warn
from emgml.preprocessing.layout import check_time_is_last

Kernel = Callable[[Floats], Floats]


class NamedWindows(np.ndarray):
    """Windows that tell the next step their channels' names, as MNE's `Epochs` do.

    Any slice or calculation may move the channels, and so has no names.
    """

    ch_names: list[str] | None = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array


def with_channel_names(windows: np.ndarray, names: list[str] | None) -> np.ndarray:
    """Return 3-D windows so that they carry `names`, if there are any."""
    if names is None or windows.ndim != 3:
        return windows
    named = windows.view(NamedWindows)
    named.ch_names = names
    return named


def channel_names_of(X: Any) -> list[str] | None:
    """Return the names that `X` carries for its channels, if any."""
    names = getattr(next(iter(_epochs_in(X)), X), "ch_names", None)
    return None if names is None else list(names)


def as_windows(X: Any) -> Any:
    """Return MNE `Epochs`, or a list of trials, as one array. Anything else is returned as it is.

    Cross-validation hands `Epochs` on as a list of single ones, which is taken too.
    """
    if parts := _epochs_in(X):
        if any(part.ch_names != parts[0].ch_names for part in parts):
            raise EmgmlError("The Epochs differ in their channels. Pick the same ones in each.")
        if "stim" in parts[0].get_channel_types():
            warn("The Epochs hold a trigger channel, which can give the label away. Pick the EMG.")
        # MNE's Raw has no axis of epochs, and is one window.
        X = [trial for part in parts for trial in np.array(part.get_data(), ndmin=3, copy=None)]
        if not X:
            raise EmgmlError("There are no epochs left in X. Check which were dropped.")
    is_column_of_objects = getattr(X, "ndim", None) == 1 and getattr(X, "dtype", None) == "O"
    if not (isinstance(X, list | tuple) or is_column_of_objects):
        return X
    try:
        shapes = {np.shape(trial) for trial in X}
    except ValueError:
        raise EmgmlError("The channels of a trial differ in length. Cut them alike.") from None
    if len(shapes) > 1:
        raise EmgmlError(
            f"The trials in X differ in length or channels, from shape {min(shapes)} to "
            f"{max(shapes)}. Many features depend on the length, so cut each trial into windows "
            "of one length with cut_windows, and keep a trial's windows in one fold."
        )
    return np.array(list(X)) if shapes and min(shapes) else X


def _epochs_in(X: Any) -> list[Any]:
    """Return the MNE objects that `X` is or lists, without importing MNE."""
    parts = X if isinstance(X, list | tuple) else [X]
    return list(parts) if all(hasattr(part, "get_channel_types") for part in parts) else []


def iter_blocks(windows: np.ndarray, block_samples: int) -> Iterator[tuple[slice, Floats]]:
    """Yield finite, C-contiguous float64 blocks of whole windows, with their places.

    A block may be a view of the user's array: never write to it.
    """
    per_block = max(1, block_samples // (windows.shape[1] * windows.shape[2]))
    for start in range(0, len(windows), per_block):
        place = slice(start, start + per_block)
        block = np.ascontiguousarray(windows[place], dtype=np.float64)
        if not np.isfinite(block).all():
            window, channel, sample = np.argwhere(~np.isfinite(block))[0]
            kind = "NaN" if np.isnan(block[window, channel, sample]) else "infinity"
            raise EmgmlError(
                f"X contains {kind} in window {start + window}, channel {channel}, sample "
                f"{sample}. Leave that window out; load_study leaves out windows with gaps."
            )
        yield place, block


class WindowTransformer(TransformerMixin, BaseEstimator):
    """Base of every transformer that takes windows.

    A subclass checks its arguments in `_fit` and computes in `_transform`. One that learns from
    the data says so in `_learns`: a search runs every other one once, outside the folds.
    """

    # Samples in one block: small enough that a kernel's temporaries stay in the cache.
    _block_samples = 2**16

    def _learns(self) -> bool:
        return False

    def _fit(self, windows: np.ndarray) -> None:
        """Check the arguments and learn, from (n_windows, n_channels, n_times) of any dtype."""
        raise NotImplementedError

    def _transform(self, windows: np.ndarray) -> np.ndarray:
        raise NotImplementedError

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the arguments and `X`: (n_windows, n_channels, n_times) or (n_windows, n_times)."""
        windows = _with_channel_axis(self._validate(X, reset=True))
        for _ in iter_blocks(windows, self._block_samples):
            pass
        self._fit(windows)
        return self

    def transform(self, X: Any) -> np.ndarray:
        """Transform each window of `X` on its own."""
        return self._run(X, fit=False)

    def fit_transform(self, X: Any, y: Any = None) -> np.ndarray:
        """Fit to `X`, then transform it."""
        return self._run(X, fit=True)

    def _run(self, X: Any, *, fit: bool) -> np.ndarray:
        if not fit and self._learns():
            check_is_fitted(self)
        array = self._validate(X, reset=fit)
        windows = _with_channel_axis(array)
        if fit:
            self._fit(windows)
        result = self._transform(windows)
        return result[:, 0] if result.ndim > array.ndim else result

    def _validate(self, X: Any, *, reset: bool) -> np.ndarray:
        """Return `X` as a 2-D or 3-D array of real numbers, without copying an array."""
        names = channel_names_of(X)
        if epochs := _epochs_in(X):
            self._check_rate(epochs[0].info["sfreq"])
        X = as_windows(X)
        if isinstance(X, np.ma.MaskedArray):
            X = np.ma.filled(X.astype(np.float64), np.nan)
        if isinstance(X, np.ndarray) and X.dtype.kind in "fiu" and X.ndim > 1 and X.size:
            array = np.asarray(X)
        elif getattr(X, "ndim", None) == 1:
            raise EmgmlError(
                "X is 1-D. Reshape your data to (n_windows, n_channels, n_times); "
                "for one window of one channel, pass X[None], and to cut many, use cut_windows."
            )
        else:
            array = check_array(X, allow_nd=True, ensure_all_finite=False, estimator=self)
        if array.ndim > 3 or not array.size:
            raise EmgmlError(
                f"X has shape {array.shape}. Give (n_windows, n_channels, n_times), or "
                "(n_windows, n_times) for one channel."
            )
        n_channels = array.shape[1] if array.ndim == 3 else 1
        if reset or not hasattr(self, "n_channels_in_"):
            check_time_is_last(array)
        if reset:
            self._epoch_channels = names
            self.n_channels_in_, self.n_times_in_ = n_channels, array.shape[-1]
            self._fitted_ndim = array.ndim
        elif not hasattr(self, "n_channels_in_"):
            return array
        elif n_channels != self.n_channels_in_:
            last = array.shape[-1] == self.n_channels_in_
            raise EmgmlError(
                f"X has {counted(n_channels, 'channel')}, but {type(self).__name__} was fitted on "
                f"{self.n_channels_in_}. Give the same channels, or fit again."
                + last
                * " If the channels are last, reshape X to (n_windows, n_channels, n_times)."
            )
        elif names and getattr(self, "_epoch_channels", None) not in (None, names):
            raise EmgmlError(
                f"X has the channels {names}, but {type(self).__name__} was fitted "
                f"on {self._epoch_channels}. Pick the same ones, in the same order."
            )
        # Three axes have no column names, and their channels were counted above.
        if array.ndim == self._fitted_ndim and (reset or array.ndim == 2):
            validate_data(self, X, reset=reset, skip_check_array=True)
        return array

    def _check_rate(self, rate: float) -> None:
        fs = getattr(self, "fs", None)
        if isinstance(fs, Real) and abs(float(fs) - rate) > 0.01 * rate:
            raise EmgmlError(f"fs is {fs}, but the Epochs are at {rate:g} Hz. Give fs={rate:g}.")

    def _input_names(self, input_features: Any) -> list[str]:
        """Name axis 1 of the input: its channels, or for 2-D input its samples."""
        if not hasattr(self, "n_features_in_"):
            raise NotFittedError(f"Fit {type(self).__name__} before asking for its names.")
        seen = getattr(self, "feature_names_in_", None)
        if input_features is None:
            prefix = "ch" if self._fitted_ndim == 3 else "x"
            default = [f"{prefix}{i}" for i in range(self.n_features_in_)]
            return getattr(self, "_epoch_channels", None) or (
                default if seen is None else list(seen)
            )
        if seen is not None and not np.array_equal(seen, input_features):
            raise EmgmlError("input_features is not equal to feature_names_in_")
        if len(input_features) != self.n_features_in_:
            raise EmgmlError(
                f"input_features should have length equal to number of features "
                f"({self.n_features_in_}), got {len(input_features)}"
            )
        return [str(name) for name in input_features]

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names along axis 1, which pass through unchanged."""
        return np.asarray(self._input_names(input_features), dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = self._learns()
        tags.input_tags.three_d_array = True
        return tags


def learns(transformer: WindowTransformer) -> bool:
    """Say whether fitting learns from the data, so that it must happen inside each fold."""
    return transformer._learns()


def _with_channel_axis(array: np.ndarray) -> np.ndarray:
    return array[:, None] if array.ndim == 2 else array


class _KeepsThreeAxes:
    """Let 3-D output past `set_output`, which can only make a table of a 2-D array.

    scikit-learn wraps the methods that a transformer class itself defines, so these stand in a
    plain class ahead of it.
    """

    def transform(self: Any, X: Any) -> np.ndarray:
        """Transform each window of `X` on its own. The result is windows too."""
        if _is_3d(X):
            return self._run(X, fit=False)
        return WindowTransformer.transform(self, X)

    def fit_transform(self: Any, X: Any, y: Any = None) -> np.ndarray:
        """Fit to `X`, then transform it."""
        if _is_3d(X):
            return self._run(X, fit=True)
        return WindowTransformer.fit_transform(self, X)


def _is_3d(X: Any) -> bool:
    if _epochs_in(X):
        return True
    X = as_windows(X)
    return len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) == 3


class SignalTransformer(_KeepsThreeAxes, WindowTransformer):
    """Base of the transformers from windows to windows."""

    def _kernel(self, n_times: int) -> Kernel:
        """Check the arguments; return the function from a 3-D block to one of the same shape."""
        raise NotImplementedError

    def _run(self, X: Any, *, fit: bool) -> np.ndarray:
        return with_channel_names(super()._run(X, fit=fit), channel_names_of(X))

    def _fit(self, windows: np.ndarray) -> None:
        self._kernel(windows.shape[-1])

    def _transform(self, windows: np.ndarray) -> np.ndarray:
        kernel = self._kernel(windows.shape[-1])
        out = np.empty(windows.shape, np.float32 if windows.dtype == np.float32 else np.float64)
        for place, block in iter_blocks(windows, self._block_samples):
            out[place] = kernel(block)
        return out

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

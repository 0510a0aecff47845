"""The shell shared by the transformers that turn windows into a feature matrix."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from emgml.errors import EmgmlError, counted
from emgml.preprocessing.base import Kernel, WindowTransformer, iter_blocks


class FeatureColumn(NamedTuple):
    """One value that is computed for each channel.

    `positive` is True for a value that is above zero for any real signal, which calibration
    compares with its reference by ratio; False for one that is compared by difference; and None
    where that is unknown, as for a user's own function.
    """

    name: str
    positive: bool | None


class Plan(NamedTuple):
    """The columns of one channel, and the function from (n_rows, n_times) to (n_rows, columns)."""

    columns: Sequence[FeatureColumn]
    compute: Kernel


class FeatureTransformer(WindowTransformer):
    """Base of the feature transformers. A subclass takes `channel_names` and defines `_plan`."""

    channel_names: Sequence[str] | None

    def _plan(self, n_times: int) -> Plan:
        """Check the arguments, and say what to compute for windows of this length."""
        raise NotImplementedError

    def _fit(self, windows: np.ndarray) -> None:
        self._plan(windows.shape[-1])
        self._channel_labels(None)

    def _transform(self, windows: np.ndarray) -> np.ndarray:
        n_windows, n_channels, n_times = windows.shape
        if n_times != getattr(self, "n_times_in_", n_times):
            raise EmgmlError(
                f"The windows have {n_times} samples, but {type(self).__name__} was fitted on "
                f"{self.n_times_in_}, and many features depend on the length. Cut windows of the "
                "same length, or fit again."
            )
        columns, compute = self._plan(n_times)
        out = np.empty((n_windows, n_channels * len(columns)))
        for place, block in iter_blocks(windows, self._block_samples):
            out[place] = compute(block.reshape(-1, n_times)).reshape(len(block), -1)
        return out

    def _channel_labels(self, input_features: Any) -> list[str]:
        names = self._input_names(input_features) if self._fitted_ndim == 3 else ["ch0"]
        if self.channel_names is not None:
            given = self.channel_names
            names = [given] if isinstance(given, str) else [str(name) for name in given]
        if not len(names) == len(set(names)) == self.n_channels_in_:
            raise EmgmlError(
                f"The channel names are {names}, but X has "
                f"{counted(self.n_channels_in_, 'channel')}. Give one distinct name for each."
            )
        return names

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return `<channel>_<feature>` for each column.

        Channels are named by `channel_names`, else by `input_features` if the input is 3-D,
        else ch0, ch1 and so on.
        """
        self._input_names(input_features)
        columns = self._plan(self.n_times_in_).columns
        channels = self._channel_labels(input_features)
        return np.asarray([f"{ch}_{col.name}" for ch in channels for col in columns], dtype=object)

    def _columns(self) -> list[FeatureColumn]:
        """Describe each column of the output."""
        return list(self._plan(self.n_times_in_).columns) * self.n_channels_in_


def output_columns(transformer: FeatureTransformer) -> list[FeatureColumn]:
    """Describe each column of a fitted transformer's output, channel after channel."""
    return transformer._columns()

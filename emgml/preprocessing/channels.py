"""Choosing channels inside a Pipeline."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags

from emgml.errors import EmgmlError, counted
from emgml.options import choose
from emgml.preprocessing.base import SignalTransformer, channel_names_of, with_channel_names


class PickChannels(SignalTransformer):
    """Keep some channels of each window, in the order given.

    The channels keep their names, so the features of later steps are named after the right
    muscles. The samples are not looked at: a channel that is left out may hold NaN.

    Parameters
    ----------
    channels : int, str or sequence of them, optional
        Positions, counted from 0, or names. By default all.
    channel_names : sequence of str, optional
        The names of all channels of the input, such as `study.channels`. `evaluate` and `search`
        take them from the study, and MNE's `Epochs` bring their own.

    See Also
    --------
    load_study : Its `channels` chooses them as the files are read.

    Examples
    --------
    >>> pick = PickChannels(channels=["triceps"], channel_names=["biceps", "triceps"])
    >>> pick.fit_transform(np.ones((3, 2, 500))).shape, pick.get_feature_names_out().tolist()
    ((3, 1, 500), ['triceps'])
    """

    def __init__(
        self,
        channels: int | str | Sequence[int | str] | None = None,
        *,
        channel_names: Sequence[str] | None = None,
    ) -> None:
        self.channels = channels
        self.channel_names = channel_names

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check that `X`, of shape (n_windows, n_channels, n_times), has the channels."""
        self._run(X, fit=True)
        return self

    def _run(self, X: Any, *, fit: bool) -> np.ndarray:
        array = self._validate(X, reset=fit)
        carried = getattr(self, "_epoch_channels", channel_names_of(X))
        picked = self._picked(array.shape[1] if array.ndim == 3 else 1, carried)
        windows = array.take(list(picked), axis=1) if array.ndim == 3 else array.copy()
        windows = windows if windows.dtype == np.float32 else windows.astype(float, copy=False)
        return with_channel_names(windows, list(picked.values()))

    def _picked(self, count: int, carried: list[str] | None) -> dict[int, str]:
        """Return the name of each channel to keep, by its position among `count`."""
        known = carried if self.channel_names is None else list(map(str, _each(self.channel_names)))
        names = [f"ch{i}" for i in range(count)] if known is None else known
        if not len(names) == len(set(names)) == count:
            raise EmgmlError(
                f"The channel names are {names}, but X has {counted(count, 'channel')}. Give one "
                "distinct name for each channel of the input."
            )
        positions = []
        for channel in range(count) if self.channels is None else _each(self.channels):
            if isinstance(channel, str):
                if known is None and channel not in names:
                    raise EmgmlError(
                        f"X does not name its channels, so {channel!r} cannot be found. Give "
                        "PickChannels channel_names=study.channels, or pick by position."
                    )
                name = channel if channel in names else choose("channel", channel, names)
                positions.append(names.index(name))
            elif type(channel) is not bool and isinstance(channel, Integral):
                if not -count <= int(channel) < count:
                    raise EmgmlError(
                        f"There is no channel {channel}: X has {counted(count, 'channel')}, "
                        "counted from 0. Its shape must be (n_windows, n_channels, n_times)."
                    )
                positions.append(int(channel) % count)
            else:
                raise EmgmlError(f"channels takes whole numbers or names, not {channel!r}.")
        if not 0 < len(positions) == len(set(positions)):
            raise EmgmlError(f"channels is {self.channels!r}. Give at least one, and each once.")
        return {position: names[position] for position in positions}

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """Return the names of the channels that are kept; for 2-D input, those of its samples."""
        names = self._input_names(input_features)
        if self._fitted_ndim == 3:
            picked = self._picked(len(names), self._epoch_channels)
            is_named = input_features is None or self.channel_names is not None
            names = list(picked.values()) if is_named else [names[i] for i in picked]
        return np.asarray(names, dtype=object)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def picked_names(pick: PickChannels) -> list[str]:
    """Return the names of the channels that a step keeps, of its `channel_names`."""
    return list(pick._picked(len(_each(pick.channel_names)), None).values())


def _each(given: Any) -> list[Any]:
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]

"""One entry point for every format."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.files import PathLike
from emgml.io.recording import Recording

RECORDING_SUFFIXES = frozenset({".csv", ".npy"})


def read_recording(
    path: PathLike,
    fs: float | None = None,
    channels: str | int | Sequence[str | int] | None = None,
) -> Recording:
    """Read the EMG channels of a plain CSV or .npy file."""
    path = Path(path)
    try:
        if path.suffix.lower() == ".npy":
            array = np.load(path, allow_pickle=False)
            frame = pd.DataFrame(array.reshape(len(array), -1)).add_prefix("ch")
        else:
            frame = pd.read_csv(path)
    except (OSError, ValueError) as error:
        raise EmgmlError(f"Cannot read {path}: {error}") from error
    times = [name for name in frame if name.lower().startswith("time")]
    names = [name for name in frame if name not in times]
    if fs is None:
        if not times:
            raise EmgmlError(f"{path} does not state its sampling rate. Give fs in hertz.")
        fs = (len(frame) - 1) / float(np.ptp(frame[times[0]].to_numpy()))
    if channels is None:
        taken = [name for name in names if "emg" in name.lower()] or names
    else:
        known = {name.lower(): name for name in names} | dict(
            zip(map(str, range(len(names))), names, strict=True)
        )
        wanted = [channels] if isinstance(channels, str | int) else channels
        try:
            taken = [known[str(one).lower()] for one in wanted]
        except KeyError as error:
            raise EmgmlError(f"{path} has no channel {error}. It has: {names}.") from None
    return Recording(frame[taken].to_numpy(float).T.copy(), fs, taken, path=path)

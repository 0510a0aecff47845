"""The transforms of `dsp`, which know only arrays, for samples in any form."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import pandas as pd

from emgml.dsp import cwt as _cwt
from emgml.dsp import hinich, hos
from emgml.errors import EmgmlError
from emgml.io.formats.memory import is_in_memory
from emgml.io.recording import Recording
from emgml.segments.spans import as_recording, is_path, is_transposed

Transform = TypeVar("Transform", bound=Callable[..., Any])
# A DataFrame with this many columns, none of them named, has a window in each row.
_WINDOW = 64
_ARRAY = "x : array of shape (..., n_times)"


def array_and_rate(x: Any, fs: float | None) -> tuple[Any, float | None]:
    """Return samples with time last, and their rate if it is known. An array stays as it is."""
    if isinstance(x, pd.Series) and (fs is not None or x.index.dtype.kind in "iu"):
        return x, fs
    if isinstance(x, pd.DataFrame) and is_transposed(x[: _WINDOW - 1]):
        return x, fs
    if not (is_path(x) or is_in_memory(x) or isinstance(x, Recording)):
        return x, fs
    try:
        recording = as_recording(x, fs)
        fs = recording.fs
    except EmgmlError:
        if fs is not None:
            raise
        recording = as_recording(x, 1000)  # Any rate serves to read it.
    if recording.breaks:
        raise EmgmlError(f"{recording.name} has jumps in time. Give a segment without them.")
    return recording.data[0] if isinstance(x, pd.Series) else recording.data, fs


def _for_any_samples(transform: Transform) -> Transform:
    has_rate = "fs" in inspect.signature(transform).parameters

    @wraps(transform)
    def gated(x: Any, *args: Any, **options: Any) -> Any:
        x, fs = array_and_rate(x, options.get("fs"))
        return transform(x, *args, **options | ({"fs": fs} if has_rate else {}))

    gated.__module__ = __name__  # Where pickle looks for it.
    forms = _ARRAY.replace("array", "path, Recording, DataFrame, MNE object or array")
    text = (transform.__doc__ or "").replace(_ARRAY, forms)
    gated.__doc__ = text.replace(">>> ", ">>> import numpy as np\n    >>> ", 1)
    return cast(Transform, gated)


cwt = _for_any_samples(_cwt.cwt)
scalogram = _for_any_samples(_cwt.scalogram)
bispectrum = _for_any_samples(hos.bispectrum)
bicoherence = _for_any_samples(hos.bicoherence)
hinich_test = _for_any_samples(hinich.hinich_test)

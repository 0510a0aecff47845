"""A number to predict for each window: a signal of the recordings, or a column of the manifest."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from emgml.display import number_text
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.segments.holds import sensor_zero
from emgml.segments.windows import Cutter
from emgml.study.notes import Note

NO_TARGET = "missing values of the target"
PERCENT = "% of the reference"
# At rest, the EMG is weaker than this share of that at the strongest force.
_RESTING_EMG = 0.12


def target_signal(recording: Recording, name: str) -> Floats:
    """Return the signal `name` on the samples of the EMG."""
    try:
        values = recording.signal(name)
    except EmgmlError as error:
        raise EmgmlError(f"{error} The manifest has no column {name!r} either.") from None
    if values.dtype.kind not in "fiu":
        raise EmgmlError(f"{name} in {recording.name} is text. A target must hold numbers.")
    return np.asarray(values, dtype=np.float64)


def window_means(signal: Floats, starts: Indices, length: int) -> Floats:
    """Return a signal's mean in each window; NaN where over half of it is missing."""
    present = np.isfinite(signal)
    sums, counts = (np.append(0, np.cumsum(v)) for v in (np.where(present, signal, 0), present))
    n_present = counts[starts + length] - counts[starts]
    return (sums[starts + length] - sums[starts]) / np.where(
        2 * n_present > length, n_present, np.nan
    )


def zero_of(force: Floats, cutter: Cutter) -> float:
    """Return the sensor's reading at rest, or NaN if the recording shows no rest.

    The lowest of several holds looks like rest in the force alone. The EMG tells them apart: in a
    hold it is about as large a share of its strongest as the force is.
    """
    zero, (starts, _) = sensor_zero(force, cutter.recording.fs), cutter.starts(None)
    means = window_means(force, starts, cutter.length)
    starts, means = starts[np.isfinite(means)], means[np.isfinite(means)]
    if math.isnan(zero) or not len(starts):
        return zero
    order = np.argsort(np.abs(means - zero))
    weakest, strongest = (
        np.median(cutter.levels(starts[rows])) for rows in (order[:3], order[-3:])
    )
    share, as_hold = weakest / (strongest or math.inf), zero / (means[order[-1]] or math.inf)
    return math.nan if share > _RESTING_EMG and 0.6 * share < as_hold < 1.5 * share else zero


def relative_targets(
    table: pd.DataFrame, readings: Floats, zeros: Floats, scored: Flags, name: str
) -> tuple[Floats, list[Note]]:
    """Take the sensor's zero off each window, and give it in % of its session's reference.

    A recording that shows no rest takes the zero of its session, or else 0. Without references
    the values stay in the signal's own unit.
    """
    sessions = [table["subject"], table["session"]]
    zero = pd.Series(zeros).fillna(pd.Series(zeros).groupby(sessions).transform("median"))
    unknown = table.loc[zero.isna(), "path"].unique()
    values = readings - zero.fillna(0).to_numpy()
    notes = [Note("zero", _about_zeros(name, zero.dropna().tolist(), unknown), False)]
    if scored.all():
        return values, notes
    full = pd.Series(np.where(scored, np.nan, values)).groupby(sessions).transform("mean")
    largest = pd.Series(np.abs(values)).groupby(sessions).transform("max")
    if (weak := ~(full.abs() > 0.02 * largest)).any():
        who = " ".join(table.loc[weak.idxmax(), ["subject", "session"]]).strip()
        raise EmgmlError(
            f"{name} is at its zero during the reference of {who}, so it cannot be given in % of "
            "that. Check that the reference's start and stop hold the contraction."
        )
    return 100 * values / full.to_numpy(), notes


def _about_zeros(name: str, zeros: list[float], unknown: Sequence[str]) -> str:
    found = (
        f"read {number_text(min(zeros))} to {number_text(max(zeros))} at rest, which was taken off"
        if zeros
        else ""
    )
    assumed = f"shows no rest in {len(unknown)} of the recordings, where its zero is taken to be 0"
    return f"{name} {'. It '.join(filter(None, [found, assumed if len(unknown) else '']))}."

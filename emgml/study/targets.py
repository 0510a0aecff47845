"""A number to predict for each window: a signal of the recordings, or a column of the manifest."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from emgml.display import number_text
from emgml.dsp.runs import equal_runs
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError
from emgml.io.recording import Recording
from emgml.io.units import force_factor
from emgml.options import choose
from emgml.segments.holds import sensor_zero
from emgml.segments.rest import held_level
from emgml.segments.windows import Cutter, flat_channels
from emgml.study.notes import Note
from emgml.study.study import Target

NO_TARGET = "missing values of the target"
PERCENT = "% of the reference"
# At rest, the EMG is weaker than this share of that at the strongest force.
_RESTING_EMG = 0.12
# A dead sensor gives under this share of its largest value, with the EMG above this one of its own.
_DEAD, _WORKING = 0.02, 0.2
# A sensor with so many different readings in a window never holds one by itself.
_NOISY = 10
# A reference goes both ways if each has this share of its largest force.
_EACH_WAY = 0.2


def target_signal(recording: Recording, name: str) -> tuple[Floats, str | None]:
    """Return the signal `name` on the samples of the EMG, and its unit."""
    try:
        values = recording.signal(name)
    except EmgmlError as error:
        raise EmgmlError(f"{error} The manifest has no column {name!r} either.") from None
    if values.dtype.kind not in "fiu":
        raise EmgmlError(f"{name} in {recording.name} is text. A target must hold numbers.")
    unit = recording.signals[choose("signal", name, recording.signals)].unit
    return _filled(np.asarray(values, dtype=np.float64), recording.fs), unit


def _filled(values: Floats, fs: float) -> Floats:
    """Join the readings of a slower sensor, whose column has empty cells between them."""
    at = np.flatnonzero(np.isfinite(values))
    if not 1 < len(at) < len(values) or not 1 < (usual := np.median(np.diff(at))) <= fs:
        return values
    samples = np.arange(len(values))
    nearest = np.interp(samples, at, np.arange(len(at))).round().astype(np.intp)
    return np.where(abs(at[nearest] - samples) <= usual, np.interp(samples, at, values[at]), np.nan)


def window_means(signal: Floats, starts: Indices, length: int) -> Floats:
    """Return a signal's mean in each window; NaN where over half of it is missing."""
    present = np.isfinite(signal)
    sums, counts = (np.append(0, np.cumsum(v)) for v in (np.where(present, signal, 0), present))
    n_present = counts[starts + length] - counts[starts]
    return (sums[starts + length] - sums[starts]) / np.where(
        2 * n_present > length, n_present, np.nan
    )


class Sensor(NamedTuple):
    """What one recording shows of a target's sensor.

    `zero` is its reading at rest, or NaN. `travel` is the range of its readings, and `should_move`
    says that the EMG changes much. It `freezes` if its noise stops while the muscle works.
    """

    unit: str = ""
    zero: float = math.nan
    travel: float = math.nan
    should_move: bool = False
    freezes: bool = False

    @classmethod
    def of(cls, force: Floats, unit: str | None, cutter: Cutter) -> "Sensor":
        """Judge a signal by the EMG beside it."""
        starts, _ = cutter.starts(None)
        means = window_means(force, starts, cutter.length)
        starts, means = starts[np.isfinite(means)], means[np.isfinite(means)]
        zero = sensor_zero(force, cutter.recording.fs)
        if not len(starts):
            return cls(unit or "", zero)
        emg = np.linalg.norm(cutter.levels(starts), axis=1)
        should_move = bool(held_level(emg, cutter.windowing.window) > 4 * np.quantile(emg, 0.1))
        quietest = force[starts[emg.argmin()] :][: cutter.length]
        readings = np.unique(quietest[np.isfinite(quietest)])
        # Windows that differ less than the samples of one at rest show nothing but noise.
        is_noise = should_move and np.ptp(means) < np.nanstd(quietest)
        is_constant = np.nanmin(force) == np.nanmax(force)
        travel = 0.0 if is_constant or is_noise else float(np.ptp(means)) or math.nan
        still = flat_channels([equal_runs(force, cutter.length)], starts, cutter.length)[:, 0]
        freezes = len(readings) >= _NOISY and (still & (emg > _WORKING * emg.max())).sum() >= 2
        return cls(unit or "", _confirmed_zero(zero, means, emg), travel, should_move, freezes)


def _confirmed_zero(zero: float, means: Floats, emg: Floats) -> float:
    """Return the reading at rest, or NaN if the windows' force and EMG show no rest.

    The lowest of several holds looks like rest in the force alone. The EMG tells them apart: in a
    hold it is about as large a share of its strongest as the force is.
    """
    order = np.argsort(np.abs(means - zero))
    weakest, strongest = np.median(emg[order[:3]]), np.median(emg[order[-3:]])
    share, as_hold = weakest / (strongest or math.inf), zero / (means[order[-1]] or math.inf)
    return math.nan if share > _RESTING_EMG and 0.6 * share < as_hold < 1.5 * share else zero


def relative_targets(
    table: pd.DataFrame, scored: Flags, target: Target
) -> tuple[Floats, list[Note]]:
    """Take the sensor's zero off each window, and give it in % of its session's reference.

    Beside a study's metadata, `table` has each window's `reading`, the fields of its
    `Sensor`, and the level of its `emg`. A recording that shows no rest takes the zero of its
    session, or else 0. Without references the values stay in the target's unit.
    """
    name, sessions = target.name, [table["subject"], table["session"]]
    factors, notes = _to_one_unit(table, target)
    zero = table["zero"] * factors
    zero = zero.fillna(zero.groupby(sessions).transform("median"))
    unknown = table.loc[zero.isna(), "path"].unique()
    values = (table["reading"] * factors - zero.fillna(0)).to_numpy()
    notes.append(Note("zero", _about_zeros(name, zero.dropna().tolist(), unknown), False))
    notes += _dead_sensors(
        table.assign(size=np.abs(values), travel=table["travel"] * factors), name
    )
    if scored.all():
        return values, notes
    full = _full_force(values, scored, sessions)
    largest = pd.Series(np.abs(values)).groupby(sessions).transform("max")
    if (weak := ~(full.abs() > 0.02 * largest)).any():
        who = " ".join(table.loc[weak.idxmax(), ["subject", "session"]]).strip()
        raise EmgmlError(
            f"{name} is at its zero during the reference of {who}, so it cannot be given in % of "
            "that. Check the sensor, and that the reference's start and stop hold the contraction."
        )
    return 100 * values / full.to_numpy(), notes


def _full_force(values: Floats, scored: Flags, sessions: list[pd.Series]) -> pd.Series:
    """Return each window's 100%. A reference that goes both ways has one for each direction."""
    given = pd.Series(np.where(scored, np.nan, values))
    least = _EACH_WAY * given.abs().groupby(sessions).transform("max")
    mean, up, down = (
        part.groupby(sessions).transform("mean")
        for part in (given, given.where(given > least), -given.where(given < -least))
    )
    return up.where(values >= 0, down).where(up.notna() & down.notna(), mean)


def _to_one_unit(table: pd.DataFrame, target: Target) -> tuple[Floats, list[Note]]:
    """Return each window's factor to one unit: the study's, or for percentages, its session's."""
    files = table.drop_duplicates(["subject", "session", "path", "unit"])
    factors, notes = np.ones(len(table)), []
    for key, own in files.groupby(["subject", "session"]):
        stated = [unit for unit in [*own["unit"], *files["unit"]] if unit]
        wanted = target.unit if target.unit not in ("", PERCENT) else next(iter(stated), "")
        in_session = ((table["subject"] == key[0]) & (table["session"] == key[1])).to_numpy()
        for path, unit in zip(own["path"], own["unit"], strict=True):
            if unit == wanted or (target.unit == PERCENT and own["unit"].nunique() == 1):
                continue
            found = f"{target.name} is in {unit or 'no stated unit'} in {path}"
            if not unit:
                text = f"{found}, and was taken to be in {wanted}, as elsewhere. Check that."
                notes.append(Note("target without unit", text, True))
            elif factor := force_factor(unit, wanted):
                factors[in_session & (table["unit"] == unit).to_numpy()] = factor
                notes.append(Note("target unit", f"{found}, and was converted to {wanted}.", False))
            else:
                raise EmgmlError(
                    f"{found} and in {wanted} elsewhere, and the one cannot be converted to the "
                    "other. Export it in one unit."
                )
    return factors, notes


def _dead_sensors(table: pd.DataFrame, name: str) -> Iterator[Note]:
    """Notice a sensor that stays at zero while the muscle works, or still while its effort changes.

    The windows stay: to choose them by their target would make the score optimistic.
    """
    sessions = table.groupby(["subject", "session"])
    largest = sessions["size"].transform("max")
    if table["unit"].nunique() == 1:  # A sensor that is dead all session has no scale of its own.
        largest = largest.clip(lower=0.2 * sessions["size"].max().median())
    table = table.assign(least=_DEAD * largest, strong=_WORKING * sessions["emg"].transform("max"))
    segments = table.groupby("stretch").agg(
        {"path": "first", "size": "max", "emg": "median", "least": "max", "strong": "max"}
    )
    dead = (segments["size"] <= segments["least"]) & (segments["emg"] > segments["strong"])
    stuck = table["should_move"] & (table["travel"] <= table["least"])
    if (table["travel"] > 0).any():  # A live sensor has some noise.
        stuck |= table["travel"] == 0
    stuck &= table["emg"] > table["strong"]
    paths = dict.fromkeys([*segments["path"][dead], *table["path"][stuck]])
    for path in table.loc[table["freezes"] & ~table["path"].isin(paths), "path"].unique():
        text = (
            f"{name} keeps one reading for a while in {path}, though the muscle works, so the "
            "sensor seems to be at its limit or to drop out. Leave those seconds out."
        )
        yield Note("frozen sensor", text, True)
    for path in paths:
        text = (
            f"{name} does not move in {path} while the muscle works, so the sensor seems dead. "
            "Those windows are scored against a wrong target: take their rows out of the manifest."
        )
        yield Note("dead sensor", text, True)


def _about_zeros(name: str, zeros: list[float], unknown: Sequence[str]) -> str:
    found = (
        f"read {number_text(min(zeros))} to {number_text(max(zeros))} at rest, which was taken off"
        if zeros
        else ""
    )
    assumed = f"shows no rest in {len(unknown)} of the recordings, where its zero is taken to be 0"
    return f"{name} {'. It '.join(filter(None, [found, assumed if len(unknown) else '']))}."

"""The rate, channels and units that the recordings of a study or a model must share."""

from dataclasses import dataclass, replace

import numpy as np

from emgml.errors import EmgmlError, counted
from emgml.io.recording import Recording
from emgml.io.units import volts_per_unit

# Rates worked out from rounded time stamps differ a little between the files of one device.
RATE_TOLERANCE = 2e-3


@dataclass(frozen=True)
class Montage:
    """A sampling rate, with the names and units of the channels."""

    fs: float
    channels: list[str]
    units: list[str | None]

    @classmethod
    def of(cls, recording: Recording) -> "Montage":
        """Take a recording's own, with every voltage in the unit of the first."""
        volts = [unit for unit in recording.units if volts_per_unit(unit)]
        units = [volts[0] if volts_per_unit(unit) else unit for unit in recording.units]
        return cls(recording.fs, list(recording.channels), units)

    def has_rate(self, fs: float) -> bool:
        """Whether `fs` is this rate, rounding aside."""
        return abs(fs / self.fs - 1) <= RATE_TOLERANCE

    def require_rate(self, recording: Recording, source: str) -> None:
        """Refuse a recording at another rate than `source`, which this montage came from."""
        if not self.has_rate(recording.fs):
            raise EmgmlError(
                f"{recording.name} is sampled at {recording.fs:g} Hz, but {source} at "
                f"{self.fs:g} Hz. A study has one rate: correct fs, or resample the files."
            )

    def has_names(self, recording: Recording) -> bool:
        """Whether a recording has these channels, in any order and letter case."""
        return sorted(name_keys(recording.channels)) == sorted(name_keys(self.channels))

    def has_units(self, recording: Recording) -> bool:
        """Whether a conformed recording is known to be on the same scale."""
        return _folded(recording.units) == _folded(self.units)

    def conform(self, recording: Recording, source: str) -> Recording:
        """Put channels of the same names in this order, and voltages in these units."""
        if (recording.channels, recording.units) == (self.channels, self.units):
            return recording
        ours, theirs = name_keys(self.channels), name_keys(recording.channels)
        if len(ours) != len(theirs):
            raise EmgmlError(
                f"{recording.name} has {counted(len(theirs), 'channel')} "
                f"({', '.join(recording.channels)}), but {source} has {len(ours)} "
                f"({', '.join(self.channels)}). Name the same channels for each, with `channels`."
            )
        by_name = self.has_names(recording) and len(set(ours)) == len(ours)
        order = [theirs.index(name) for name in ours] if by_name else list(range(len(ours)))
        units = [recording.units[i] for i in order]
        factors = np.ones(len(order))
        for i, wanted in enumerate(self.units):
            have, want = volts_per_unit(units[i]), volts_per_unit(wanted)
            if have and want:
                factors[i], units[i] = have / want, wanted
        data = recording.data if order == sorted(order) else recording.data[order]
        return replace(
            recording,
            data=data if (factors == 1).all() else data * factors[:, None],
            channels=[recording.channels[i] for i in order],
            units=units,
        )


def name_keys(channels: list[str]) -> list[str]:
    """Return what channels are matched by: emg_mV and EMG_uV are one channel."""
    parts = [name.rpartition("_") for name in channels]
    return [
        (stem if stem and volts_per_unit(end) else name).casefold()
        for name, (stem, _, end) in zip(channels, parts, strict=True)
    ]


def _folded(names: list[str | None]) -> list[str]:
    return [(name or "").casefold() for name in names]

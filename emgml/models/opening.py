"""Opening a new recording, and its reference, for a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.models.fitted import Fitted
from emgml.models.matching import match
from emgml.segments.inputs import Span, as_recording
from emgml.segments.rest import prevailing_level
from emgml.segments.windows import INACTIVE, Cutter, check_not_flat, left_out_for

Source = Recording | PathLike


@dataclass(frozen=True)
class Reference:
    """A reference contraction, described once: its windows' features, and their mean level."""

    features: Floats
    level: float


@dataclass(frozen=True)
class Opener:
    """Opens recordings for a model. The other fields are as in `read_recording`."""

    model: Fitted
    fs: float | None = None
    channels: Sequence[str | int] | None = None
    sheet: str | int | None = None

    def open(self, source: Source, *spans: Span | None) -> Recording:
        """Read a recording, bring it to the model's channels, units and rate, and check `spans`."""
        montage, is_path = self.model.montage, not isinstance(source, Recording)
        if isinstance(source, np.ndarray):
            raise EmgmlError("Wrap the array, of (n_channels, n_times), as Recording(array, fs).")
        if not isinstance(source, Recording):
            source = read_recording(source, fs=self.fs, channels=self.channels, sheet=self.sheet)
        _, highest = self.model.windowing.edges(montage.fs) or (0, montage.fs / 2)
        chosen = is_path and self.channels is not None
        raw = match(as_recording(source, None), montage, chosen=chosen, highest=highest)
        for span in spans:
            check_not_flat(raw, span)
        warn_of_faults(raw, spans=[span or (None, None) for span in spans] or None)
        if not (montage.has_units(raw) or self.model.calibration.reference):
            warn(
                f"{raw.name} is in {_spelt(raw.units)} and the model in {_spelt(montage.units)}. "
                "Without calibration, both must be on the same scale."
            )
        return raw

    def cutter(self, source: Source, *spans: Span | None) -> Cutter:
        """Open and filter a recording. One that was read here is filtered in place."""
        raw, model = self.open(source, *spans), self.model
        is_ours = not isinstance(source, Recording)
        return Cutter(raw, model.windowing, model.montage.fs, overwrite=is_ours)

    def reference(self, given: Any, span: Span | None, own: Cutter | None) -> Reference | None:
        """Describe the reference: the files `given`, or else a span of the `own` recording."""
        sources = given if isinstance(given, list | tuple) else [given]
        sources = [source for source in sources if source is not None]
        if not self.model.calibration.reference:
            if sources or span:
                warn("This model was trained without calibration, so the reference is not used.")
            return None
        if sources:
            cutters = [self.cutter(source, span) for source in sources]
        elif span is not None and own is not None:
            cutters = [own]
        else:
            raise EmgmlError(
                "This model needs the person's reference contraction. Give its file with "
                "--reference, its place with --reference-span START:STOP, or both (in Python: "
                "reference=, reference_span=)."
            )
        for units in (cutter.recording.units for cutter in cutters):
            if own and units != own.recording.units:
                warn(
                    f"{own.recording.name} is in {_spelt(own.recording.units)} and its reference "
                    f"in {_spelt(units)}. Both must be on the same scale."
                )
        windows = np.concatenate([reference_windows(cutter, span) for cutter in cutters])
        return Reference(self.model.describe(windows), float(prevailing_level(windows).mean()))


def reference_windows(cutter: Cutter, span: Span | None) -> Floats:
    """Return the windows of a reference, chosen as in a study, with the same warnings."""
    starts, left_out = cutter.usable(span, "reference")
    cutter.require(starts)
    for reason in sorted(left_out.keys() - {INACTIVE}):
        warn(f"{cutter.recording.name}: {left_out_for(reason, left_out[reason])}.")
    if text := cutter.several_efforts(starts):
        warn(text)
    return cutter.windows(starts)


def _spelt(units: Sequence[str | None]) -> str:
    return " and ".join(dict.fromkeys(unit or "an unknown unit" for unit in units))

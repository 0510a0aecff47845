"""A new recording and its reference, made ready for a model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.prediction.fitted import Fitted, Reference
from emgml.segments.montage import ChannelMap, layout_of, match
from emgml.segments.spans import Span, as_recording
from emgml.segments.windows import INACTIVE, Cutter, check_not_flat, left_out_for

Source = Recording | PathLike


class FilteredRecording(NamedTuple):
    """A recording as a model sees it, filtered; and how its file was laid out."""

    cutter: Cutter
    layout: ChannelMap


@dataclass(frozen=True)
class RecordingLoader:
    """Opens recordings for a model. The other fields are as in `read_recording`."""

    model: Fitted
    fs: float | None = None
    channels: Sequence[str | int] | None = None
    sheet: str | int | None = None

    def open(self, source: Source, *spans: Span | None) -> FilteredRecording:
        """Read a recording, bring it to the model's channels, units and rate, and check `spans`."""
        model, montage, is_path = self.model, self.model.montage, not isinstance(source, Recording)
        if isinstance(source, np.ndarray):
            raise EmgmlError("Wrap the array, of (n_channels, n_times), as Recording(array, fs).")
        if not isinstance(source, Recording):
            source = read_recording(source, fs=self.fs, channels=self.channels, sheet=self.sheet)
        chosen = is_path and self.channels is not None
        layout = layout_of(as_recording(source, None), montage, chosen=chosen)
        raw = match(source, montage, model.windowing, chosen=chosen)
        del source
        for span in spans:
            check_not_flat(raw, span)
        warn_of_faults(raw, spans=[span or (None, None) for span in spans] or None)
        if not (montage.has_units(raw) or model.calibration.reference):
            warn(
                f"{raw.name} is in {_spelt(raw.units)} and the model in {_spelt(montage.units)}. "
                "Without calibration, both must be on the same scale."
            )
        return FilteredRecording(
            Cutter(raw, model.windowing, montage.fs, overwrite=is_path), layout
        )

    def with_reference(
        self, source: Source, span: Span | None, given: Any, reference_span: Span | None
    ) -> tuple[Cutter, Reference | None]:
        """Open a recording, and describe its reference, which may be a span of it."""
        in_it = [reference_span] if reference_span and not _listed(given) else []
        own = self.open(source, span, *in_it)
        return own.cutter, self.reference(given, reference_span, own)

    def reference(
        self, given: Any, span: Span | None, own: FilteredRecording | None = None
    ) -> Reference | None:
        """Describe the reference: the files `given`, a span of `own`, or else the model's."""
        model, sources = self.model, _listed(given)
        if not model.calibration.reference:
            if sources or span:
                warn("This model was trained without calibration, so the reference is not used.")
            return None
        opened = [self.open(source, span) for source in sources] or ([own] if span and own else [])
        if not opened and model.reference is not None:
            return model.reference
        if not opened:
            raise EmgmlError(
                "This model needs the person's reference contraction. Give its file with "
                "--reference, its place with --reference-span START:STOP, or both (in Python: "
                "reference=, reference_span=)."
            )
        for units in (cutter.recording.units for cutter, _ in opened):
            if own and units != (ours := own.cutter.recording).units:
                warn(
                    f"{ours.name} is in {_spelt(ours.units)} and its reference in "
                    f"{_spelt(units)}. Both must be on the same scale."
                )
        windows = np.concatenate([reference_windows(cutter, span) for cutter, _ in opened])
        found = model.summarised(windows, opened[0].layout)
        if model.reference and not 0.8 < found.level / model.reference.level < 1.25:
            warn(
                "This model was adapted with another reference, and only suits that session. "
                "Leave the reference out to use the model's own, or adapt again."
            )
        return found


def _listed(given: Any) -> list[Source]:
    sources = given if isinstance(given, list | tuple) else [given]
    return [source for source in sources if source is not None]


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

"""A new recording and its reference, made ready for a model."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from emgml.analysis.quality import warn_of_faults
from emgml.errors import EmgmlError, warn
from emgml.io.recording import Recording
from emgml.prediction.chunks import bridged_as_in_stream
from emgml.prediction.fitted import Fitted, ReferenceSummary
from emgml.segments.montage import ChannelMap, Montage, for_model
from emgml.segments.reference import Reference, ReferenceTrial, Spans, listed_trials, read_trial
from emgml.segments.spans import ReadOptions, Samples, Span, is_path
from emgml.segments.windows import Cutter, Windowing, check_not_flat


class FilteredRecording(NamedTuple):
    """A recording as a model sees it, filtered; and how its file was laid out."""

    cutter: Cutter
    layout: ChannelMap


@dataclass(frozen=True)
class RecordingLoader:
    """Opens recordings for a model."""

    model: Fitted
    options: ReadOptions

    def with_reference(
        self, source: Samples, span: Span | None, given: Any, spans: Spans
    ) -> tuple[Cutter, ReferenceSummary | None]:
        """Open a recording, and summarise its reference, which may be spans of it."""
        trials = listed_trials(given, spans, len(self.model.montage.channels))
        in_it = [part for other, part in trials if other is None]
        own = self._open(self.options.read(source), source, self.model.windowing, span, *in_it)
        return own.cutter, self.reference(given, spans, own)

    def _open(
        self, raw: Recording, source: Any, windowing: Windowing, *spans: Span | None
    ) -> FilteredRecording:
        """Bring a recording to the model's channels, units and rate, and check `spans`."""
        model, montage = self.model, self.model.montage
        chosen = self.options.channels is not None and not isinstance(source, Recording)
        layout = montage.match(raw, "the model", chosen=chosen)
        raw = for_model(raw, montage, model.windowing, chosen=chosen)
        raw = bridged_as_in_stream(raw) if windowing.causal else raw
        for span in spans:
            check_not_flat(raw, span)
        used = [span or (None, None) for span in spans] or None
        warn_of_faults(raw, spans=used, heartbeat=windowing.heartbeat)
        if not model.calibration.reference and (text := montage.other_units(raw, "the model")):
            warn(f"{text} Without calibration, the model needs the same scale.")
        return FilteredRecording(
            Cutter(raw, windowing, montage.fs, overwrite=is_path(source)), layout
        )

    def reference(
        self, given: Any, spans: Spans, own: FilteredRecording | None = None
    ) -> ReferenceSummary | None:
        """Summarise the reference: the trials `given`, spans of `own`, or else the model's."""
        model, montage = self.model, self.model.montage
        listed = listed_trials(given, spans, len(montage.channels))
        if not model.calibration.reference:
            if listed:
                warn("This model was trained without calibration, so the reference is not used.")
            return None
        opened = [
            (one, span)
            for source, span in listed
            if (one := own if source is None else self._trial(source, span, own))
        ]
        if not opened and model.reference is not None:
            return model.reference
        if not opened:
            raise EmgmlError(
                "This model needs the person's reference contraction. Give its file with "
                "--reference, its place with --reference-span START:STOP, or both (in Python: "
                "reference=, reference_span=)."
            )
        ours = (own or opened[0][0]).cutter.recording
        trials, windows, units = [], [], Montage(ours.fs, ours.channels, ours.units)
        for (cutter, _), span in opened:
            trials.append(trial := ReferenceTrial.of(cutter, span))
            cutter.require(trial.starts)
            trial.warn_of_left_out()
            windows.append(cutter.windows(trial.starts))
            if text := units.other_units(cutter.recording, ours.name, "its reference"):
                warn(text)
        for doubt in Reference(montage.channels, trials).uneven():
            warn(doubt.text)
        found = model.summarised(np.concatenate(windows), opened[0][0].layout)
        if model.reference and not 0.8 < found.level / model.reference.level < 1.25:
            warn(
                "This model was adapted with another reference, and only suits that session. "
                "Leave the reference out to use the model's own, or adapt again."
            )
        return replace(found, trials=trials)

    def _trial(
        self, source: Any, span: Span | None, own: FilteredRecording | None
    ) -> FilteredRecording:
        laid = own.layout if own else self.model.montage
        like = Montage(laid.fs, laid.channels, laid.units)
        raw, windowing = read_trial(source, self.options, like, self.model.windowing)
        return self._open(raw, source, windowing, span)

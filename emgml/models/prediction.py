"""From filtered windows to the rows of a prediction."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emgml.dsp.types import Flags, Floats
from emgml.errors import warn
from emgml.models.fitted import Fitted
from emgml.models.opening import Reference
from emgml.segments.inputs import Span
from emgml.segments.rest import is_rest, prevailing_level
from emgml.segments.windows import GAPS, Cutter, left_out_for
from emgml.study.referenced import ReferencedWindows


@dataclass
class Predictor:
    """Predicts the windows of one recording, batch after batch."""

    model: Fitted
    reference: Reference | None
    mark_rest: bool = True

    def __post_init__(self) -> None:
        self._efforts: list[Floats] = []

    def rows(self, windows: Floats, times: Floats, flat: Flags) -> pd.DataFrame:
        """Return a row for each window. Those that are `flat` count as rest."""
        model, reference = self.model, self.reference
        features, efforts = model.describe(windows), prevailing_level(windows)
        if reference is not None:
            efforts /= reference.level
        self._efforts.append(efforts)
        output = model.output(
            ReferencedWindows(features, reference.features) if reference else features
        )
        rest = flat | (self.mark_rest & is_rest(efforts, model.gate.floor))
        spans = {"start": times, "stop": times + windows.shape[-1] / model.montage.fs}
        return pd.DataFrame(spans | model.task.columns(output, rest))

    def check(self) -> None:
        """Warn of a recording far stronger than anything in training."""
        excess = np.quantile(np.concatenate(self._efforts), 0.9) / self.model.gate.loudest
        if excess > 2:
            suspect = (
                "that the reference is the right contraction" if self.reference else "the gain"
            )
            warn(
                f"The signal is {excess:.1f} times as strong as the strongest in training"
                f"{', relative to its reference' if self.reference else ''}, so the labels are "
                f"doubtful. Check {suspect}, and the units."
            )


def predict_recording(
    predictor: Predictor, cutter: Cutter, span: Span | None, step: float | None
) -> pd.DataFrame:
    """Return the rows of a span of a recording, with `step` seconds between windows."""
    starts, lost = cutter.starts(span, step)
    cutter.require(starts)
    if lost:
        warn(f"{cutter.recording.name}: {left_out_for(GAPS, lost)}.")
    tables = [
        predictor.rows(cutter.windows(part), cutter.recording.time_of(part), cutter.flat(part))
        for part in cutter.split(starts)
    ]
    predictor.check()
    return pd.concat(tables, ignore_index=True)

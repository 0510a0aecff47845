"""Signs, while predicting, that the predictions are not to be trusted."""

from collections import defaultdict

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import warn
from emgml.models.fitted import Fitted, Reference

_TOO_STRONG = 2
# Mean frequency that is above this share of the fresh muscle's has not fallen.
_NO_FALL = 0.98


class Watcher:
    """Counts doubtful windows, and gives each warning once. It keeps sums, and no windows."""

    def __init__(self, model: Fitted, reference: Reference | None) -> None:
        self._model, self._reference = model, reference
        self._sums: dict[str, float] = defaultdict(float)
        self._said: set[str] = set()

    def see(self, windows: Floats, efforts: Floats, output: Floats) -> None:
        """Take in windows that are not rest, with their efforts and the predictor's output."""
        sums, task = self._sums, self._model.task
        excess = efforts / self._model.gate.loudest
        sums["seen"] += len(efforts)
        sums["strong"] += (excess > _TOO_STRONG).sum()
        sums["excess"] += excess[excess > _TOO_STRONG].sum()
        if task.fresh is None or not len(windows) or "effort" in self._said:
            return
        hertz = self._model.frequencies(windows)
        is_fresh = output.argmax(axis=1) == task.classes.index(task.fresh)
        sums["fresh"] += is_fresh.sum()
        sums["fresh hertz"] += hertz[is_fresh].sum()
        if self._reference or sums["fresh"]:
            fresh = (
                self._reference.frequency
                if self._reference
                else sums["fresh hertz"] / sums["fresh"]
            )
            sums["fatigued"] += (~is_fresh).sum()
            sums["no fall"] += np.sum(hertz[~is_fresh] > _NO_FALL * fresh)

    def warn(self, after: int = 0) -> None:
        """Give the warnings that are due, on the evidence of more than `after` windows."""
        sums = self._sums
        if sums["seen"] > after and sums["strong"] > 0.1 * sums["seen"]:
            suspect = (
                "that the reference is the right contraction" if self._reference else "the gain"
            )
            self._say(
                "scale",
                f"The signal is {sums['excess'] / sums['strong']:.1f} times as strong as the "
                f"strongest in training{', relative to its reference' if self._reference else ''}, "
                f"so the predictions are doubtful. Check {suspect}, and the units.",
            )
        if sums["fatigued"] > after and sums["no fall"] >= max(2, 0.5 * sums["fatigued"]):
            self._say(
                "effort",
                f"{sums['no fall']:.0f} of the {sums['fatigued']:.0f} windows called fatigued show "
                "no fall in frequency, so the force has probably changed. Keep the load constant, "
                "or use the recipe fatigue-spectral, which amplitude cannot move.",
            )

    def _say(self, kind: str, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            warn(text)

"""A trained model, and labelling a new recording with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.analysis.quality import warn_of_faults
from emgml.dsp.types import Floats
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.models.matching import match
from emgml.models.recipe import Recipe
from emgml.models.rest import RestGate, effort
from emgml.segments.cutting import GAPS, INACTIVE, Cutter, check_not_flat, root_mean_square
from emgml.segments.inputs import Span
from emgml.study.labels import means_rest
from emgml.study.montage import Montage
from emgml.study.referenced import ReferencedWindows

REST = "rest"
Source = Recording | PathLike


@dataclass(eq=False, repr=False)
class Model:
    """A recipe fitted to a whole study, as `train` and `load_model` return it.

    Attributes
    ----------
    recipe : Recipe
    pipeline : Pipeline
        The fitted steps from filtered windows to a label.
    classes : list of str
    fs, channels, units
        What it was trained on.
    score : dict
        The cross-validated scores, as `Evaluation.to_dict` gives them.
    """

    recipe: Recipe
    pipeline: Pipeline
    classes: list[str]
    score: dict[str, Any]
    _montage: Montage
    _gate: RestGate
    _files: list[Path] = field(default_factory=list)

    @property
    def fs(self) -> float:
        """The sampling rate in hertz."""
        return self._montage.fs

    @property
    def channels(self) -> list[str]:
        """The names of the channels."""
        return list(self._montage.channels)

    @property
    def units(self) -> list[str | None]:
        """The unit of each channel."""
        return list(self._montage.units)

    def save(self, path: PathLike) -> None:
        """Write the model as one file, which `load_model` reads."""
        from emgml.models.storage import save_model

        save_model(self, path)

    def predict(
        self,
        recording: Source,
        *,
        reference: Source | Sequence[Source] | None = None,
        reference_span: Span | None = None,
        span: Span | None = None,
        step: float | None = None,
        mark_rest: bool = True,
        fs: float | None = None,
        channels: Sequence[str | int] | None = None,
    ) -> pd.DataFrame:
        """Label a recording window by window.

        Parameters
        ----------
        recording : path or Recording
            Raw data. At another rate it is resampled, with a warning.
        reference : path or Recording, or several
            This person's reference contraction, from the same placement of the electrodes.
        reference_span : (start, stop), optional
            Seconds: the reference's place in its file, or in `recording` if it has no file.
        span : (start, stop), optional
            Seconds: the part to label. Windows start at its start.
        step : float, optional
            Seconds between windows; by default as in training.
        mark_rest : bool
            Label rest as "rest". A model that has such a class of its own decides by itself.
        fs, channels
            As in `read_recording`, for every path given.

        Returns
        -------
        DataFrame
            `start`, `stop`, `label`, and `p_<class>` for each class; NaN at rest.
        """
        options = (reference, reference_span, span, step, mark_rest, fs, channels)
        return self._label(recording, *options)[0]

    def _label(
        self,
        recording: Source,
        reference: Source | Sequence[Source] | None,
        reference_span: Span | None,
        span: Span | None,
        step: float | None,
        mark_rest: bool,
        fs: float | None,
        channels: Sequence[str | int] | None,
    ) -> tuple[pd.DataFrame, Recording]:
        """Return the labels, and the recording as the model saw it."""
        raw = self._open(recording, fs, channels)
        references = self._reference_windows(raw, reference, reference_span, fs, channels)
        cutter = Cutter(raw, self.recipe._windowing().overridden(None, step), self.fs)
        check_not_flat(raw, span)
        starts, lost = cutter.starts(span)
        cutter.require(starts)
        if lost:
            warn(f"{lost} window(s) of {raw.name} were left out for {GAPS}.")

        def tied(values: Floats, describe: Any = np.asarray) -> Any:
            return values if references is None else ReferencedWindows(values, describe(references))

        batches = cutter.batches(starts)
        probabilities = np.concatenate([self.pipeline.predict_proba(tied(x)) for x in batches])
        known = self.pipeline.classes_.tolist()
        labels = np.array(known, dtype=object)[probabilities.argmax(axis=1)]
        efforts = effort(tied(cutter.rms(starts), root_mean_square))
        self._gate.check_scale(efforts, calibrated=references is not None)
        rest = cutter.flat(starts)
        if mark_rest and not any(map(means_rest, self.classes)):
            rest |= self._gate.is_rest(efforts, cutter.is_active(starts))
        labels[rest], probabilities[rest] = REST, np.nan
        times = raw.time_of(starts)
        table = {"start": times, "stop": times + cutter.length / self.fs, "label": labels}
        table |= {f"p_{name}": probabilities[:, known.index(name)] for name in self.classes}
        return pd.DataFrame(table), raw

    def _open(
        self, source: Source, fs: float | None, channels: Sequence[str | int] | None
    ) -> Recording:
        """Read a recording, and bring it to the model's channels, units and rate."""
        chosen = channels is not None and not isinstance(source, Recording)
        if isinstance(source, np.ndarray):
            raise EmgmlError("Wrap the array, of (n_channels, n_times), as Recording(array, fs).")
        if not isinstance(source, Recording):
            source = read_recording(source, fs=fs, channels=channels)
        _, highest = self.recipe._windowing().edges(self.fs) or (0, self.fs / 2)
        raw = match(source, self._montage, chosen=chosen, highest=highest)
        warn_of_faults(raw)
        if not (self._montage.has_units(raw) or self.recipe._calibrates):
            warn(
                f"{raw.name} is in {_spelt(raw.units)} and the model in {_spelt(self.units)}. "
                "Without calibration, both must be on the same scale."
            )
        return raw

    def _reference_windows(
        self,
        raw: Recording,
        reference: Source | Sequence[Source] | None,
        span: Span | None,
        fs: float | None,
        channels: Sequence[str | int] | None,
    ) -> Floats | None:
        sources: Any = reference if isinstance(reference, list | tuple) else [reference]
        sources = [source for source in sources if source is not None]
        if not self.recipe._calibrates:
            if sources or span:
                warn("This model was trained without calibration, so the reference is not used.")
            return None
        if not sources and span is None:
            raise EmgmlError(
                "This model needs the person's reference contraction. Give its file with "
                "--reference, its place with --reference-span START:STOP, or both (in Python: "
                "reference=, reference_span=)."
            )
        parts = []
        for recording in [self._open(source, fs, channels) for source in sources] or [raw]:
            if recording.units != raw.units:
                warn(
                    f"{raw.name} is in {_spelt(raw.units)} and its reference in "
                    f"{_spelt(recording.units)}. Both must be on the same scale."
                )
            cutter = Cutter(recording, self.recipe._windowing(), self.fs)
            starts, left_out = cutter.usable(span, is_reference=True)
            cutter.require(starts)
            for reason in left_out.keys() - {INACTIVE}:
                warn(
                    f"{left_out[reason]} window(s) of {recording.name} were left out for {reason}."
                )
            parts.append(cutter.windows(starts))
        return np.concatenate(parts)

    def __repr__(self) -> str:
        return (
            f"Model({self.recipe.name!r}, classes {self.classes}, {len(self.channels)} channel(s) "
            f"at {self.fs:g} Hz, balanced accuracy {self.score['balanced_accuracy']:.3f})"
        )


def _spelt(units: list[str | None]) -> str:
    return " and ".join(dict.fromkeys(unit or "an unknown unit" for unit in units))

"""A trained model, and labelling a new recording with it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.analysis.activity import find_activity
from emgml.datasets import windowing as cutting
from emgml.datasets.loading import root_mean_square
from emgml.datasets.montage import Montage
from emgml.datasets.referenced import ReferencedWindows
from emgml.datasets.windowing import Span
from emgml.dsp.filters import resample
from emgml.dsp.types import Flags, Floats, Indices
from emgml.errors import EmgmlError, warn
from emgml.files import PathLike
from emgml.io.read import read_recording
from emgml.io.recording import Recording
from emgml.models.recipe import Recipe
from emgml.models.rest import RestGate, effort

REST = "rest"
_MOSTLY_ACTIVE = 0.8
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
        starts, windows, flat = self._cut(raw, span, step)
        tie = (lambda x, _: x) if references is None else ReferencedWindows
        probabilities = self.pipeline.predict_proba(tie(windows, references))
        known = self.pipeline.classes_.tolist()
        labels = np.array(known, dtype=object)[probabilities.argmax(axis=1)]
        times, length = raw.time_of(starts), windows.shape[-1] / self.fs
        rest = flat
        if mark_rest and REST not in map(str.lower, self.classes):
            levels = None if references is None else root_mean_square(references)
            efforts = effort(tie(root_mean_square(windows), levels))
            rest = flat | self._gate.is_rest(efforts, _is_active(raw, times + length / 2))
        labels[rest], probabilities[rest] = REST, np.nan
        columns = {f"p_{name}": probabilities[:, known.index(name)] for name in self.classes}
        table = pd.DataFrame({"start": times, "stop": times + length, "label": labels, **columns})
        return table, raw

    def _open(
        self, source: Source, fs: float | None, channels: Sequence[str | int] | None
    ) -> Recording:
        """Read a recording, and bring it to the model's channels, units and rate."""
        raw = source
        if not isinstance(raw, Recording):
            raw = read_recording(raw, fs=fs, channels=channels)
        chosen = channels is not None and not isinstance(source, Recording)
        raw = self._montage.conform(self._pick_channels(raw, chosen), "the model")
        if not (self._montage.has_units(raw) or self.recipe._calibrates):
            warn(
                f"{raw.name} is in {raw.units} and the model in {self.units}. Without calibration "
                "the labels are only right if both are on the same scale."
            )
        if self._montage.has_rate(raw.fs):
            return raw
        edges = self.recipe._windowing().edges(self.fs)
        lost = raw.fs / 2 < (edges[1] if edges else self.fs / 2)
        limit = (
            " It lacks frequencies that the model uses, so expect less accuracy." if lost else ""
        )
        warn(f"{raw.name} was resampled from {raw.fs:g} Hz to the model's {self.fs:g} Hz.{limit}")
        return _at_rate(raw, self.fs)

    def _pick_channels(self, raw: Recording, chosen: bool) -> Recording:
        """Take the model's channels by name. Unnamed or expressly chosen ones go by position."""
        have = [name.casefold() for name in raw.channels]
        want = [name.casefold() for name in self.channels]
        if chosen or any(names == [f"ch{i}" for i in range(len(names))] for names in (have, want)):
            return raw
        if not set(want) <= set(have):
            raise EmgmlError(
                f"The model was trained on the channel(s) {', '.join(self.channels)}, but "
                f"{raw.name} has {', '.join(raw.channels)}. If these are the same muscles under "
                "other names, list them in the model's order with --channels (channels=)."
            )
        rows = [have.index(name) for name in want]
        units = [raw.units[row] for row in rows]
        return replace(raw, data=raw.data[rows], channels=self.channels, units=units)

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
                    f"{raw.name} is in {raw.units} and its reference in {recording.units}. The "
                    "labels are only right if both are on the same scale."
                )
            starts, windows, flat = self._cut(recording, span, None)
            centres = recording.time_of(starts) + windows.shape[-1] / self.fs / 2
            keep = ~flat
            if span is None or self.recipe._windowing().active:
                keep &= self._without_rest(recording, centres)
            parts.append(windows[keep])
        if not sum(map(len, parts)):
            raise EmgmlError("The reference holds no contraction. Check its file and span.")
        return np.concatenate(parts)

    def _without_rest(self, reference: Recording, centres: Floats) -> Flags:
        """Flag the windows to use: rest in a reference would make every effort seem stronger."""
        active = _is_active(reference, centres)
        if self.recipe._windowing().active:
            return active
        if active.mean() >= _MOSTLY_ACTIVE:
            return np.ones(len(centres), dtype=bool)
        warn(
            f"About {1 - active.mean():.0%} of the reference {reference.name} looks like rest, "
            "and was left out; every contraction in it is used. To choose the part yourself, give "
            "--reference-span START:STOP (reference_span=)."
        )
        return active

    def _cut(
        self, raw: Recording, span: Span | None, step: float | None
    ) -> tuple[Indices, Floats, Flags]:
        """Return the first sample of each window, the filtered windows, and which are flat."""
        windowing = self.recipe._windowing()
        length, stride = (windowing if step is None else replace(windowing, step=step)).samples(
            self.fs
        )
        first, last = cutting.span_samples(raw, span or (None, None))
        cutting.check_not_flat(raw, first, last)
        starts = cutting.window_starts(raw.runs(), first, last, length, stride)
        if not len(starts):
            raise EmgmlError(
                f"{raw.name} has no gap-free {windowing.window:g} s in the span asked for, and "
                "the model needs that for one window. Give a longer span or recording."
            )
        lost = len(range(first, last - length + 1, stride)) - len(starts)
        if lost > 0:
            warn(f"{lost} window(s) of {raw.name} were left out for missing samples or jumps.")
        windows = cutting.cut(windowing.filter(raw).data, starts, length)
        return starts, windows, cutting.flat_windows(raw.data, starts, length)

    def __repr__(self) -> str:
        return (
            f"Model({self.recipe.name!r}, classes {self.classes}, {len(self.channels)} channel(s) "
            f"at {self.fs:g} Hz, balanced accuracy {self.score['balanced_accuracy']:.3f})"
        )


def _is_active(raw: Recording, times: Floats) -> Flags:
    active = np.zeros(len(times), dtype=bool)
    for onset, offset in find_activity(raw):
        active |= (onset <= times) & (times <= offset)
    return active


def _at_rate(raw: Recording, fs: float) -> Recording:
    """Resample each gap-free run, keeping every run's start time."""
    parts: list[Floats] = []
    breaks: dict[int, float] = {}
    count, clock = 0, 0.0
    for start, stop in raw.runs() or [(0, 1)]:
        time = float(raw.time_of(np.array(start)))
        if parts or start:
            breaks[count] = max(0.0, time - clock)
        parts.append(resample(raw.data[:, start:stop], raw.fs, fs))
        count += parts[-1].shape[1]
        clock = max(clock, time) + parts[-1].shape[1] / fs
    return replace(raw, data=np.concatenate(parts, axis=1), fs=fs, breaks=breaks)

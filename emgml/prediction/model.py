"""A trained model, and labelling a new recording with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.display import SIMULATED, html_view, number_text
from emgml.errors import EmgmlError, counted, listing
from emgml.files import PathLike
from emgml.models.recipe import Recipe
from emgml.prediction import model_file
from emgml.prediction.chunks import require_stream_rate
from emgml.prediction.fitted import Fitted
from emgml.prediction.new_recording import RecordingLoader
from emgml.prediction.new_session import adapt_model
from emgml.prediction.rows import RowMaker, RowOptions, predict_recording
from emgml.prediction.stream import Stream
from emgml.segments.montage import ChannelMap
from emgml.segments.reference import Spans
from emgml.segments.spans import ReadOptions, Samples, Span
from emgml.study.study import Study
from emgml.tasks.classification import control_remarks


@dataclass(eq=False, repr=False)
class Model:
    """A recipe fitted to a whole study, as `train` and `load_model` return it.

    Attributes
    ----------
    score : dict
        The cross-validated scores, as `Evaluation.to_dict` gives them.
    fitted
        For emgml's own use. What it holds may change.

    See Also
    --------
    train : Make one.
    load_model : Read a saved one.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = emgml.simulate_study(folder, n_subjects=3)
    ...     reference = {"reference": study / "S01/maximal.csv", "reference_span": (1.5, 4.5)}
    ...     table = emgml.train(study).predict(study / "S01/trial1.csv", **reference)
    >>> list(table.columns)
    ['start', 'stop', 'label', 'p_low', 'p_medium', 'p_high']
    """

    score: dict[str, Any]
    fitted: Fitted
    _inputs: Sequence[Path] = ()

    @property
    def recipe(self) -> Recipe:
        """The recipe, with its transformers' arguments spelt out."""
        return self.fitted.recipe

    @property
    def pipeline(self) -> Pipeline:
        """The fitted steps from filtered windows to a prediction."""
        return self.fitted.pipeline()

    @property
    def classes(self) -> list[str]:
        """The labels that it gives; none if it estimates a number."""
        return list(self.fitted.task.classes)

    @property
    def fs(self) -> float:
        """The sampling rate in hertz."""
        return self.fitted.montage.fs

    @property
    def channels(self) -> list[str]:
        """The names of the channels."""
        return list(self.fitted.montage.channels)

    @property
    def units(self) -> list[str | None]:
        """The unit of each channel."""
        return list(self.fitted.montage.units)

    def save(self, path: PathLike) -> None:
        """Write the model as one file, which `load_model` reads."""
        model_file.save(self.fitted, self.score, path, self._inputs)

    def predict(
        self,
        recording: Samples,
        *,
        reference: Samples | Sequence[Samples] | None = None,
        reference_span: Spans = None,
        span: Span | None = None,
        step: float | None = None,
        mark_rest: bool = True,
        smooth: int = 1,
        min_probability: float | None = None,
        fs: float | None = None,
        channels: Sequence[str | int] | None = None,
        sheet: str | int | None = None,
    ) -> pd.DataFrame:
        """Label a recording, or estimate its force, window by window.

        Parameters
        ----------
        recording : path, Recording, DataFrame, MNE object or array of shape (n_channels, n_times)
            Raw data. At another rate it is resampled, with a warning.
        reference : as `recording`, or windows, or a list of them
            This person's reference contraction, from the same placement of the electrodes. An
            adapted model has its own.
        reference_span : (start, stop), or a list of them, optional
            Seconds: the reference's place in its file, or in `recording` if it has no file.
        span : (start, stop), optional
            Seconds: the part to label. Windows start at its start.
        step : float, optional
            Seconds between windows; by default as in training.
        mark_rest : bool
            Mark rest as such. A model with a declared rest class decides by itself.
        smooth : int
            Average the probabilities or values of this many windows: each, and those before it.
        min_probability : float, optional
            Give the label "uncertain" where the best class has a lower probability.
        fs, channels, sheet
            As in `read_recording`, for all the samples given.

        Returns
        -------
        DataFrame
            `start` and `stop` in seconds. For classes: `label`, and `p_<class>` for each class
            (NaN at rest). For force: `value`, its 90% interval `low` to `high`, and `rest`.

        See Also
        --------
        Model.stream : The same rows, while the samples arrive.
        plot_predictions : Draw them over the signal.
        """
        options = RowOptions(step, mark_rest, smooth, min_probability)
        loader = RecordingLoader(self.fitted, ReadOptions(fs, channels, sheet))
        cutter, described = loader.with_reference(recording, span, reference, reference_span)
        return predict_recording(RowMaker(self.fitted, described, options), cutter, span)

    def stream(
        self,
        reference: Samples | Sequence[Samples] | None = None,
        *,
        reference_span: Spans = None,
        step: float | None = None,
        mark_rest: bool = True,
        smooth: int = 1,
        min_probability: float | None = None,
        fs: float | None = None,
        channels: Sequence[str | int] | None = None,
        sheet: str | int | None = None,
    ) -> Stream:
        """Start predicting live. The model must have been trained with `causal=True`.

        Parameters
        ----------
        reference, reference_span, step, mark_rest, smooth, min_probability, fs, channels, sheet
            As in `predict`. The samples must have the rate, channels and units of the reference.

        Returns
        -------
        Stream
            Its `push(chunk)` returns the rows of the windows just completed.

        See Also
        --------
        Model.predict : The same rows, from a whole recording.

        Examples
        --------
        >>> import tempfile, emgml
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     study = emgml.simulate_study(folder, n_subjects=2)
        ...     model = emgml.train(study, causal=True)
        ...     stream = model.stream(study / "S01/maximal.csv", reference_span=(1.5, 4.5))
        ...     signal = emgml.read_recording(study / "S01/trial1.csv").data
        >>> len(stream.push(signal[:, :400])), len(stream.push(signal[:, 400:1000]))
        (0, 2)
        """
        model, options = self.fitted, RowOptions(step, mark_rest, smooth, min_probability)
        if model.windowing.heartbeat:
            raise EmgmlError(
                "This model removes the heartbeat, which needs whole recordings. For live "
                "prediction, train it with --causal (causal=True) in place of --heartbeat."
            )
        if not model.windowing.causal:
            raise EmgmlError(
                "This model filters backwards too, so it needs whole recordings. For live "
                "prediction, train it again with --causal (causal=True)."
            )
        described = RecordingLoader(model, ReadOptions(fs, channels, sheet)).reference(
            reference, reference_span
        )
        count = len(self.channels)
        layout = ChannelMap(
            self.channels, self.units, np.arange(count), np.ones(count), fs or self.fs
        )
        layout = described.layout if described else layout
        for rate in (layout.fs, fs):
            require_stream_rate(model.montage, rate)
        return Stream(RowMaker(model, described, options), layout)

    def adapt(
        self,
        study: Study | PathLike,
        *,
        fs: float | None = None,
        channels: Sequence[str] | None = None,
    ) -> "Model":
        """Return a model for one new person and session, from a few of their contractions.

        One contraction of each class is usual, and classes may be missing. The training data is
        not needed. Adapting can lose accuracy: `evaluate(..., adapt=1)` shows both scores.

        Parameters
        ----------
        study : path or Study
            A manifest with that session's reference and its labelled contractions.
        fs, channels : optional
            Used for the rows that do not give their own.

        Returns
        -------
        Model
            It keeps the session's reference. Its `score` is still that of the unadapted model.

        See Also
        --------
        SessionAdapter : The method, as a scikit-learn estimator.

        Examples
        --------
        >>> import tempfile, emgml
        >>> with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        ...     model = emgml.train(emgml.simulate_study(old, n_subjects=3))
        ...     adapted = model.adapt(emgml.simulate_study(new, n_subjects=1, seed=1))
        >>> adapted.score["adapted_to"]
        {'segments': 9, 'windows': 54}
        """
        fitted, given = adapt_model(self.fitted, study, fs, channels)
        counts = {"segments": given.metadata["stretch"].nunique(), "windows": len(given.y)}
        return Model(
            self.score | {"adapted_to": counts}, fitted, [*self._inputs, *given.origin.files]
        )

    def __repr__(self) -> str:
        task = self.fitted.task
        about = f"classes {self.classes}" if task.classes else f"target {self.score['target']!r}"
        return (
            f"Model({self.recipe.name!r}, {about}, {counted(len(self.channels), 'channel')} at "
            f"{self.fs:g} Hz, {task.metric.replace('_', ' ')} {self.score[task.metric]:.3f})"
        )

    def _repr_html_(self) -> str:
        task, score = self.fitted.task, self.score
        if task.classes:
            does, title = f"Tells apart {listing(self.classes)}", "Balanced accuracy"
        else:
            unit = f" ({score['unit']})" if score["unit"] else ""
            does, title = f"Estimates {score['target']}", f"Mean absolute error{unit}"
        needs = "It needs the person's reference contraction." * score["calibrated"]
        if given := score.get("adapted_to"):
            segments = counted(given["segments"], "segment")
            needs = f"It was adapted to one session from {segments}, after it was scored."
        figures = {
            "Before adapting" if given else "This model": [score[task.metric]],
            "Its 95% interval": score["interval"],
            "Best constant answer": [score[task.constant_name]],
            "RMS-only baseline": [score["baseline"]],
        }
        text = "{:.3f}".format if task.classes else partial(number_text, digits=3)
        rows = [(name, " to ".join(map(text, ends))) for name, ends in figures.items() if ends]
        return html_view(
            f"Model: {self.recipe.name}",
            SIMULATED * score.get("simulated", False),
            f"{does}, from {listing(self.channels)} at {self.fs:g} Hz. {needs}",
            [(f"Cross-validated (cv: {score['cv']})", title), *rows],
            score.get("verdict"),
            *control_remarks(score.get("amplitude_control")),
            notes=score.get("notes", ()),
        )


def load_model(path: PathLike) -> Model:
    """Read a file that `Model.save` or `emgml train` wrote, under any scikit-learn.

    The file holds some feature vectors with the predictions that the model gave them. A model
    that does not reproduce these is refused.

    Parameters
    ----------
    path : path
        The file. Loading runs no code from it.

    Returns
    -------
    Model

    See Also
    --------
    train : Make a model.

    Examples
    --------
    >>> import tempfile, emgml
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     study = emgml.simulate_study(folder, n_subjects=2)
    ...     emgml.train(study).save(study / "level.emgml")
    ...     emgml.load_model(study / "level.emgml").classes
    ['low', 'medium', 'high']
    """
    fitted, score = model_file.load(Path(path))
    return Model(score, fitted)

"""A trained model, and labelling a new recording with it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.pipeline import Pipeline

from emgml.errors import counted
from emgml.files import PathLike
from emgml.models import storage
from emgml.models.fitted import Fitted
from emgml.models.opening import Opener, Source
from emgml.models.prediction import Predictor, predict_recording
from emgml.models.recipe import Recipe
from emgml.segments.inputs import Span


@dataclass(eq=False, repr=False)
class Model:
    """A recipe fitted to a whole study, as `train` and `load_model` return it.

    Attributes
    ----------
    score : dict
        The cross-validated scores, as `Evaluation.to_dict` gives them.
    fitted
        For emgml's own use. What it holds may change.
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
        """The labels that it gives."""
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
        storage.save(self.fitted, self.score, path, self._inputs)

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
        opener = Opener(self.fitted, fs, channels)
        cutter = opener.cutter(
            recording, span, *([reference_span] if reference_span and not reference else [])
        )
        described = opener.reference(reference, reference_span, cutter)
        return predict_recording(Predictor(self.fitted, described, mark_rest), cutter, span, step)

    def __repr__(self) -> str:
        return (
            f"Model({self.recipe.name!r}, classes {self.classes}, "
            f"{counted(len(self.channels), 'channel')} at {self.fs:g} Hz, balanced accuracy "
            f"{self.score['balanced_accuracy']:.3f})"
        )


def load_model(path: PathLike) -> Model:
    """Read a file that `Model.save` or `emgml train` wrote, under any scikit-learn.

    The file holds some feature vectors with the predictions that the model gave them. A model
    that does not reproduce these is refused.
    """
    fitted, score = storage.load(Path(path))
    return Model(score, fitted)

"""What evaluating, searching and training all start from: a study, and a way to classify it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.preprocessing import StandardScaler

from emgml.dsp.types import Indices
from emgml.errors import EmgmlError, warn
from emgml.evaluation.doubts import doubts
from emgml.evaluation.fitting import Targets, cross_predict, seeded
from emgml.evaluation.result import Evaluation, score
from emgml.evaluation.stages import Data, run_fixed, uses_reference
from emgml.files import PathLike
from emgml.models.calibration import Described, ReferenceCalibrator
from emgml.models.classifiers import make_classifier
from emgml.models.recipe import Recipe, default_recipe, load_recipe
from emgml.options import whole_number
from emgml.segments.windowing import Windowing
from emgml.study.loading import Progress, Reducer, read_study
from emgml.study.referenced import ReferencedWindows
from emgml.study.study import Study


@dataclass
class Setup:
    """A recipe or an estimator, with the way in which the study is read for it."""

    recipe: Recipe | None
    estimator: Any
    windowing: Windowing
    calibrate: bool
    seed: int
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        study: Study | PathLike,
        method: Any,
        task: str,
        window: float | None,
        step: float | None,
        active: bool,
        calibrate: bool,
        seed: int,
    ) -> "Setup":
        """Settle the method and the windows from the arguments of `evaluate`."""
        seed = whole_number("seed", seed, minimum=0)
        default = default_recipe(task)
        is_estimator = isinstance(method, BaseEstimator)
        recipe = default if is_estimator or method is None else load_recipe(method)
        windowing = recipe._windowing(default._windowing().window)
        if is_estimator:
            windowing = Windowing(windowing.window)
        notes: list[str] = []
        if isinstance(study, Study):
            if window is not None or step is not None or active:
                raise EmgmlError(
                    "This study is already cut into windows. Give window, step and active to "
                    "load_study, or pass the study's path here."
                )
            if not is_estimator and not windowing.cuts_like(study._windowing, study.fs):
                notes.append(
                    f"The study was filtered or cut otherwise than the recipe {recipe.name!r} "
                    "says, and is used as it is. For the recipe's own way, pass the study's path, "
                    "or load it with the recipe's load_study."
                )
                warn(notes[0])
            windowing = study._windowing
        else:
            windowing = windowing.overridden(window, step)
            windowing = replace(windowing, active=active or windowing.active)
        if is_estimator:
            calibrate = calibrate and uses_reference(method)
            return cls(None, seeded(method, seed), windowing, calibrate, seed, notes)
        calibrate = calibrate and recipe._calibrates
        return cls(recipe, None, windowing, calibrate, seed, notes)

    def load(
        self,
        study: Study | PathLike,
        *,
        fs: float | None,
        channels: Sequence[str] | None,
        progress: Progress | None,
        reducer: Reducer | None = None,
    ) -> Study:
        """Read the study if it is a path, and say what it lacks."""
        if not isinstance(study, Study):
            study = read_study(
                study,
                self.windowing,
                calibrate=self.calibrate,
                fs=fs,
                channels=channels,
                reducer=reducer,
                progress=progress,
            )
        elif fs is not None or channels is not None:
            raise EmgmlError("This study is already read. Give fs and channels to load_study.")
        self.notes[:0] = study.notes
        if self.calibrate and not study.has_reference and self.recipe:
            self.caution(
                "The study has no reference rows, so features are not calibrated, and differences "
                "of amplitude between people count against the score. Give each session a "
                "reference (a maximal contraction, or the start of a hold): a row with the role "
                "'reference', or without a manifest, a folder named so beside the labels."
            )
            self.calibrate = False
        if self.recipe:
            as_run = self.recipe._with_windowing(self.windowing, study.fs)
            self.recipe = as_run.updated({"calibration.reference": self.calibrate})
        for text in doubts(study, self.recipe, self.estimator, calibrated=self.calibrate):
            self.caution(text)
        return study

    def caution(self, text: str) -> None:
        """Warn, and keep the warning with the result."""
        self.notes.append(text)
        warn(text)

    def pipeline(self, fs: float) -> Any:
        """Return the unfitted estimator."""
        if self.recipe is None:
            return self.estimator
        return self.recipe.build(fs, reference=self.calibrate, seed=self.seed)

    def inputs(self, study: Study) -> list[Path]:
        """Return the files that no output may replace."""
        file = self.recipe._file if self.recipe else None
        return [*study._files, *([file] if file else [])]

    def data(self, study: Study) -> Data:
        """Return the estimator's input."""
        return Data(study.referenced if self.calibrate else study.X, study.channels)

    def rms(self, study: Study) -> np.ndarray | ReferencedWindows:
        """Return each window's RMS by channel, with the references' if those are used."""
        return study._rms if self.calibrate else np.asarray(study._rms)

    def result(
        self, study: Study, targets: Targets, predicted: Indices, estimator: Any, importance: Any
    ) -> Evaluation:
        """Score the held-out predictions, with the baseline beside them."""
        notes = list(self.notes)
        if targets.folds.protocol != "subject":
            notes.append(
                f"Whole {targets.folds.protocol}s were held out, so training may have seen each "
                "subject. This score says nothing about new people."
            )
        return Evaluation(
            **score(study, targets, predicted, self._baseline(study, targets, estimator)),
            importance=importance,
            notes=notes,
            recipe=self.recipe,
            calibrated=self.calibrate,
            seed=self.seed,
            _estimator=estimator,
            _files=self.inputs(study),
        )

    def _baseline(self, study: Study, targets: Targets, estimator: Any) -> Indices:
        """Classify by RMS alone. It shares the method's calibration and pooling, to be fair."""
        parts = [estimator, *estimator.get_params().values()]
        pool = next((part.pool for part in parts if isinstance(part, ReferenceCalibrator)), None)
        calibrator = ReferenceCalibrator(Described(), pool=pool, reference=self.calibrate)
        steps = [calibrator, StandardScaler(), make_classifier("lda")]
        data = Data(self.rms(study), study.channels, [(True, "rms")] * len(study.channels))
        return cross_predict(*run_fixed(steps, data), targets)

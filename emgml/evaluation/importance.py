"""Which features matter, judged on held-out folds."""

from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats
from emgml.evaluation.fitting import Targets, fit_without
from emgml.evaluation.stages import Data, bind, names_after
from emgml.models.calibration import ReferenceCalibrator

_SHUFFLES = 3


def feature_importance(
    steps: list[Any], data: Data, targets: Targets, seed: int
) -> pd.DataFrame | None:
    """Return each feature's balanced accuracy `alone`, and the `drop` when it is shuffled.

    Features that carry the same information cover for each other when one is shuffled, so the
    drop understates them; the score alone does not. It comes from the nearest class mean.
    None if the classifier's input is not a feature matrix.
    """
    rng = np.random.default_rng(seed)
    # Steps up to a calibrator that learns, or up to the first matrix, are run inside each fold.
    n_front = 1 if isinstance(steps[0], ReferenceCalibrator) or len(data.values.shape) != 2 else 0
    kept = np.empty(len(targets.truth), dtype=np.intp)
    alone: np.ndarray = np.empty(0)
    shuffled: np.ndarray = np.empty(0)
    names = data.names
    for fold in range(targets.folds.count):
        test = targets.folds.of_window == fold
        values = data.values
        if n_front:
            if len(steps) < 2:
                return None
            front = bind(steps[0], data)
            front.fit(data.rows(~test), targets.labels[~test])
            values, names = front.transform(values), names_after(front, data.names)
        matrix = np.asarray(values)
        if matrix.ndim != 2 or (fold and matrix.shape[1] != len(alone)):
            return None
        if not fold:
            alone = np.empty(matrix.shape[::-1], dtype=np.intp)
            shuffled = np.empty((_SHUFFLES, *alone.shape), dtype=np.intp)
        model = fit_without(steps[n_front:], Data(matrix), targets, [fold])
        held = matrix[test]
        kept[test] = targets.encode(model.predict(held))
        for column in range(matrix.shape[1]):
            alone[column, test] = _nearest_mean(matrix[:, column], targets.truth, test)
            copies = np.tile(held, (_SHUFFLES, 1))
            copies[:, column] = np.concatenate(
                [rng.permutation(held[:, column]) for _ in range(_SHUFFLES)]
            )
            shuffled[:, column, test] = targets.encode(model.predict(copies)).reshape(_SHUFFLES, -1)
    score = targets.scores(kept).mean()
    table = pd.DataFrame(
        {
            "feature": [f"x{i}" for i in range(len(alone))] if names is None else names,
            "alone": [targets.scores(predicted).mean() for predicted in alone],
            "drop": [
                score - np.mean([targets.scores(predicted) for predicted in repeats])
                for repeats in shuffled.swapaxes(0, 1)
            ],
        }
    )
    return table.sort_values("alone", ascending=False, kind="stable", ignore_index=True)


def _nearest_mean(values: Floats, truth: np.ndarray, test: np.ndarray) -> np.ndarray:
    classes = np.unique(truth[~test])
    means = np.array([values[~test & (truth == number)].mean() for number in classes])
    return classes[np.abs(values[test, None] - means).argmin(axis=1)]

"""Which features matter, judged on held-out folds."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from emgml.evaluation.fitting import Fit, Protocol, joined
from emgml.evaluation.prepare import PreparedStudy
from emgml.models.calibration import Calibration, ReferenceCalibrator
from emgml.models.steps import names_after, predict, transform

_SHUFFLES = 3


def feature_importance(
    prepared: PreparedStudy, protocol: Protocol, fits: Sequence[Fit], seed: int
) -> pd.DataFrame | None:
    """Return each feature's score `alone`, and the `drop` in the score when it is shuffled.

    Features that carry the same information cover for each other when one is shuffled, so the
    drop understates them; the score alone does not. None if the predictor's input is not a
    feature matrix, or has other columns in each fold.
    """
    rng, task, stage = np.random.default_rng(seed), protocol.task, prepared.own.stage
    n_front = _steps_to_features(fits[0].steps, stage.rows(fits[0].split.scored).values)
    if n_front is None:
        return None
    alone, shuffled = [], []
    for split, steps, *_ in fits:
        known, held = (
            transform(steps[:n_front], stage.rows(rows).values)
            for rows in (split.train, split.scored)
        )
        truth, pairs = protocol.truth[split.train], zip(*map(_columns, (known, held)), strict=True)
        alone.append([task.from_one_feature(old, truth, new) for old, new in pairs])
        shuffled.append(
            [
                task.encode(predict(steps[n_front:], _shuffled(held, i, rng))).reshape(
                    _SHUFFLES, -1
                )
                for i in range(held.shape[1])
            ]
        )
    if len(set(map(len, alone))) > 1:
        return None

    def mean_score(by_fold: Sequence[np.ndarray]) -> float:
        others = [fit._replace(predicted=own) for fit, own in zip(fits, by_fold, strict=True)]
        return float(protocol.scores(joined(others, protocol)).mean())

    whole = mean_score([fit.predicted for fit in fits])
    names = names_after([*stage.done, *fits[0].steps[:n_front]], prepared.study.channels)
    table = pd.DataFrame(
        {
            "feature": names or [f"x{i}" for i in range(len(alone[0]))],
            "alone": [mean_score(column) for column in zip(*alone, strict=True)],
            "drop": [
                task.sign
                * (whole - np.mean([mean_score(one) for one in zip(*column, strict=True)]))
                for column in zip(*shuffled, strict=True)
            ],
        }
    )
    return table.sort_values("alone", ascending=task.sign < 0, kind="stable", ignore_index=True)


def _steps_to_features(steps: Sequence[Any], values: Any) -> int | None:
    """Count the steps up to the calibrated features, or else up to the first matrix."""
    for count, step in enumerate(steps[:-1], 1):
        if isinstance(step, Calibration | ReferenceCalibrator):
            return count
    for count, step in enumerate(steps):
        if len(values.shape) == 2:
            return count
        values = transform([step], values) if count < len(steps) - 1 else values
    return None


def _columns(matrix: Any) -> np.ndarray:
    return np.asarray(matrix).T


def _shuffled(matrix: Any, column: int, rng: np.random.Generator) -> Any:
    """Stack copies of a matrix, each with one column in another order."""
    values = np.asarray(matrix)
    copies = np.tile(values, (_SHUFFLES, 1))
    copies[:, column] = np.ravel([rng.permutation(values[:, column]) for _ in range(_SHUFFLES)])
    return pd.DataFrame(copies, columns=matrix.columns) if hasattr(matrix, "columns") else copies

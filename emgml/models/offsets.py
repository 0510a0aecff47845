"""Estimating a session's offsets from a few of its contractions.

A window's features are taken to be the sum of: the mean for its target; its session's offset; an
offset for its class in that session, as when one person's "light" is heavier than another's; its
segment's offset; and noise. The covariance of each is learnt from the training sessions. A new
session's offsets are their posterior means, which shrink where segments differ much.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError

MOST_FEATURES = 500
_FEWEST_SESSIONS = 2
_N_KNOTS = 4
# Added to the noise, as a share of each feature's variance, so that copies of a feature do no harm.
_RIDGE = 1e-3


@dataclass(frozen=True)
class Offsets:
    """What training says about offsets. `means` has a row of features for each of `anchors`.

    The anchors are the classes; or, for numbers, some values between which means are interpolated.
    """

    anchors: np.ndarray
    are_numbers: bool
    means: Floats
    between_sessions: Floats
    between_classes: Floats
    between_segments: Floats
    noise: Floats

    @classmethod
    def learn(
        cls, X: Floats, y: np.ndarray, sessions: Indices, segments: Indices, *, numbers: bool
    ) -> "Offsets":
        """Estimate the covariances by the method of moments, from the inside outwards."""
        anchors = np.unique(np.quantile(y, np.linspace(0, 1, _N_KNOTS)) if numbers else y)
        design = _design(y, anchors, numbers)
        means = np.asarray(np.linalg.lstsq(design, X)[0], dtype=np.float64)
        cells = codes(sessions, np.zeros(len(y)) if numbers else y)
        values, rows = X - design @ means, np.arange(len(y))
        # Each level's spread also holds what is left, after averaging, of the level within it.
        found, left = [], np.zeros((X.shape[1],) * 2)
        for groups in (codes(cells, segments), cells, sessions, np.zeros(len(y))):
            groups = codes(groups[rows])
            values, counts, spread = _spread(values, groups)
            rows = rows[np.unique(groups, return_index=True)[1]]
            spread = spread if counts.max() > 1 else left
            found.append(_positive(spread - left, X))
            left = spread * np.mean(1 / counts)
        noise, of_segments, of_classes, of_sessions = found
        noise = noise + _RIDGE * np.diag(_scales(X) ** 2)
        return cls(anchors, numbers, means, of_sessions, of_classes, of_segments, noise)

    def estimate(self, X: Floats, y: np.ndarray, segments: Indices) -> tuple[Floats, Floats]:
        """Return the offset of these windows' one session, and its offset at each anchor."""
        design = _design(y, self.anchors, self.are_numbers)
        classes = np.zeros(len(y), np.intp) if self.are_numbers else design.argmax(axis=1)
        segments = codes(classes, segments)
        means, counts, _ = _spread(X - design @ self.means, segments)
        precisions = np.linalg.inv(self.between_segments + self.noise / counts[:, None, None])
        class_of = classes[np.unique(segments, return_index=True)[1]]
        seen = {}
        for number in np.unique(class_of):
            own = class_of == number
            error = np.linalg.inv(precisions[own].sum(axis=0))
            mean = error @ np.einsum("kij,kj->i", precisions[own], means[own])
            seen[number] = mean, np.linalg.inv(error + self.between_classes)
        prior = self.between_sessions
        evidence = sum(precision @ mean for mean, precision in seen.values())
        total = sum(precision for _, precision in seen.values())
        offset = prior @ np.linalg.solve(np.eye(len(prior)) + total @ prior, evidence)
        at_anchors = np.tile(offset, (len(self.anchors), 1))
        for number, (mean, precision) in seen.items():
            at_anchors[number] += self.between_classes @ precision @ (mean - offset)
        return offset, at_anchors


def why_not_learnt(X: Floats, sessions: Indices) -> str | None:
    """Return the reason why offsets cannot be learnt from these windows, if there is one."""
    if np.ndim(X) != 2 or X.shape[1] > MOST_FEATURES:
        return (
            f"Adapting needs a matrix of at most {MOST_FEATURES} features, not shape {X.shape}. "
            "Pool the channels, or use fewer features."
        )
    if sessions.max() + 1 < _FEWEST_SESSIONS:
        return "Adapting must learn how sessions differ. Train on more people or sessions."
    return None


def codes(*columns: Any) -> Indices:
    """Number the distinct rows of some columns."""
    numbers = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        own, distinct = pd.factorize(pd.Series(list(column)))
        numbers = pd.factorize(numbers * len(distinct) + own)[0]
    return numbers


def _design(y: Any, anchors: np.ndarray, numbers: bool) -> Floats:
    """Return the weight of each anchor in each window's mean."""
    if numbers:
        return np.column_stack([np.interp(y, anchors, unit) for unit in np.eye(len(anchors))])
    design = np.asarray(y)[:, None] == anchors
    if not design.any(axis=1).all():
        unknown = np.asarray(y)[~design.any(axis=1)][0]
        raise EmgmlError(
            f"The label {str(unknown)!r} is not one of the model's classes "
            f"({', '.join(map(str, anchors))}). Correct it, or leave it out."
        )
    return design.astype(float)


def _spread(values: Floats, groups: Indices) -> tuple[Floats, Indices, Floats]:
    """Return each group's mean and size, and the pooled covariance within the groups."""
    counts = np.bincount(groups)
    means = np.zeros((len(counts), values.shape[1]))
    np.add.at(means, groups, values / counts[groups, None])
    within = values - means[groups]
    return means, counts, within.T @ within / max(1, len(values) - len(counts))


def _scales(X: Floats) -> Floats:
    return np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1.0)


def _positive(covariance: Floats, X: Floats) -> Floats:
    """Return the nearest covariance with no negative variance, whatever the features' units."""
    scales = np.outer(_scales(X), _scales(X))
    variances, axes = np.linalg.eigh(covariance / scales)
    return axes * variances.clip(0) @ axes.T * scales

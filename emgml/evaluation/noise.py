"""Scores under added noise, beside the clean ones."""

from typing import Any

import numpy as np

from emgml.errors import listing
from emgml.evaluation.fitting import Protocol
from emgml.evaluation.prepare import PreparedStudy
from emgml.study.noisy import AddedNoise
from emgml.tasks.statistics import HeldOut, interval

# A model's prediction intervals come from clean errors, so `coverage` is not among these.
_DETAILS = ("vote_accuracy", "level_error", "rmse", "r2")


def noise_scores(
    prepared: PreparedStudy,
    protocol: Protocol,
    held: HeldOut,
    predictions: np.ndarray,
    baselines: np.ndarray,
) -> list[dict[str, Any]]:
    """Return the scores in each condition, from the method's and the baseline's predictions."""
    if (added := prepared.source.noise) is None:
        return []
    task, rows, names = protocol.task, protocol.folds.scored, protocol.names(prepared.study)
    truth, found = protocol.truth[rows], []
    constant = protocol.constant_scores()
    for (noise, db), own, by_rms in zip(added.conditions, predictions, baselines, strict=True):
        scores, baseline = protocol.scores(own), protocol.scores(by_rms)
        details, _ = task.details(truth, own[rows], held, is_within=protocol.folds.is_within)
        least_error = protocol.sampling_error(own)
        found.append(
            {
                "kind": noise.kind,
                "db": db,
                task.metric: float(scores.mean()),
                "interval": interval(scores, task.bounds, least_error),
                "baseline": float(baseline.mean()),
                task.constant_name: float(constant.mean()),
                **{name: details[name] for name in _DETAILS if name in details},
                "subjects": dict(zip(names, scores.tolist(), strict=True)),
                "baseline_subjects": dict(zip(names, baseline.tolist(), strict=True)),
                "description": noise.title,
                "below": _zero_db(added),
            }
        )
    return found


def _zero_db(added: AddedNoise) -> str:
    """Say what the levels are measured from."""
    if not added.unreferenced:
        return "the session's reference"
    if len(added.unreferenced) == len(added.sizes):
        return "the session's strongest segment"
    return "the session's reference, or else its strongest segment"


def about_noise(added: AddedNoise | None) -> list[str]:
    """Say what stood in for a missing reference, part of its band, or the rate of a file."""
    if added is None:
        return []
    notes = [note for note in (*(noise.note for noise in added.noises), added.note) if note]
    if added.unreferenced:
        some = listing([" ".join(session).strip() for session in added.unreferenced], 5)
        whose = "any session" if len(added.unreferenced) == len(added.sizes) else some
        notes.append(
            f"There is no reference for {whose}, so the level of noise is measured from the "
            "session's strongest labelled segment."
        )
    return notes

"""Scoring many candidates, sharing the steps that they have in common."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from emgml.dsp.types import Floats
from emgml.errors import OUT_OF_MEMORY, EmgmlError
from emgml.evaluation.fitting import Protocol, fit_folds, inner_scores, joined, joined_noisy
from emgml.evaluation.prepare import RemainingSteps
from emgml.evaluation.search.keys import key_of
from emgml.models.steps import Stage, is_fixed
from emgml.workers import Workers

# For each candidate, the (digest, step) that are still to be run.
Pending = dict[int, list[tuple[str, Any]]]


class Outcome(NamedTuple):
    """A candidate's held-out predictions and its inner score in each fold; or why it failed.

    `predicted` has a row for the windows as they are, and one for each condition of added noise.
    """

    predicted: np.ndarray | None = None
    inner: Floats | None = None
    error: str = ""


class SearchJob(NamedTuple):
    """What every candidate starts from. It is sent to a cluster once."""

    stage: Stage
    protocol: Protocol
    nested: bool


def run_candidates(
    job: SearchJob, candidates: Mapping[int, Sequence[Any]], workers: Workers
) -> Iterator[tuple[int, Outcome]]:
    """Yield the outcome of each candidate, given by its steps, as it finishes."""
    pending = {i: [(key_of(s).digest, s) for s in steps] for i, steps in candidates.items()}
    if not workers.are_others or not pending:
        yield from _score(job, pending)
        return
    # The steps that all candidates start with run here, so that there are branches to share out.
    with suppress(Exception):  # The workers will meet the same error, and report it.
        while len(_branches(job, pending)) == 1 and _starts_fixed(job, pending):
            job, pending = _advance(job, pending)
    for _, outcomes in workers.run(_score_branch, job, _branches(job, pending)):
        yield from outcomes


def _starts_fixed(job: SearchJob, pending: Pending) -> bool:
    steps = next(iter(pending.values()))
    return len(steps) > 1 and is_fixed(steps[0][1], job.stage.columns)


def _branches(job: SearchJob, pending: Pending) -> list[Pending]:
    """Group the candidates whose next step is the same and learns nothing. The rest stand alone."""
    groups: dict[Any, Pending] = defaultdict(dict)
    for index, steps in pending.items():
        groups[steps[0][0] if _starts_fixed(job, {index: steps}) else index][index] = steps
    return list(groups.values())


def _advance(job: SearchJob, branch: Pending) -> tuple[SearchJob, Pending]:
    """Run the step that a branch starts with."""
    _, step = next(iter(branch.values()))[0]
    return job._replace(stage=job.stage.after(step)), {i: steps[1:] for i, steps in branch.items()}


def _score_branch(job: SearchJob, branch: Pending) -> list[tuple[int, Outcome]]:
    return list(_score(job, branch))


def _score(job: SearchJob, pending: Pending) -> Iterator[tuple[int, Outcome]]:
    """Walk the tree of shared steps depth first, so that one branch is in memory at a time."""
    for branch in _branches(job, pending):
        try:
            if _starts_fixed(job, branch):
                outcomes = _score(*_advance(job, branch))
            else:
                ((index, steps),) = branch.items()
                outcomes = iter([(index, _cross_validate(job, [step for _, step in steps]))])
        except MemoryError:
            raise EmgmlError(OUT_OF_MEMORY) from None
        except Exception as error:  # One candidate's failure must not end the search.
            kind = "" if isinstance(error, EmgmlError) else f"{type(error).__name__}: "
            outcomes = iter([(index, Outcome(error=f"{kind}{error}")) for index in branch])
        yield from outcomes


def _cross_validate(job: SearchJob, steps: list[Any]) -> Outcome:
    method, protocol = RemainingSteps(job.stage, steps), job.protocol
    fits = fit_folds(method, protocol)
    predicted = np.vstack([joined(fits, protocol), joined_noisy(fits, protocol)])
    return Outcome(predicted, inner_scores(method, protocol) if job.nested else None)

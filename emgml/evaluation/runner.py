"""Scoring many candidates, on local cores or a cluster, sharing the steps they have in common."""

import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import joblib

from emgml.dsp.types import Floats, Indices
from emgml.errors import EmgmlError
from emgml.evaluation.fingerprint import fingerprint
from emgml.evaluation.fitting import Targets, cross_predict, inner_scores
from emgml.evaluation.stages import Data, is_fixed, peek, run

Pending = dict[int, list[Any]]
_CONNECT_SECONDS = 10


class Outcome(NamedTuple):
    """A candidate's held-out predictions and its inner score in each fold; or why it failed."""

    predicted: Indices | None
    inner: Floats | None
    error: str = ""
    warned: tuple[tuple[str, type[Warning]], ...] = ()


@dataclass(frozen=True)
class Job:
    """All that the workers need. It is sent to each of them once."""

    data: Data
    targets: Targets
    pending: Pending
    nested: bool


def run_candidates(job: Job, *, jobs: int, scheduler: str | None) -> Iterator[tuple[int, Outcome]]:
    """Yield each candidate's outcome as it finishes."""
    if not job.pending:
        return
    if jobs == 1 and scheduler is None:
        yield from _score(job.pending, job.data, job)
        return
    job = _run_common_steps(job)
    tasks = [list(group) for group in _by_next_step(job.pending, job.data)]
    with _backend(job, jobs, scheduler):
        parallel = joblib.Parallel(return_as="generator_unordered", batch_size=1)
        for outcomes in parallel(joblib.delayed(_score_task)(job, task) for task in tasks):
            yield from outcomes


def _by_next_step(pending: Pending, data: Data) -> list[Pending]:
    """Group the candidates whose next step is the same and learns nothing. The rest stand alone."""
    groups: dict[Any, Pending] = defaultdict(dict)
    fixed: dict[str, bool] = {}
    for index, steps in pending.items():
        key: Any = index
        if following := peek(steps):
            name = fingerprint(following[:2])
            if name not in fixed:
                fixed[name] = is_fixed(following.step, data)
            key = name if fixed[name] else index
        groups[key][index] = steps
    return list(groups.values())


def _advance(group: Pending, data: Data) -> tuple[Pending, Data] | None:
    """Run the next step of a group, if it learns nothing."""
    following = {index: after for index, steps in group.items() if (after := peek(steps))}
    first = next(iter(following.values()), None)
    if first is None or not is_fixed(first.step, data):
        return None
    return {index: after.rest for index, after in following.items()}, run(first, data)


def _run_common_steps(job: Job) -> Job:
    """Run the steps that all candidates start with, so that the work can be shared out."""
    while len(_by_next_step(job.pending, job.data)) == 1:
        try:
            advanced = _advance(job.pending, job.data)
        except Exception:  # The workers will meet the same error, and report it.
            break
        if advanced is None:
            break
        job = Job(advanced[1], job.targets, advanced[0], job.nested)
    return job


def _score_task(job: Job, indices: list[int]) -> list[tuple[int, Outcome]]:
    return list(_score({index: job.pending[index] for index in indices}, job.data, job))


def _score(pending: Pending, data: Data, job: Job) -> Iterator[tuple[int, Outcome]]:
    """Walk the tree of shared steps depth first, so that one branch is in memory at a time."""
    for group in _by_next_step(pending, data):
        advanced, outcome = None, Outcome(None, None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                advanced = _advance(group, data)
                if advanced is None:
                    (steps,) = group.values()
                    predicted = cross_predict(steps, data, job.targets)
                    inner = inner_scores(steps, data, job.targets) if job.nested else None
                    outcome = Outcome(predicted, inner)
            except Exception as error:  # One candidate's failure must not end the search.
                kind = "" if isinstance(error, EmgmlError) else f"{type(error).__name__}: "
                outcome = Outcome(None, None, f"{kind}{error}")
        warned = tuple(dict.fromkeys((str(w.message), w.category) for w in caught))
        results = _score(*advanced, job) if advanced else ((index, outcome) for index in group)
        for index, result in results:
            yield index, result._replace(warned=warned + result.warned)


@contextmanager
def _backend(job: Job, jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise EmgmlError(
            'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise EmgmlError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one with `dask "
            "scheduler`, and give its address as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise EmgmlError(
                f"The scheduler at {scheduler} has no workers. Start some, where emgml is "
                f"installed, with `dask worker {scheduler} --nthreads 1`."
            ) from None
        with joblib.parallel_config("dask", n_jobs=-1, client=client, scatter=[job]):
            yield

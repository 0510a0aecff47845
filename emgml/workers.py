"""Running many tasks: in this process, on several cores, or on a Dask cluster."""

import gc
import importlib.util
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache, partial
from multiprocessing import current_process, get_context
from typing import Any

import joblib
import numpy as np
import sklearn
from threadpoolctl import ThreadpoolController, threadpool_limits

from emgml.errors import (
    OUT_OF_MEMORY,
    EmgmlError,
    ignored_warnings,
    in_main_thread,
    recorded_warnings,
    warn,
)

# Called with (stage, done, total).
Progress = Callable[[str, int, int], None]
Work = Callable[[Any, Any], Any]
_Done = tuple[int, Any, list[Warning]]

_CONNECT_SECONDS = 10
_WATCH_SECONDS = 0.25
_LOST = "A worker process was lost, most often for lack of memory: run again with fewer jobs."


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `jobs` processes (-1 for every core), or at a Dask `scheduler`.

    A new process takes seconds to import its libraries, and a forked one has them. Not all code
    survives a fork, so that is only done for work that is known to be emgml's `own_code`. A
    backend that the user chose with `joblib.parallel_config` comes first.
    """

    jobs: int = 1
    scheduler: str | None = None
    own_code: bool = False

    @property
    def are_others(self) -> bool:
        """Whether tasks leave this process."""
        return self.jobs != 1 or self.scheduler is not None

    def run(self, work: Work, shared: Any, tasks: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """Yield each task's position and `work(shared, task)`, as they finish.

        A cluster gets `shared` once. Warnings and errors come back to the caller.
        """
        backend = joblib.parallel.get_active_backend()[0]
        # A daemon, such as a worker of a multiprocessing.Pool, may have no children.
        may_share = getattr(backend, "uses_threads", False) or not current_process().daemon
        held: list[Warning] = []
        try:
            if self.scheduler is not None:
                finished = _on_cluster(self.scheduler, work, shared, tasks)
            elif self.are_others and len(tasks) > 1 and may_share:
                can_fork = sys.platform == "linux" and threading.active_count() == 1
                is_default = isinstance(backend, joblib.parallel.LokyBackend)
                on_cores = _on_forks if self.own_code and can_fork and is_default else _on_cores
                finished = on_cores(self.jobs, work, shared, tasks)
            else:
                finished = ((i, work(shared, task), []) for i, task in enumerate(tasks))
            for position, result, warned in finished:
                held += warned
                yield position, result
        except MemoryError:
            raise EmgmlError(OUT_OF_MEMORY) from None
        except BrokenExecutor:
            raise EmgmlError(_LOST) from None
        finally:
            # Not sooner: while threads work, a library in one of them may be silencing warnings.
            for warning in held:
                warn(warning)

    def map(
        self, work: Work, shared: Any, tasks: Sequence[Any], report: Callable[[int], None]
    ) -> list[Any]:
        """Return the results in the order of the tasks. `report` gets each finished position."""
        results = {}
        for position, result in self.run(work, shared, tasks):
            results[position] = result
            report(position)
        return [results[position] for position in range(len(tasks))]


@contextmanager
def small_arrays() -> Iterator[None]:
    """Suit NumPy to many short rows, in a block. No result changes but for rounding.

    On small matrices, more threads of BLAS only wait and use CPU time. Their limit holds for the
    whole process, so only the main thread sets it. NumPy copies rows that are shorter than its
    buffer, which is slower than taking them one by one.
    """
    with _blas().limit(limits=1) if in_main_thread() else nullcontext(), np.errstate():
        np.setbufsize(512)
        yield


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _call(work: Work, config: dict[str, Any], shared: Any, position: int, task: Any) -> _Done:
    with recorded_warnings() as warned, sklearn.config_context(**config):
        result = work(shared, task)
    return position, result, warned


def _on_cores(jobs: int, work: Work, shared: Any, tasks: Sequence[Any]) -> Iterator[_Done]:
    backend = joblib.parallel.get_active_backend()[0]
    return_as = "generator_unordered" if backend.supports_return_generator else "list"
    # These workers are kept for later, so one that never gets a task must watch its parent too.
    is_kept = isinstance(backend, joblib.parallel.LokyBackend) and os.name == "posix"
    start = {"initializer": _start_worker, "initargs": (os.getpid(),)}
    if not is_kept or "initializer" in backend.backend_kwargs:
        start = {}
    parallel = joblib.Parallel(jobs, return_as=return_as, batch_size=1, **start)
    call = partial(joblib.delayed(_call_in_child), os.getpid(), work, sklearn.get_config(), shared)
    # Libraries change the warning filters for a moment, and in threads they can fail to put them
    # back. This does so at the end.
    restores = getattr(backend, "uses_threads", False) and in_main_thread()
    with warnings.catch_warnings() if restores else nullcontext():
        yield from parallel(call(i, task) for i, task in enumerate(tasks))


def _start_worker(parent: int) -> None:
    try:
        os.kill(parent, 0)  # This only asks if it is still there: imports have taken seconds.
    except OSError:
        os._exit(1)
    if os.getppid() == parent:
        _end_with(parent)


def _call_in_child(parent: int, *arguments: Any) -> _Done:
    if os.getppid() == parent:  # Not so in a thread, or on another machine.
        _end_with(parent)
    return _call(*arguments)


@cache
def _end_with(parent: int) -> None:
    """End this process when its parent is gone, which cannot tell it so if it was killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _on_forks(jobs: int, work: Work, shared: Any, tasks: Sequence[Any]) -> Iterator[_Done]:
    count, context = min(joblib.effective_n_jobs(jobs), len(tasks)), get_context("fork")
    call = partial(_call, work, sklearn.get_config(), shared)
    pool = ProcessPoolExecutor(count, context, _inherit, (call, tasks, os.getpid()))
    try:
        # Python warns of a fork beside any thread, also those of BLAS, which is made for it.
        with ignored_warnings("This process .* is multi-threaded"):
            futures = [pool.submit(_call_inherited, i) for i in range(len(tasks))]
        yield from (future.result() for future in as_completed(futures))
    finally:
        pool.shutdown(cancel_futures=True)


_inherited: list[Callable[[int], _Done]] = []


def _inherit(call: Callable[[int, Any], _Done], tasks: Sequence[Any], parent: int) -> None:
    _end_with(parent)
    threadpool_limits(1)
    gc.freeze()  # Or the collector would copy every page that is shared with the parent.
    _inherited.append(lambda position: call(position, tasks[position]))


def _call_inherited(position: int) -> _Done:
    return _inherited[-1](position)


def _on_cluster(scheduler: str, work: Work, shared: Any, tasks: Sequence[Any]) -> Iterator[_Done]:
    """Submit from here alone. joblib's Dask backend would let a step on a worker submit more."""
    with _connect(scheduler) as client:
        import distributed

        _check_cluster(client, scheduler)
        # As a task's result, unlike scattered data, this survives the loss of every worker.
        with ignored_warnings("Sending large graph"):
            sent = client.submit(_Box.open, _Box(shared), pure=False)
        config = sklearn.get_config()
        futures = [
            client.submit(_call_boxed, _Box((work, config, i, task)), sent, pure=False)
            for i, task in enumerate(tasks)
        ]
        try:
            yield from (
                future.result() for future in distributed.as_completed(futures, loop=client.loop)
            )
        except distributed.KilledWorker:
            raise EmgmlError(_LOST) from None


class _Box:
    """Keeps Dask from looking for tasks and keys inside a value."""

    def __init__(self, content: Any) -> None:
        self.content = content

    def open(self) -> Any:
        return self.content


def _call_boxed(box: _Box, shared: Any) -> _Done:
    work, config, position, task = box.open()
    return _call(work, config, shared, position, task)


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise EmgmlError(
            'A cluster needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        return Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise EmgmlError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one with `dask "
            "scheduler`, and give its address as tcp://HOST:PORT."
        ) from None


def _check_cluster(client: Any, scheduler: str) -> None:
    try:
        client.wait_for_workers(1, timeout=60)
    except TimeoutError:
        raise EmgmlError(
            f"The scheduler at {scheduler} has no workers. Start some, where emgml is "
            f"installed, with `dask worker {scheduler} --nthreads 1`."
        ) from None
    # A lambda travels whole, so it runs where emgml is missing.
    has_emgml = lambda: importlib.util.find_spec("emgml") is not None  # noqa: E731
    found = {scheduler: client.run_on_scheduler(has_emgml), **client.run(has_emgml)}
    if lacking := [address for address, has in found.items() if not has]:
        raise EmgmlError(
            f"emgml is not installed at {lacking[0]}: install it for the scheduler and all workers."
        )

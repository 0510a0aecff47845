import multiprocessing
import os
import select
import signal
import subprocess
import sys
import time
import warnings
from contextlib import suppress

import joblib
import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import emgml
from emgml import EmgmlError
from emgml.errors import ignored_warnings, warn
from emgml.workers import Workers, small_arrays


@pytest.mark.parametrize("own_code", [True, False])
def test_results_come_in_order_with_their_warnings(own_code):
    def work(shared, task):
        warnings.warn(f"task {task}", stacklevel=1)
        return shared * task

    with pytest.warns(UserWarning, match="task") as caught:
        assert Workers(2, own_code=own_code).map(work, 10, [1, 2, 3], lambda _: None) == [
            10,
            20,
            30,
        ]
    assert len(caught) == 3


@pytest.mark.parametrize(
    ("work", "message"),
    [(lambda *_: bytearray(2**60), "not enough memory"), (lambda *_: os._exit(1), "was lost")],
)
@pytest.mark.parametrize("own_code", [True, False])
def test_a_failure_of_the_machine_ends_in_one_sentence(work, message, own_code):
    with pytest.raises(EmgmlError, match=message) as caught:
        list(Workers(2, own_code=own_code).run(work, None, [1, 2]))
    assert ". " not in str(caught.value)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_process_with_no_other_thread_forks_and_gets_the_same(level_study):
    script = (
        "import emgml, sys\n"
        "one, two = (emgml.evaluate(sys.argv[1], jobs=n).to_dict() for n in (1, 2))\n"
        "print(one == two, threading.active_count())"
    )
    command = [sys.executable, "-W", "error", "-c", f"import threading\n{script}", level_study]
    assert subprocess.check_output(command).split() == [b"True", b"1"]


def scale(shared, task):
    warn(f"task {task}")
    return shared * task


@pytest.mark.parametrize("backend", ["threading", "sequential", "multiprocessing"])
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_any_backend_of_joblib_can_be_chosen(backend):
    with joblib.parallel_config(backend), pytest.warns(UserWarning, match="task") as caught:
        assert Workers(2, own_code=True).map(scale, 10, [1, 2, 3], lambda _: None) == [10, 20, 30]
    assert sum(one.category is emgml.EmgmlWarning for one in caught) == 3


def test_threads_leave_the_warning_filters_as_they_were():
    def work(_, task):
        # As in a library: the second to enter is the last to leave, and puts back "ignore".
        time.sleep(0.05 * task)
        with warnings.catch_warnings(action="ignore"), ignored_warnings():
            time.sleep(0.1)
        warn(f"task {task}")

    with pytest.warns(UserWarning, match="task") as caught, joblib.parallel_config("threading"):
        before = list(warnings.filters)
        list(Workers(2).run(work, None, [0, 1]))
        assert warnings.filters == before
    assert len(caught) == 2


def processes_used(own_code):
    found = Workers(2, own_code=own_code).map(lambda *_: os.getpid(), None, [1, 2], lambda _: None)
    return set(found) - {os.getpid()}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_worker_of_a_pool_goes_on_alone():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(processes_used, [True, False]) == [set(), set()]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forked_workers_end_when_their_parent_is_killed():
    script = (
        "import os, time\nfrom emgml.workers import Workers\n"
        "work = lambda *_: (os.write(1, b'%d\\n' % os.getpid()), time.sleep(100))\n"
        "list(Workers(2, own_code=True).run(work, None, [1, 2]))"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as parent:
        workers = [int(parent.stdout.readline()) for _ in range(2)]
        parent.kill()
        # The pipe closes when the last process that holds it has ended.
        closed = select.select([parent.stdout], [], [], 30)[0]
    for pid in [] if closed else workers:
        os.kill(pid, signal.SIGKILL)
    assert closed


@pytest.mark.skipif(os.name != "posix", reason="Windows does not show that a parent is gone")
def test_new_workers_end_when_their_parent_dies_before_their_first_task():
    script = (
        "import os\nfrom emgml.workers import Workers\n"
        "class Tasks(list):\n"
        "    def __iter__(self):\n"
        "        yield from range(2)\n"  # Enough for joblib to start its workers.
        "        os._exit(9)\n"
        "list(Workers(2).run(max, 0, Tasks([1, 2])))"
    )
    command = [sys.executable, "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, start_new_session=True) as parent:
        assert parent.wait() == 9
        if not (closed := select.select([parent.stdout], [], [], 30)[0]):
            os.killpg(parent.pid, signal.SIGKILL)
    assert closed


def test_numpy_is_left_as_it_was_even_after_an_error():
    def state():
        pools = [pool for pool in threadpool_info() if pool["user_api"] == "blas"]
        return np.getbufsize(), [pool["num_threads"] for pool in pools]

    with threadpool_limits(2):
        before = state()
        with suppress(ZeroDivisionError), small_arrays():
            inside = state()
            raise ZeroDivisionError
        assert state() == before != inside

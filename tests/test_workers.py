import os
import subprocess
import sys
import warnings

import pytest

from emgml import EmgmlError
from emgml.workers import Workers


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

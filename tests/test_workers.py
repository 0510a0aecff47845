import os
import warnings

import pytest

from emgml import EmgmlError
from emgml.workers import Workers


def test_results_come_in_order_with_their_warnings():
    def work(shared, task):
        warnings.warn(f"task {task}", stacklevel=1)
        return shared * task

    with pytest.warns(UserWarning, match="task") as caught:
        assert Workers(2).map(work, 10, [1, 2, 3], lambda _: None) == [10, 20, 30]
    assert len(caught) == 3


@pytest.mark.parametrize(
    ("work", "message"),
    [(lambda *_: bytearray(2**60), "not enough memory"), (lambda *_: os._exit(1), "was lost")],
)
def test_a_failure_of_the_machine_ends_in_one_sentence(work, message):
    with pytest.raises(EmgmlError, match=message) as caught:
        list(Workers(2).run(work, None, [1, 2]))
    assert ". " not in str(caught.value)

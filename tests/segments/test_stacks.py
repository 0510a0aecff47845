import numpy as np
import pytest

from emgml.io.recording import Recording
from emgml.segments.stacks import STACK_SAMPLES, stacks_of
from emgml.segments.windows import Windowing


@pytest.fixture
def recordings(rng):
    shapes = [(2, 900, 1000), (3, 900, 1000), (2, 900, 1500), (2, 901, 1000), (1, 900, 1000)]
    made = [Recording(7 + rng.normal(size=shape), fs) for *shape, fs in shapes]
    holed = rng.normal(size=(2, 900))
    holed[1, 400] = np.nan
    return [*made, Recording(holed, 1000), Recording(made[0].data, 1000, breaks={450: 2.0})]


def test_only_short_whole_recordings_of_one_length_and_rate_are_stacked(recordings):
    recordings += [Recording(np.ones((1, STACK_SAMPLES + 1)), 1000) for _ in range(2)]
    found = {
        tuple(map(recordings.index, stack.members)): stack.is_plain
        for stack in stacks_of(recordings)
    }
    alone = {(i,): i < 5 for i in (2, 3, 5, 6, 7, 8)}
    assert found == {(0, 1, 4): True, **alone}


@pytest.mark.parametrize(
    "options", [{}, {"band": (30, 200)}, {"band": None}, {"causal": True}, {"mains": ()}]
)
def test_a_stack_is_filtered_as_its_members_are_alone(recordings, options):
    windowing = Windowing(**{"band": "auto", "mains": (50, 60), **options})
    before = [one.data.copy() for one in recordings]
    filtered = {}
    for stack in stacks_of(recordings):
        filtered |= windowing.filter_together(windowing.band_passed(stack))
    assert set(filtered) == set(recordings[:5])
    for one, together in filtered.items():
        np.testing.assert_allclose(together.data, windowing.filter(one).data, atol=1e-11)
    for one, samples in zip(recordings, before, strict=True):
        np.testing.assert_array_equal(one.data, samples)


def test_a_part_keeps_each_members_rows(recordings):
    stack = Windowing(band="auto").band_passed(next(stacks_of(recordings[:5])))
    part = stack.part([recordings[4], recordings[0]])
    np.testing.assert_array_equal(part.raw.data, stack.raw.data[[5, 0, 1]])
    np.testing.assert_array_equal(part.passed, stack.passed[[5, 0, 1]])

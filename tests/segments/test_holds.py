import numpy as np
import pytest

from emgml.segments.holds import find_holds, sensor_zero

FS = 200


def trace(*corners, noise=0.3):
    """Force through (seconds, value) corners, with sensor noise and a tremor that grows with it."""
    times, values = np.array(corners, dtype=float).T
    t = np.arange(0, times[-1], 1 / FS)
    force = np.interp(t, times, values) * (1 + 0.02 * np.sin(2 * np.pi * 0.9 * t))
    return force + np.random.default_rng(0).normal(0, noise, len(t))


def holds_of(*levels):
    """Each level is reached at 3, 10, 17 ... seconds, and held for four."""
    corners = [(0, 0)]
    for i, level in enumerate(levels):
        corners += [(7 * i + 2.5, 0), (7 * i + 3, level), (7 * i + 7, level), (7 * i + 7.5, 0)]
    return trace(*corners, (7 * len(levels) + 2, 0))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("zero", [0, 30, -30, 100, -100, 2048])
@pytest.mark.parametrize("levels", [(100,), (100, 25, 70), (100, 100, 100)])
def test_the_zero_is_the_reading_at_rest(zero, sign, levels):
    force = zero + sign * holds_of(*levels)
    force[500:900] = np.nan
    force[1000] = -1e4
    assert sensor_zero(force, FS) == pytest.approx(zero, abs=0.3)


def undershooting(depth, seconds):
    corners = [(0, 0)]
    for t in (0, 8, 16):
        corners += [(t + 2, 0), (t + 2.5, 100), (t + 5, 100), (t + 5.3, -depth)]
        corners += [(t + 5.3 + seconds, -depth), (t + 6.5, 0)]
    return trace(*corners, (25, 0))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("zero", [0, 20, -30, 50, 2048])
@pytest.mark.parametrize(
    "force",
    [
        holds_of(100, 50, -50),
        holds_of(100, -100),
        holds_of(-20, 100, 100),
        trace((0, 0), (2, 0), *[(3 + t, 80 * (-1) ** t) for t in range(10)], (13, 0), (15, 0)),
        *(undershooting(depth, seconds) for depth in (5, 9, 20, 40) for seconds in (0.01, 0.5)),
    ],
)
def test_the_zero_is_at_rest_when_force_goes_both_ways_or_undershoots(force, zero, sign):
    assert sensor_zero(zero + sign * force, FS) == pytest.approx(zero, abs=0.5)


def test_a_hold_that_the_force_returns_to_is_not_rest():
    levels = [30, 0, 30, 100, 30]
    corners = [(4 * i + t, level) for i, level in enumerate(levels) for t in (0.3, 4)]
    assert sensor_zero(trace(*corners), FS) == pytest.approx(0, abs=0.3)


def test_a_moment_of_rest_before_a_ramp_is_enough():
    assert sensor_zero(20 + trace((0, 0), (0.4, 0), (3, 100), (10, 90)), FS) == pytest.approx(
        20, 0.05
    )


@pytest.mark.parametrize(
    "force",
    [
        trace((0, 60), (10, 60)),
        trace((0, 100), (60, 60)),
        trace((0, 30), (2, 100), (10, 100)),
        trace((0, -30), (2, -100), (10, -100)),
        trace((0, 60), (3, 60), (3.3, 0), (3.6, 75), (4, 60), (8, 60)),
        60 + trace((0, 0), (10, 0)),
        np.full(1000, 60.0),
        np.full(1000, np.nan),
        np.empty(0),
    ],
)
def test_a_trace_without_rest_has_no_zero(force):
    assert np.isnan(sensor_zero(force, FS))


def test_holds_lie_within_their_plateaus():
    holds = find_holds(holds_of(100, 25, 70), FS, floor=10)
    assert [hold.level for hold in holds] == pytest.approx([100, 25, 70], rel=0.02)
    for i, hold in enumerate(holds):
        assert 7 * i + 3 <= hold.start / FS < 7 * i + 3.3
        assert 7 * i + 6.7 < hold.stop / FS <= 7 * i + 7


def test_the_steps_of_a_staircase_are_separate_holds():
    levels = [20, 40, 60, 80, 100]
    corners = [(5 * i + t, level) for i, level in enumerate(levels) for t in (0.3, 5)]
    found = find_holds(trace((0, 0), *corners), FS, floor=10)
    assert [hold.level for hold in found] == pytest.approx(levels, rel=0.02)


def test_ramps_and_twitches_are_not_holds():
    force = trace((0, 0), (1, 0), (1.3, 80), (1.6, 0), (3, 0), (13, 100), (23, 0), (24, 0))
    assert find_holds(force, FS, floor=10) == []


def test_a_slip_does_not_split_a_hold_but_a_gap_does():
    force = trace((0, 50), (4, 50), (4.2, 35), (4.4, 50), (9, 50))
    assert len(find_holds(force, FS, floor=10)) == 1
    force[800:900] = np.nan
    first, second = find_holds(force, FS, floor=10)
    assert first.stop <= 800 < 900 <= second.start

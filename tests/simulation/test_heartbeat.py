import numpy as np
import pytest
from scipy import signal

from emgml.simulation.heartbeat import simulate_heartbeat


@pytest.mark.parametrize("fs", [200, 993, 4000])
def test_the_pulse_is_that_of_a_person_at_rest_and_varies(fs, rng):
    x = simulate_heartbeat(30 * fs + 1, fs, rng)
    peaks, found = signal.find_peaks(x, height=0.6)
    intervals = np.diff(peaks) / fs
    assert x.shape == (30 * fs + 1,)
    assert 60 / 91 < intervals.mean() < 60 / 59
    assert 0.02 < intervals.std() / intervals.mean() < 0.07
    np.testing.assert_allclose(found["peak_heights"], 1, atol=0.2)


def test_the_seed_decides():
    a, b, c = (simulate_heartbeat(3000, 1000, np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(a, b)
    assert not np.allclose(a, c)

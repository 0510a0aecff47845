import numpy as np
import pytest
import pywt
from sklearn.utils.estimator_checks import check_estimator

from emgml.errors import EmgmlError
from emgml.preprocessing.corner import CornerFilter


def response(frequencies, fs, **arguments):
    x = np.sin(2 * np.pi * np.outer(frequencies, np.arange(8 * fs) / fs) + 1)
    y = CornerFilter(fs=fs, **arguments).fit_transform(x)
    return 20 * np.log10(y[:, 2 * fs : -2 * fs].std(axis=1) * np.sqrt(2))


@pytest.mark.parametrize("method", ["swt", "dwt"])
@pytest.mark.parametrize(
    ("fs", "corner"), [(200, 20), (993, 20), (1400, 20), (2048, 10), (10_000, 20), (1000, 45)]
)
def test_response(fs, corner, method):
    frequencies = [corner / 4, 0.75 * corner, 4 * corner, 0.45 * fs]
    low, near, *passed = response(frequencies, fs, corner=corner, method=method)
    assert low < -40
    assert near < -18
    assert np.abs(passed).max() < 0.05


def test_stationary_removes_more_than_decimated():
    assert (response([5, 10, 15], 1000) < response([5, 10, 15], 1000, method="dwt") - 10).all()


@pytest.mark.parametrize("wavelet", ["db4", "bior2.4"])
def test_it_is_the_papers_transform_without_d6_and_a6(rng, wavelet):
    x = rng.normal(size=2048)
    bands = pywt.swt(np.r_[x, x[::-1]], wavelet, level=6, trim_approx=True)
    stationary = pywt.iswt([0 * bands[0], 0 * bands[1], *bands[2:]], wavelet)[:2048]
    bands = pywt.wavedec(x, wavelet, level=6)
    decimated = pywt.waverec([0 * bands[0], 0 * bands[1], *bands[2:]], wavelet)
    for method, expected in (("swt", stationary), ("dwt", decimated)):
        ours = CornerFilter(fs=1400, wavelet=wavelet, method=method).fit_transform(x[None])
        np.testing.assert_allclose(ours[0], expected, atol=1e-10)


@pytest.mark.parametrize("method", ["swt", "dwt"])
def test_constants_and_estimator_checks(method):
    corner_filter = CornerFilter(fs=1000, method=method)
    for n_times in (1, 5, 999):
        assert not corner_filter.transform(np.full((2, 3, n_times), 300, np.int16)).any()
    check_estimator(corner_filter, on_skip=None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [({}, "sampling rate"), ({"fs": 40}, "below 18.29 Hz"), ({"fs": 1000, "corner": 0}, "above")],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(EmgmlError, match=message):
        CornerFilter(**arguments).fit(np.ones((1, 100)))

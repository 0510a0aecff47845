import json
import runpy
from pathlib import Path

import numpy as np
import pytest
import pywt

from emgml.dsp import dwt, swt
from emgml.dsp.wavelets import expand_wavelets, get_wavelet
from emgml.errors import EmgmlError, EmgmlWarning

deep = pytest.mark.filterwarnings("ignore:A wavelet level is deeper")


def test_the_generator_gives_the_taps_of_pywavelets():
    tool = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "make_daubechies.py"))
    for order in (2, 11):
        assert tool["daubechies"](order) == pywt.Wavelet(f"db{order}").rec_lo


@pytest.mark.parametrize("order", range(39, 46))
def test_high_orders_are_orthonormal_and_have_the_daubechies_response(order):
    from scipy.special import betainc

    taps = np.array(get_wavelet(f"DB{order}").rec_lo)
    lags = np.correlate(taps, taps, "full")[len(taps) - 1 :: 2]
    np.testing.assert_allclose(lags, np.eye(order)[0], atol=1e-15)
    flattest = 2 * betainc(order, order, np.cos(np.linspace(0, np.pi / 2, 257)) ** 2)
    np.testing.assert_allclose(np.abs(np.fft.rfft(taps, 512)) ** 2, flattest, atol=1e-13)


def test_db45_matches_the_reference(shared):
    reference = json.loads((shared / "reference" / "db45.json").read_text())
    np.testing.assert_allclose(get_wavelet("db45").rec_lo, reference["rec_lo"], rtol=1e-15)


def test_families_and_ranges():
    assert expand_wavelets(["db"]) == [f"db{order}" for order in range(1, 46)]
    assert expand_wavelets(["sym2-4", "bior1.1-bior1.3"])[2:] == ["sym4", "bior1.1", "bior1.3"]


@pytest.mark.parametrize("name", ["morl", "db46", "db4-db2", "db2-sym4", "", 4])
def test_unknown_names(name):
    with pytest.raises(EmgmlError, match="db1"):
        expand_wavelets([name])


def test_wavedec_is_pywavelets_on_read_only_input(rng):
    x = rng.normal(size=999)
    expected = pywt.wavedec(x, "sym5", level=4)
    x.flags.writeable = False
    for ours, theirs in zip(dwt.wavedec(x, "sym5", 4), expected, strict=True):
        np.testing.assert_array_equal(ours, theirs)


@deep
@pytest.mark.parametrize("n_times", [1, 2, 7, 999])
def test_every_wavelet_but_dmey_reconstructs(rng, n_times):
    x = rng.normal(size=(2, n_times))
    for name in expand_wavelets(["haar", "db", "sym", "coif", "bior", "rbio"]):
        wavelet = get_wavelet(name)
        decimated = dwt.waverec(dwt.wavedec(x, wavelet, 4), wavelet, n_times)
        stationary = swt.swtrec(swt.swtdec(x, wavelet, 4), wavelet, n_times)
        np.testing.assert_allclose([decimated, stationary], [x, x], atol=1e-9, err_msg=name)


def test_dmey_is_inexact(rng):
    x = rng.normal(size=4096)
    assert 0.004 < np.std(dwt.waverec(dwt.wavedec(x, "dmey", 4), "dmey", 4096) - x) < 0.008


def test_stationary_bands_line_up_with_the_samples():
    for name in ("db4", "db10", "sym5"):
        for band in swt.swtdec(np.eye(1000)[500], get_wavelet(name), 4):
            assert np.average(np.arange(1000), weights=band[:1000] ** 2) == pytest.approx(
                500, abs=0.51
            )


def test_band_norms_are_the_deviations_of_white_noise(rng):
    wavelet = get_wavelet("bior3.3")
    bands = pywt.wavedec(rng.normal(size=200_000), wavelet, level=3)
    np.testing.assert_allclose(swt.band_norms(wavelet, 3), [b.std() for b in bands], rtol=0.02)


def test_too_deep_warns_once_for_all_wavelets_and_levels(rng):
    x = rng.normal(size=500)
    with pytest.warns(EmgmlWarning, match="deeper") as caught:
        for name in ("db44", "db45"):
            for level in (4, 5):
                dwt.wavedec(x, name, level)
                swt.swtdec(x, get_wavelet(name), level)
    assert len(caught) == 1

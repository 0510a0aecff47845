"""The layouts in which people pass EMG, and the limits on arguments."""

import numpy as np
import pandas as pd
import pytest
from scipy import ndimage
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import cross_val_predict
from sklearn.pipeline import make_pipeline

import emgml
from emgml import EmgmlError, EmgmlWarning, TimeFeatures, WaveletDenoiser
from emgml.dsp.filters import bandpass


def emg(rng, *shape):
    return bandpass(rng.normal(size=(*shape[:-1], shape[-1] + 100)), 1000, 30, 200)[..., 50:-50]


@pytest.mark.parametrize("shape", [(4, 5000), (8, 200), (64, 3000), (25, 4, 200), (5, 8, 40)])
@pytest.mark.parametrize("transformer", [TimeFeatures(), emgml.BandpassFilter(fs=1000)], ids=repr)
def test_time_that_is_not_last_is_pointed_out(transformer, shape, rng):
    X = 500 + emg(rng, *shape).swapaxes(-1, -2)
    with pytest.warns(EmgmlWarning, match="reshape"):
        transformer.fit_transform(pd.DataFrame(X) if X.ndim == 2 else X)


@pytest.mark.parametrize("shape", [(5, 64, 200), (5, 128, 1000), (5, 32, 100)])
def test_a_grid_with_its_channels_last_is_pointed_out(shape, rng):
    with pytest.warns(EmgmlWarning, match=r"transpose\(0, 2, 1\)"):
        TimeFeatures().transform(emg(rng, *shape).swapaxes(1, 2))


@pytest.mark.parametrize("shape", [(5000, 1), (3, 500, 1)])
def test_a_single_column_is_refused(shape, rng):
    with pytest.raises(EmgmlError, match="reshape"):
        TimeFeatures().fit(rng.normal(size=shape))


@pytest.mark.parametrize(
    "shape", [(5000, 20), (5000, 50), (900, 8, 10), (9, 64, 25), (9, 128, 100)]
)
def test_short_windows_and_dense_grids_pass_quietly(shape, rng):
    X = emg(rng, *shape)
    alike = ndimage.gaussian_filter1d(X, 3, axis=1) if X.ndim == 3 else X + emg(rng, 5000)[:, None]
    for given in (X, alike, rng.normal(size=shape)):
        assert len(TimeFeatures(features="rms").fit_transform(given)) == len(X)


def test_noise_learnt_from_channels_by_times_is_pointed_out(rng):
    rest = rng.normal(size=(2, 5000)) * [[1], [100]]
    for noise in ("rest", "quietest"):
        with pytest.warns(EmgmlWarning, match="reshape"):
            WaveletDenoiser(noise=noise).fit(rest)
        WaveletDenoiser(noise=noise).fit(rest[0].reshape(20, -1))
    learnt = WaveletDenoiser(noise="rest", level=2).fit(rest[None]).noise_
    np.testing.assert_allclose(learnt[:, -1], [1, 100], rtol=0.1)


def test_trials_in_a_list_must_have_one_length(rng):
    trials = [rng.normal(size=(2, n)) for n in (400, 400, 650)]
    for given in (trials, pd.Series(trials)):
        for transformer in (TimeFeatures(), WaveletDenoiser()):
            with pytest.raises(EmgmlError, match=r"differ in length.*cut_windows"):
                transformer.fit_transform(given)
        assert TimeFeatures().fit_transform(given[:2]).shape == (2, 8)


def test_mne_epochs(rng):
    mne = pytest.importorskip("mne")
    y = np.tile([0, 1], 8)
    X = 1e-4 * emg(rng, 16, 2, 250) * (1 + 0.1 * y[:, None, None])
    epochs = mne.EpochsArray(X, mne.create_info(["a", "b"], 1000, "emg"), verbose=False)
    model = make_pipeline(WaveletDenoiser(), TimeFeatures(), LinearDiscriminantAnalysis())
    ours, plain = (
        cross_val_predict(model, x, y, cv=2, method="predict_proba") for x in (epochs, X)
    )
    np.testing.assert_allclose(ours, plain)
    features = TimeFeatures(features="rms").set_output(transform="pandas")
    assert list(features.fit_transform(epochs)) == ["a_rms", "b_rms"]
    assert list(features.transform([epochs[0], epochs[1]])) == ["a_rms", "b_rms"]
    with pytest.raises(EmgmlError, match="same order"):
        features.transform(epochs.copy().reorder_channels(["b", "a"]))
    with pytest.raises(EmgmlError, match="fs=1000"):
        emgml.FrequencyFeatures(fs=2000).fit(epochs)
    with pytest.warns(EmgmlWarning, match="trigger"):
        features.fit(epochs.set_channel_types({"b": "stim"}, on_unit_change="ignore"))


@pytest.mark.parametrize(
    "transformer",
    [
        emgml.CWTFeatures(fs=1000, scales=range(2, 10**12)),
        emgml.CWTFeatures(fs=1000, frequencies=np.linspace(10, 400, 100_000)),
        emgml.CWTFeatures(fs=1000, scales=[1e300]),
        emgml.CWTFeatures(fs=1000, frequencies=[1e-9]),
        emgml.FrequencyFeatures(fs=1000, bands=[(20, 30)] * 100_000),
        emgml.WaveletFeatures(level=10**9),
        emgml.HOSFeatures(n_fft=10**9),
        TimeFeatures(features="ar", order=10**9),
        TimeFeatures(features="fuzzyen", entropy_length=10**9),
        WaveletDenoiser(level=10**9),
        emgml.BandpassFilter(fs=1000, order=10**6),
        emgml.NotchFilter(fs=1000, mains=0.2, width=0.1, harmonics=10**12),
        emgml.NotchFilter(fs=1e12),
    ],
    ids=lambda t: type(t).__name__,
)
def test_absurd_sizes_are_refused_by_a_stated_limit(transformer):
    with pytest.raises(EmgmlError, match=r"at most \d"):
        transformer.fit(np.ones((1, 300)))

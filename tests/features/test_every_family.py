"""What holds for every feature of every table."""

import runpy
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from sklearn.pipeline import make_pipeline, make_union

from emgml.errors import EmgmlError
from emgml.features import cwt, frequency, hos, time, wavelet
from emgml.features.base import output_columns
from emgml.features.time import TimeFeatures

FAMILIES = {
    "time": (time.FAMILY, TimeFeatures),
    "frequency": (frequency.FAMILY, partial(frequency.FrequencyFeatures, fs=1000)),
    "cwt": (cwt.FAMILY, partial(cwt.CWTFeatures, fs=1000)),
    "hos": (hos.FAMILY, hos.HOSFeatures),
    "wavelet": (wavelet.FAMILY, partial(wavelet.WaveletFeatures, fs=1000, level=1)),
}


@pytest.fixture(params=FAMILIES)
def name(request):
    return request.param


@pytest.fixture
def make(name):
    return FAMILIES[name][1]


@pytest.fixture
def X(rng):
    return (20 * rng.normal(size=(5, 2, 260))).round().astype(np.int16)


def test_each_feature_scales_as_its_unit_and_is_positive_if_it_says_so(name, make, X):
    for feature in FAMILIES[name][0].features:
        transformer = make(features=feature.name)
        counts, volts = transformer.fit_transform(X), transformer.transform(X * 1e-6)
        unit = feature.unit.split()[0]
        if unit == "log":
            assert np.ptp(counts - volts) < 1e-9 < abs(counts - volts).min(), feature.name
        else:
            power = float(unit[2:] or 1) if unit.startswith("U") else 0
            np.testing.assert_allclose(volts / 1e-6**power, counts, 1e-7, err_msg=feature.name)
        assert [c.positive for c in output_columns(transformer)] == [
            feature.positive
        ] * counts.shape[1]
        assert not feature.positive or counts.min() > 0, feature.name


def test_a_window_alone_equals_itself_in_a_batch_and_in_any_block(make, X):
    transformer = make(features="all")
    batch = transformer.fit_transform(X)
    np.testing.assert_allclose(transformer.transform(X[3:4]), batch[3:4], rtol=1e-12)
    channel = make(features="all").fit_transform(X[:, 1])
    np.testing.assert_allclose(channel, np.split(batch, 2, axis=1)[1], rtol=1e-12)
    transformer._block_samples = 1100
    np.testing.assert_allclose(transformer.transform(X), batch, rtol=1e-12)


def test_flat_and_degenerate_windows_give_finite_values(name, make):
    n = np.arange(260)
    X = np.array([0 * n, 0 * n + 0.1, n, (-1.0) ** n, n == 9, np.sin(np.pi * n / 8)])
    transformer = make(features="all")
    found = transformer.fit_transform(X)
    assert np.isfinite(found).all()
    pvalues = [column.endswith("pvalue") for column in transformer.get_feature_names_out()]
    np.testing.assert_array_equal(found[0], pvalues)
    if name != "time":
        np.testing.assert_array_equal(found[1], found[0])


@pytest.mark.parametrize(("fs", "n"), [(200, 20), (10_000, 1000)])
def test_defaults_suit_a_tenth_of_a_second_at_any_rate(make, fs, n, rng):
    transformer = type(make())()
    if "fs" in transformer.get_params():
        transformer.set_params(fs=fs)
    found = transformer.fit_transform(rng.normal(size=(8, n)))
    assert np.isfinite(found).all() and np.ptp(found, axis=0).min() > 0


def test_input_is_left_alone_and_may_be_read_only(make, X):
    floats = X.astype(float)
    floats.flags.writeable = False
    expected = make(features="all").fit_transform(X)
    for same in (floats, np.asfortranarray(floats), X.astype(np.float32)):
        np.testing.assert_array_equal(make(features="all").fit_transform(same), expected)


def test_a_nan_is_named(make, X):
    X = X.astype(float)
    X[3, 1, 8] = np.nan
    with pytest.raises(EmgmlError, match="window 3, channel 1"):
        make().fit_transform(X)


def test_names_in_any_case_and_a_list_for_a_wrong_one(name, make, X):
    first, *_, last = (feature.name for feature in FAMILIES[name][0].features)
    lower, upper = (make(features=f).fit_transform(X) for f in (first, [first.upper()]))
    np.testing.assert_array_equal(lower, upper)
    with pytest.raises(EmgmlError, match=f"'nope'.*{first}, .*{last}"):
        make(features=["nope"]).fit(X)


def test_a_users_function_gets_what_the_built_in_features_get(name, make, X):
    built_in, function = {
        "frequency": ("sm1", lambda f, p: f @ p),
        "hos": ("kurtosis", lambda x: np.mean((x - x.mean()) ** 4) / x.var() ** 2),
    }.get(name, ("rms", lambda x: np.sqrt(np.mean(x**2))))
    transformer = make(features=[built_in, function])
    found = transformer.fit_transform(X)
    np.testing.assert_allclose(found[:, ::2], found[:, 1::2])
    assert [c.positive for c in output_columns(transformer)[:2]] == [True, None]


def test_sets_and_functions_mix_and_get_distinct_names(X):
    def rms(x):
        x[:] = 0
        return 1

    choice = [rms, "rms", "Hudgins", "wl", lambda x: 2, lambda x: 3, partial(np.percentile, q=9)]
    features = TimeFeatures(features=choice, channel_names=["a", "b"])
    table = features.set_output(transform="pandas").fit_transform(X * 1.0)
    names = "rms_2 rms mav zc ssc wl custom custom_2 percentile"
    assert list(table) == [f"{channel}_{n}" for channel in "ab" for n in names.split()]
    assert table["a_rms"].min() > 10


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ([], "empty"),
        ({"rms", "wl"}, "no order"),
        (iter(["rms"]), "iterator"),
        (None, "Unknown feature"),
        (np.abs, "one finite real number"),
        (lambda x: np.nan, "one finite real number"),
    ],
)
def test_a_bad_choice_of_features(choice, message, X):
    with pytest.raises(EmgmlError, match=message):
        TimeFeatures(features=choice).fit_transform(X)


def test_a_union_of_everything_has_one_distinct_name_for_each_column(X):
    pipeline = make_pipeline(make_union(*(make(features="all") for _, make in FAMILIES.values())))
    n_columns = pipeline.fit_transform(X).shape[1]
    assert len(set(pipeline.get_feature_names_out())) == n_columns


def test_working_memory_does_not_grow_with_the_windows(make, rng):
    X = rng.normal(size=(2400, 1, 512)).astype(np.float32)
    transformer, extra = make().fit(X), []
    transformer.transform(X[:1])
    for part in (X[:600], X):
        tracemalloc.start()
        size = transformer.transform(part).nbytes
        extra.append(tracemalloc.get_traced_memory()[1] - size)
        tracemalloc.stop()
    assert extra[1] < min(extra[0] + 1e6, 200e6)


def test_the_reference_page_is_current():
    tool = runpy.run_path(str(Path(__file__).parents[2] / "tools" / "feature_reference.py"))
    assert tool["PAGE"].read_text("utf-8") == tool["page"](), "Run tools/feature_reference.py"

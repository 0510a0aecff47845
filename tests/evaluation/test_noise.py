import json

import numpy as np
import pandas as pd
import pytest
from scipy import signal
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import balanced_accuracy_score
from sklearn.pipeline import make_pipeline
from typer.testing import CliRunner

import emgml
from emgml import EmgmlError, evaluate, search
from emgml.cli.app import app
from emgml.evaluation.noise import about_noise
from emgml.evaluation.options import StudyOptions
from emgml.evaluation.prepare import prepare
from emgml.evaluation.search.effect import about_idle_denoisers
from emgml.segments.windows import Windowing
from emgml.simulation.noise import KINDS, make_noise, parse_noise
from emgml.study.loading import StudyFiles
from emgml.study.noisy import with_noise
from emgml.workers import Workers

FS = 1000
GAINS = {"A": (1, 50), "B": (3, 20), "C": (0.2, 9)}
LEVELS = {"low": 0.1, "high": 0.3}
RMS = emgml.Recipe({"features": {"time": {"features": ["rms", "wl"]}}})


def in_band(x):
    return signal.sosfiltfilt(signal.butter(4, (20, 450), "bandpass", fs=FS, output="sos"), x)


def band_rms(x):
    return in_band(x)[..., 100:-100].std(axis=-1)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Three people, whose two channels have references of known size, with an offset."""
    folder, rng, rows = tmp_path_factory.mktemp("noise"), np.random.default_rng(0), []
    shape = signal.butter(2, (30, 120), "bandpass", fs=FS, output="sos")
    for subject, gains in GAINS.items():
        for label, level in [("", 1), *LEVELS.items(), *LEVELS.items()]:
            x = signal.sosfiltfilt(shape, rng.normal(size=(2, 3 * FS)))
            x *= (level * np.array(gains) / band_rms(x))[:, None]
            np.save(folder / (name := f"{subject}{len(rows)}.npy"), 100 + x.T)
            rows.append([name, subject, label, "" if label else "reference", FS])
    columns = ["path", "subject", "label", "role", "fs"]
    pd.DataFrame(rows, columns=columns).to_csv(folder / "manifest.csv", index=False)
    return folder


def windows_of(study, noise, **options):
    """Return the study with its windows, clean and in each condition."""
    prepared = prepare(study, RMS, StudyOptions(**options), features=False, noise=noise)
    return prepared.study, prepared.noisy


def sizes(noise, groups):
    return np.array([np.sqrt(np.mean(noise[groups == name] ** 2, axis=(0, 2))) for name in GAINS])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("in_memory", [False, True])
def test_each_channel_gets_noise_so_far_below_its_reference(study, kind, in_memory):
    clean, copies = windows_of(emgml.load_study(study) if in_memory else study, f"{kind}:0,20")
    for noisy, share in zip(copies, (0.1, 1), strict=True):
        wanted = share * np.array(list(GAINS.values()))
        # Cut windows hold only some of the jolts and beats that set the level.
        close = 0.03 if kind in ("white", "hum") else 0.4 if in_memory else 0.1
        np.testing.assert_allclose(sizes(noisy.X - clean.X, clean.groups), wanted, rtol=close)
        added = noisy.referenced.references - clean.referenced.references
        np.testing.assert_allclose(sizes(added, np.repeat(list(GAINS), 6)), wanted, rtol=2 * close)


@pytest.mark.filterwarnings("ignore:The reference in")
@pytest.mark.parametrize("filters", [{"mains": (50, 60)}, {"band": None}, {"band": (1, 490)}])
def test_a_loaded_study_gets_the_level_of_its_files_whatever_it_was_filtered_by(study, filters):
    added, _ = with_noise(emgml.load_study(study, **filters), [make_noise("white", [0], FS, 50)], 0)
    decibels = 20 * np.log10(np.hstack(list(added.sizes.values())).T / list(GAINS.values()))
    assert abs(decibels.mean()) < 0.35
    assert not added.note


@pytest.mark.filterwarnings("ignore:The reference in")
def test_a_study_loaded_with_a_narrow_band_says_that_its_noise_is_weaker(study):
    narrow = emgml.load_study(study, band=(20, 150))
    added, _ = with_noise(narrow, [make_noise("white", [0], FS, 50)], 0)
    assert "20 to 150 Hz" in about_noise(added)[0]


@pytest.mark.parametrize("fs", [1000, 2000, 5000, 10_000])
def test_the_robust_recipe_removes_most_noise_in_the_emg_band_at_any_rate(rng, fs):
    x = emgml.BandpassFilter(fs=fs).fit_transform(rng.normal(size=(8, 1, fs // 2)))
    denoiser = emgml.load_recipe("level-robust").build(fs)[0].features[0]
    assert denoiser.fit_transform(x).var() < 0.3 * x.var()


def test_the_robust_recipe_warns_of_a_rate_at_which_it_cannot_work(rng):
    X, y = rng.normal(size=(12, 1, 250)), ["low", "high"] * 6
    slow = emgml.Study.from_arrays(X, y, np.repeat(["A", "B"], 6), fs=500)
    with pytest.warns(emgml.EmgmlWarning, match="little protection"):
        evaluate(slow, "level-robust", calibrate=False)


def test_noise_joins_before_the_filters_whether_or_not_they_are_linear(study):
    found = {}
    for mains in (None, 50, "auto"):
        files = StudyFiles(study, Windowing(mains=mains))
        files.add_noise([make_noise("hum", [0], FS, 50)], 0, Workers())
        found[mains] = files.read([np.asarray], noisy=[np.asarray])
    (clean, noisy), (notched, noisy_notched) = found[None], found[50]
    assert np.std(noisy_notched.X - notched.X) < 0.05 * np.std(noisy.X - clean.X)
    np.testing.assert_allclose(found["auto"][1].X, noisy_notched.X, atol=1e-8)


def test_the_level_is_the_same_without_calibration_and_a_segment_stands_in(study, tmp_path):
    (clean, (noisy,)), (_, (same,)) = (
        windows_of(study, "white:20", calibrate=calibrate) for calibrate in (True, False)
    )
    np.testing.assert_allclose(same.X, noisy.X)
    rows = pd.read_csv(study / "manifest.csv").dropna(subset="label")
    rows.assign(path=[study / name for name in rows["path"]]).to_csv(
        tmp_path / "m.csv", index=False
    )
    _, (weaker,) = windows_of(tmp_path / "m.csv", "white:20", calibrate=False)
    wanted = 0.1 * LEVELS["high"] * np.array(list(GAINS.values()))
    np.testing.assert_allclose(sizes(weaker.X - clean.X, clean.groups), wanted, rtol=0.04)
    result = evaluate(tmp_path / "m.csv", RMS, noise="white:20", calibrate=False)
    assert "strongest labelled segment" in result.notes[-1]


def test_noise_follows_the_seed_and_not_the_jobs_or_the_other_conditions(study, monkeypatch):
    one = windows_of(study, "white:10")[1][0].X
    monkeypatch.setattr("emgml.study.loading._PART_BYTES", 1)
    again = windows_of(study, ["hum:5", "white:20,10"], jobs=2)[1][2].X
    # In parts of another size, other files are filtered together, which changes the rounding.
    np.testing.assert_allclose(again, one, rtol=0, atol=1e-11)
    assert not np.allclose(windows_of(study, "white:10", seed=1)[1][0].X, one)


class Spy(ClassifierMixin, BaseEstimator):
    trained_on = []  # noqa: RUF012

    def fit(self, X, y):
        self.trained_on.append(np.array(X))
        self.model_ = LinearDiscriminantAnalysis().fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X)


def test_a_pipeline_is_fitted_once_to_clean_windows_and_scored_as_by_hand(study):
    front = emgml.ReferenceCalibrator(emgml.TimeFeatures(features=["wl"]))
    result = evaluate(study, make_pipeline(front, Spy()), noise="white:60,15")
    clean, copies = windows_of(study, "white:60,15")
    assert len(Spy.trained_on) == len(GAINS)
    scores = []
    for name, seen in zip(GAINS, Spy.trained_on, strict=True):
        own = clean.groups == name
        np.testing.assert_allclose(seen, front.fit_transform(clean.referenced[~own]))
        model = LinearDiscriminantAnalysis().fit(seen, clean.y[~own])
        predicted = [model.predict(front.transform(one.referenced[own])) for one in copies]
        scores.append([balanced_accuracy_score(clean.y[own], one) for one in predicted])
    assert list(result.noise) == ["kind", "db", "balanced_accuracy", "baseline"]
    np.testing.assert_allclose(result.noise["balanced_accuracy"], np.mean(scores, axis=0))
    assert result.balanced_accuracy == result.noise["balanced_accuracy"][0] == 1
    assert result.noise["balanced_accuracy"][1] < 0.7


@pytest.mark.parametrize("options", [{}, {"adapt": 1}, {"cv": "within"}])
def test_the_clean_scores_stay_and_faint_noise_repeats_them(study, options):
    plain = evaluate(study, RMS, **options).to_dict()
    full = evaluate(study, RMS, noise="white:150,-30", **options).to_dict()
    faint, loud = full.pop("noise")
    assert full.pop("notes") == plain.pop("notes")
    assert full == plain
    assert faint["subjects"] == plain["subjects"]
    assert faint["baseline_subjects"] == plain["baseline_subjects"]
    assert max(loud["balanced_accuracy"], loud["baseline"]) < 0.8


def test_a_search_ranks_and_chooses_by_the_mean_over_conditions(study, tmp_path):
    recipe = RMS.updated({"features.time.features": ["wl"]})
    asked = {"rules": ["universal"], "modes": ["hard"], "checkpoint": tmp_path}
    found = search(study, recipe, noise="white:15", **asked)
    ranking = found.ranking.set_index("candidate")
    assert ranking["clean"].tolist() == [1, 1]
    assert ranking["folds_chosen"].to_dict() == {"rule=universal, mode=hard": 3, "no denoising": 0}
    np.testing.assert_allclose(ranking["score"], (1 + ranking["white at 15 dB"]) / 2)
    alone = evaluate(study, found.best_recipe.updated({"chosen_on": None}), noise="white:15")
    pd.testing.assert_frame_equal(found.nested.noise, alone.noise)
    assert search(study, recipe, noise="white:15", **asked).resumed == 2
    with pytest.warns(emgml.EmgmlWarning, match="starts afresh"):
        assert search(study, recipe, noise="white:5", **asked).resumed == 0


def test_a_search_says_when_denoising_changed_nothing(study):
    def said(**options):
        notes = search(study, RMS, wavelets=["db2"], **options).nested.notes
        return [note for note in notes if "next to nothing" in note]

    assert "--noise" in said()[0]
    assert not said(noise="white:10")


def test_a_denoiser_that_moves_the_score_is_not_called_idle(study):
    features, other = emgml.TimeFeatures(), emgml.TimeFeatures(features="rms")
    methods = [[features], [emgml.WaveletDenoiser(noise=1e-9), features], [other]]
    studies = [emgml.load_study(study)]
    assert about_idle_denoisers(methods, np.array([0.88, 0.88, 0.5]), studies)
    assert not about_idle_denoisers(methods, np.array([0.88, 0.86, 0.5]), studies)


def test_a_file_of_noise_is_resampled_and_scaled_as_a_whole(tmp_path, rng):
    t = np.arange(4000) / 2000
    table = pd.DataFrame({"time": t, "emg": 7 + np.sin(2 * np.pi * 133 * t)})
    table.to_csv(path := tmp_path / "cable.csv", index=False)
    ((kind, levels),) = parse_noise(f"{path}:10,20").items()
    x = make_noise(kind, levels, FS, 50).samples((3, 10 * FS), rng)
    frequencies, power = signal.welch(x, FS, nperseg=FS)
    assert frequencies[power.argmax(axis=1)].tolist() == [133] * 3
    np.testing.assert_allclose(band_rms(x), 1, rtol=0.02)
    assert not np.allclose(x[0], x[1])


@pytest.mark.parametrize(
    ("noise", "words"),
    [("pink:10", "no kind"), ("white:", "no levels"), ("white:nan", "no levels"), (20, "KIND:DB")],
)
def test_wrong_noise_is_refused_before_the_study_is_read(noise, words):
    with pytest.raises(EmgmlError, match=words):
        evaluate("no such study", noise=noise)


def test_the_command_gives_force_under_noise_in_json_and_in_the_report(force_study, tmp_path):
    flags = ["--target", "Force", "--noise", "white:0", "--noise", "hum:20", "--out", tmp_path]
    run = CliRunner().invoke(app, ["evaluate", str(force_study), "--json", *map(str, flags)])
    result = json.loads(run.stdout)
    white, hum = result["noise"]
    assert (white["kind"], white["db"]) == ("white", 0)
    assert white["mae"] > 2 * result["mae"]
    assert hum["mae"] == pytest.approx(result["mae"], rel=0.02)
    assert pd.read_csv(tmp_path / "noise.csv")["mae"][0] == pytest.approx(white["mae"])
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "Under noise" in page
    assert "With white Gaussian noise at 0 dB, the mean absolute error" in page

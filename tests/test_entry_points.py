"""The same data gives the same numbers and the same warnings, however it is handed in.

Each situation changes a trial or its reference. Each entry point turns the two into numbers, which
must be those of the plain case. A new entry point joins by one line in `ENTRY_POINTS`.
"""

import io
import re
import warnings
from dataclasses import dataclass, replace
from functools import partial

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import signal
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app

FS = 1000
MUSCLES = {"biceps (mV)": 1.0, "triceps (mV)": 0.3}
BAND = {"band": "auto", "mains": (50, 60), "causal": True}
MEAN = {"reference_level": "mean"}


def emg(seconds, seed):
    band = signal.butter(2, [70, 180], "band", fs=FS, output="sos")
    x = signal.sosfiltfilt(band, np.random.default_rng(seed).normal(size=round(seconds * FS)))
    # Every half second has the same RMS, so that any choice of windows gives one level.
    return (x.reshape(-1, 500) / x.reshape(-1, 500).std(axis=1, keepdims=True)).ravel()


def effort(share, seconds=3, seed=0):
    sizes = enumerate(MUSCLES.items())
    return pd.DataFrame({name: share * size * emg(seconds, seed + i) for i, (name, size) in sizes})


def in_turn(*tables):
    return pd.concat(tables, ignore_index=True)


def in_microvolts(table):
    return (1000 * table).rename(columns=lambda name: name.replace("mV", "uV"))


def with_dropout(table):
    return table.assign(**{"biceps (mV)": table["biceps (mV)"].mask(table.index // 1000 == 1, 0)})


TRIAL, MVC, REST = effort(0.5, 4, seed=10), effort(1), effort(0.01, 1, seed=20)
WEAK_TRICEPS, WEAK_BICEPS = MVC * [1, 0.1], MVC * [0.1, 1]
KINDS = {
    "position": "by position",
    "uneven": "very different strength",
    "idle": "little more than rest in triceps",
    "only rest": "only rest",
    "knock": "knock on the electrode",
    "clipped": "Clipped",
    "rectified": "rectified",
    "flat": "[Ff]lat",
}


@dataclass(frozen=True)
class Situation:
    """`says` is the kind of warning that is due; `same` that the plain case's numbers are too."""

    trial: pd.DataFrame
    references: list
    says: str = ""
    same: bool = True


SITUATIONS = {
    "swapped trial": Situation(TRIAL.iloc[:, ::-1], [MVC]),
    "swapped reference": Situation(TRIAL, [MVC.iloc[:, ::-1]]),
    "another unit": Situation(in_microvolts(TRIAL), [MVC]),
    "reference in another unit": Situation(TRIAL, [in_microvolts(MVC)]),
    "a unit for each channel": Situation(
        in_microvolts(TRIAL.iloc[:, :1]).join(TRIAL.iloc[:, 1:]), [MVC]
    ),
    "extra channel": Situation(TRIAL, [MVC.assign(**{"deltoid (mV)": emg(3, 5)})]),
    "force and label": Situation(TRIAL.assign(**{"Force (N)": 20.0, "label": 1}), [MVC]),
    "rest around": Situation(TRIAL, [in_turn(REST, MVC, REST)]),
    "two trials": Situation(TRIAL, [MVC, effort(1, seed=30)]),
    "other names": Situation(TRIAL.set_axis(["a (mV)", "b (mV)"], axis=1), [MVC], "position"),
    "failed trial": Situation(TRIAL, [MVC, effort(0.3, seed=30)], "uneven", same=False),
    "idle muscle": Situation(TRIAL, [MVC * [1, 0.02]], "idle", same=False),
    "only rest": Situation(TRIAL, [0.02 * MVC], "only rest", same=False),
    "knock": Situation(TRIAL, [in_turn(MVC[:1420], 20 * MVC[:160], MVC[1580:])], "knock", False),
    "dropout": Situation(TRIAL, [with_dropout(MVC)], "flat"),
    "clipped": Situation(TRIAL.clip(-0.6, 0.6), [MVC], "clipped", same=False),
    "rectified": Situation(TRIAL.abs(), [MVC], "rectified", same=False),
    "flat": Situation(with_dropout(TRIAL), [MVC], "flat", same=False),
}


class Given:
    """A situation as tables, files and a study, with a live model of the two muscles."""

    def __init__(self, trial, references, folder, model, model_file):
        self.folder, self.model, self.model_file = folder, model, model_file
        # The first row of a study sets its channels.
        tables = {"a": effort(0.2, 1, seed=40), "trial": trial}
        tables |= {f"mvc{i}": table for i, table in enumerate(references)}
        for name, table in tables.items():
            tables[name] = table.assign(time=np.arange(len(table)) / FS)
            tables[name].to_csv(folder / f"{name}.csv", index=False)
        _, self.trial, *self.references = tables.values()
        _, self.path, *self.paths = (folder / f"{name}.csv" for name in tables)
        rows = ["path,subject,label,role", "a.csv,P,low,", "trial.csv,P,high,"]
        rows += [f"{path.name},P,,reference" for path in self.paths]
        (folder / "manifest.csv").write_text("\n".join(rows))
        self.flags = [part for path in self.paths for part in ("--reference", path)]


def run(*arguments, text=None):
    result = CliRunner().invoke(app, list(map(str, arguments)), input=text)
    assert result.exit_code == 0, result.output
    for line in result.stderr.splitlines():
        if line.startswith("Warning"):
            warnings.warn(line, emgml.EmgmlWarning, stacklevel=1)
    return pd.read_csv(io.StringIO(result.stdout))


def percent(table):
    """The mean of each muscle's column, in the order of their names."""
    table = table.filter(like="_pct") if table.filter(like="_pct").size else table
    return table.drop(columns="time", errors="ignore").mean().sort_index().to_numpy()


def in_study(given, **options):
    table = emgml.feature_table(given.folder, features="rms", **options)
    return percent(table.query("label == 'high'"))


def calibrated(study):
    step = emgml.ReferenceCalibrator(emgml.TimeFeatures(features="rms"))
    return 100 * np.exp(step.fit_transform(study.referenced)[study.y == "high"]).mean(axis=0)


def loaded(given):
    study = emgml.load_study(given.folder, **BAND)
    # A study holds its findings, and whatever scores it warns of them.
    for text in study.quality.query("serious")["message"] if len(study.quality) else ():
        warnings.warn(text, emgml.EmgmlWarning, stacklevel=1)
    return calibrated(study)


def from_arrays(given):
    def windows(table):
        recording = emgml.read_recording(table, channels=given.model.channels)
        to_millivolts = [[1e-3 if unit == "uV" else 1] for unit in recording.units]
        return to_millivolts * emgml.cut_windows(recording, **BAND)

    X, references = windows(given.trial), np.concatenate([windows(t) for t in given.references])
    facts = ["high"] * len(X), ["P"] * len(X), FS, references
    return calibrated(emgml.Study.from_arrays(X, *facts, channels=given.model.channels))


def streamed(given):
    stream = given.model.stream(given.references)
    return pd.concat([stream.push(given.trial[at : at + 500]) for at in range(0, 4000, 500)])


def piped(given):
    return run("predict", given.model_file, "-", *given.flags, text=given.path.read_text())


def chance(rows):
    return 100 * rows[["p_high"]].mean().to_numpy()


ENTRY_POINTS = {
    "envelope": lambda g: percent(emgml.envelope(g.trial, reference=g.references, **MEAN).table),
    "command": lambda g: percent(run("envelope", g.path, *g.flags, "--reference-level", "mean")),
    "features": lambda g: percent(
        emgml.feature_table(g.path, features="rms", reference=g.paths, **MEAN)
    ),
    "features of a study": partial(in_study, **MEAN),
    "load_study": loaded,
    "from_arrays": from_arrays,
    "predict files": lambda g: chance(g.model.predict(g.path, reference=g.paths)),
    "predict tables": lambda g: chance(g.model.predict(g.trial, reference=g.references)),
    "stream": lambda g: chance(streamed(g)),
    "standard input": lambda g: chance(piped(g)),
    "adapt": lambda g: [100 * g.model.adapt(g.folder).fitted.reference.level],
}
# Windows that are already cut have no names, and filters have hidden the faults of the signal.
NOT_FOR_WINDOWS = {"other names", "clipped", "rectified", "flat", "dropout"}


@pytest.fixture(scope="module")
def give(tmp_path_factory):
    X, y, groups, references = [], [], [], {}
    for person in range(3):
        references[person] = emgml.cut_windows(effort(1, seed=50 + person), FS, **BAND)
        for share in np.linspace(0.25, 0.75, 6):
            X.append(emgml.cut_windows(effort(share, 1, seed=len(X)), FS, **BAND))
            y += ["high" if share + 0.25 * (person - 1) > 0.5 else "low"] * 2
            groups += [person] * 2
    names = ["biceps", "triceps"]
    study = emgml.Study.from_arrays(np.concatenate(X), y, groups, FS, references, channels=names)
    recipe = emgml.Recipe(
        {**emgml.load_recipe("level").to_dict(), "features": {"time": {"features": ["rms"]}}}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = emgml.train(study, recipe, causal=True)
    model.fitted = replace(model.fitted, montage=replace(model.fitted.montage, units=["mV"] * 2))
    model.save(file := tmp_path_factory.mktemp("model") / "model")
    return lambda *tables: Given(*tables, tmp_path_factory.mktemp("case"), model, file)


def outcome(entry_point, given):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        numbers = entry_point(given)
    texts = [str(warning.message) for warning in caught]
    kinds = [[kind for kind, words in KINDS.items() if re.search(words, t)] or [t] for t in texts]
    return numbers, {kind for found in kinds for kind in found}


@pytest.fixture(scope="module")
def plain(give):
    given = give(TRIAL, [MVC])
    return {name: outcome(entry_point, given) for name, entry_point in ENTRY_POINTS.items()}


def test_the_plain_case_is_half_of_the_reference_everywhere_and_quiet(plain):
    assert not any(kinds for _, kinds in plain.values()), plain
    for name, (numbers, _) in plain.items():
        if len(numbers) == 2:
            np.testing.assert_allclose(numbers, 50, rtol=0.03, err_msg=name)
        elif name != "adapt":
            assert 20 < numbers[0] < 80
            np.testing.assert_allclose(numbers, plain["predict files"][0], rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("name", SITUATIONS)
def test_every_entry_point_gives_the_same(name, give, plain):
    situation = SITUATIONS[name]
    given, wrong = give(situation.trial, situation.references), {}
    for entry, entry_point in ENTRY_POINTS.items():
        if entry == "from_arrays" and name in NOT_FOR_WINDOWS:
            continue
        numbers, kinds = outcome(entry_point, given)
        is_same = np.allclose(numbers, plain[entry][0], atol=1.5)
        if kinds != {situation.says} - {""} or (situation.same and not is_same):
            wrong[entry] = numbers, kinds
    assert not wrong, "\n".join(map(str, wrong.items()))


RAMP = np.interp(np.arange(8000), [2000, 3000, 6000, 7000], [0.01, 1, 1, 0.01])
KNOCK = 1 + 8 * (np.arange(3000) // 100 == 12)
PROTOCOLS = {
    "a trial for each muscle": [WEAK_TRICEPS, WEAK_BICEPS],
    "a file for each muscle": [MVC.iloc[:, :1], MVC.iloc[:, 1:]],
    "one muscle after the other": [in_turn(WEAK_TRICEPS, REST, WEAK_BICEPS)],
    "a failed trial": [effort(0.3, seed=30), MVC],
    "a trial of rest": [REST, MVC],
    "a ramp": [effort(1, 8).mul(RAMP, axis=0)],
    "steps": [in_turn(0.4 * MVC, MVC, 0.7 * MVC)],
    "a staircase": [in_turn(0.8 * MVC, MVC)],
    "a knock on the plateau": [MVC.mul(KNOCK, axis=0)],
    "a knock at the start": [in_turn(5 * MVC[:250], REST, MVC)],
    "trials that share no other muscle": [
        MVC.iloc[:, :1].assign(**{"deltoid (mV)": emg(3, 5)}),
        MVC.iloc[:, 1:],
    ],
    "a knock in a weak trial": [effort(0.5, seed=30).mul(KNOCK, axis=0), MVC],
}


@pytest.mark.parametrize("name", PROTOCOLS)
def test_half_of_each_muscles_plateau_is_fifty_percent(name, give):
    given = give(TRIAL, PROTOCOLS[name])
    found = [
        percent(emgml.envelope(given.path, reference=given.paths).table),
        percent(emgml.envelope(given.path, reference=given.paths, method="lowpass").table),
        percent(run("features", given.path, *given.flags, "--features", "wl", "--window", 0.25)),
        in_study(given),
    ]
    np.testing.assert_allclose(found, 50, rtol=0.05)


def test_the_peak_is_the_highest_half_second_and_a_steady_plateau_is_the_mean(rng):
    x = rng.normal(size=4000) * np.hanning(4000)
    filtered = pd.Series(emgml.cut_windows(x, FS, window=4, band="auto")[0, 0])
    peak = np.sqrt((filtered**2).rolling(500).mean().max())
    given = {"fs": FS, "reference": x, "reference_level": "peak"}
    found = emgml.envelope(x, **given, mains=None)
    assert found.reference["ch0"] == pytest.approx(peak)
    assert re.search(r"20 to 450 Hz.* 0\.1 s.*highest 0\.5 s", found.description)
    table = emgml.feature_table(x, features="rms", window=1, **given)
    np.testing.assert_allclose(table["ch0_rms_pct"], 100 * table["ch0_rms"] / peak)
    steady = partial(emgml.envelope, x, fs=FS, reference=rng.normal(size=5300))
    assert steady().reference == pytest.approx(steady(**MEAN).reference)


def test_a_rule_that_does_not_suit_the_reference_is_doubted():
    run = partial(emgml.envelope, 0.5 * emg(3, 1), fs=FS)
    bursts = emg(4, 2) * np.where(np.arange(4000) % 1000 // 250 == 2, 1, 0.02)
    with pytest.warns(emgml.EmgmlWarning, match="If it is a knock"):
        run(reference=emg(3, 2) * KNOCK, reference_level="peak")
    for reference in (bursts, bursts[:1400]):
        with pytest.warns(emgml.EmgmlWarning, match="no plateau.*reference-level peak"):
            run(reference=reference)
    with warnings.catch_warnings(action="error"):
        run(reference=bursts, reference_level="peak")


def test_spans_and_windows_serve_as_references(give):
    both = in_turn(WEAK_TRICEPS, WEAK_BICEPS, TRIAL)
    found = emgml.envelope(both, fs=FS, reference_span=np.array([(0, 3), (3, 6)])).table
    np.testing.assert_allclose(found.loc[6.2:].mean(), 50, rtol=0.03)
    given = give(TRIAL, [MVC])
    windows = emgml.cut_windows(given.paths[0], **BAND)
    pd.testing.assert_frame_equal(
        given.model.predict(given.path, reference=windows),
        given.model.predict(given.path, reference=given.paths),
    )


@pytest.mark.filterwarnings("ignore:.*next to nothing")
@pytest.mark.parametrize(
    "function",
    [
        emgml.cut_windows,
        emgml.feature_table,
        emgml.find_activity,
        lambda x, **fs: emgml.envelope(x, **fs).table,
        lambda x, **fs: emgml.denoise_recording(x, **fs).recording.data,
        lambda x, **fs: emgml.remove_heartbeat(x, **fs).data,
        lambda x, **fs: emgml.describe_bursts(x, **fs).select_dtypes("number"),
        lambda x, **fs: emgml.fatigue_trend(x, window=0.5, **fs).windows.select_dtypes("number"),
        lambda x, **fs: len(emgml.check_quality(x, **fs)),
    ],
)
def test_every_function_takes_every_form_of_samples(function, tmp_path):
    mne = pytest.importorskip("mne")
    table = in_turn(REST, MVC, REST)
    data = table.to_numpy().T
    table = table.assign(label=table.index // 2000).set_axis(pd.to_timedelta(table.index, "ms"))
    table.set_axis(table.index.total_seconds()).to_csv(tmp_path / "a.csv", index_label="time")
    raw = mne.io.RawArray(data, mne.create_info(["a", "b"], FS, "emg"), verbose=False)
    expected = np.array(function(data, fs=FS), dtype=float)
    for form in (table, tmp_path / "a.csv", emgml.Recording(data, FS), raw):
        np.testing.assert_allclose(np.array(function(form), dtype=float), expected, atol=1e-9)


def test_a_wide_table_is_an_array_whatever_its_columns_are_called():
    wide = MVC.T.rename(columns=str)
    np.testing.assert_array_equal(emgml.cut_windows(wide, FS), emgml.cut_windows(MVC, FS))


def test_lengths_in_samples_and_absurd_ones(level_study):
    x = emg(8, 0)
    with pytest.warns(emgml.EmgmlWarning, match="window is in seconds, not in samples"):
        emgml.envelope(x, fs=FS, window=100)
    with pytest.warns(emgml.EmgmlWarning, match="step is in seconds, not in samples"):
        emgml.cut_windows(x, FS, step=50)
    for action in (partial(emgml.evaluate, level_study), partial(emgml.feature_table, x, fs=FS)):
        with pytest.raises(emgml.EmgmlError, match=r"For 20000 samples at 1000 Hz, give 20\."):
            action(window=20_000)
        with pytest.raises(emgml.EmgmlError, match="over a week"):
            action(step=1e30)
    with pytest.raises(emgml.EmgmlError, match="GB of memory"):
        emgml.cut_windows(np.arange(600_000), FS, window=200.5, step=0.001)


def drawn(figure, x, **fs):
    ax = np.ravel(figure(x, **fs))[0]
    plt.close(ax.figure)
    return [*ax.get_xlim(), *ax.get_ylim()]


@pytest.mark.parametrize(
    "function",
    [
        partial(emgml.cwt, frequencies=100),
        partial(emgml.scalogram, frequencies=100),
        lambda x, **fs: emgml.bispectrum(x, **fs).frequencies,
        lambda x, **fs: emgml.bicoherence(x, **fs).values,
        lambda x, **_: np.hstack(list(vars(emgml.hinich_test(x)).values())),
        partial(drawn, emgml.plot_recording),
        partial(drawn, emgml.plot_bicoherence),
        partial(drawn, lambda x, **fs: emgml.plot_denoising(x, x, **fs)),
    ],
)
def test_transforms_and_figures_take_every_form_too(function, tmp_path):
    table = pd.DataFrame({"time": np.arange(1000) / FS, "emg": emg(1, 0)})
    table.to_csv(tmp_path / "a.csv", index=False)
    data = table[["emg"]].to_numpy().T
    expected = function(data, fs=FS)
    for form in (table, tmp_path / "a.csv", emgml.Recording(data, FS)):
        np.testing.assert_allclose(function(form), expected, atol=1e-9)


def test_a_table_of_windows_is_still_an_array_for_a_transform(rng):
    windows = rng.normal(size=(100, 64))
    np.testing.assert_array_equal(emgml.cwt(pd.DataFrame(windows), 4), emgml.cwt(windows, 4))

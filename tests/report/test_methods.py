import re
from dataclasses import replace

import numpy as np
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import emgml
from emgml.dsp.shrinkage import RULES
from emgml.report.citations import SOURCES, references_in
from emgml.report.methods import methods_paragraph
from emgml.report.pipeline_words import pipeline_sentences
from emgml.segments.montage import Montage

CITATION = r"[A-Z][\w-]+(?: et al\.| and [A-Z]\w+(?: [A-Z]\w+)?)?, (?:\d{4}|n\.d\.)"


def described(recipe):
    montage = Montage(1000, ["a", "b"], [None, None])
    return " ".join(pipeline_sentences(recipe.build(fs=1000), montage, 500, classifies=True))


def arrays(rng, offset=0):
    X = offset + rng.normal(size=(24, 1, 256)) * np.tile([1, 3], 12)[:, None, None]
    return emgml.Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        (
            "level",
            [
                "Morlet",
                "mean absolute value and waveform length",
                "order of the classes was learnt",
            ],
        ),
        ("fatigue", ["Willison amplitude also entered", "whitening", "C = 0.5"]),
        ("fatigue-spectral", ["Dimitrov et al., 2006", "logistic regression"]),
        ("db2-hos", ["decimated db2", "All coefficients", "hard", "by Hussain's", "Hinich, 1982"]),
        ("db4-spectral", ["soft", "universal", "in each level", "Sharma and Veer, 2016"]),
        ("level-robust", ["garrote form", "between 250 and 450 Hz"]),
        ("db45-fatigue", ["db45", "Hussain and Mamun, 2012"]),
        ("cwt-ann", ["208, 104, 52, 26 and 13 Hz", "perceptron"]),
        ("swt-corner", ["zero crossings", "Hudgins et al., 1993"]),
    ],
)
def test_each_recipe_is_told_in_words_with_its_sources(name, phrases):
    text = described(emgml.load_recipe(name))
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert not re.search(r"\b(mav|wl|wamp|mnf|mdf|sg|dr)\b", text)
    assert len(references_in(text)) == len(set(re.findall(CITATION, text))) > 0


def test_every_rule_of_the_denoiser_has_words():
    level = emgml.load_recipe("level")
    more = {"fixed": {"denoise.thresholds": 0.1}}
    texts = {described(level.updated({"denoise.rule": r, **more.get(r, {})})) for r in RULES}
    assert len(texts) == len(RULES)
    assert set(re.findall(CITATION, " ".join(texts))) <= set(SOURCES)


def test_arrays_claim_a_filter_only_if_it_was_run(rng, tmp_path):
    result = emgml.evaluate(arrays(rng), calibrate=False)
    assert "band-pass" not in methods_paragraph(result)
    page = emgml.write_report(result, tmp_path).read_text()
    assert "Not checked" in page
    assert "(s)" not in page
    raw = emgml.evaluate(arrays(rng, offset=100), calibrate=False)
    assert "Each window on its own was band-pass filtered" in methods_paragraph(raw)


def test_a_users_pipeline_is_told_step_by_step(rng):
    pipeline = make_pipeline(
        emgml.BandpassFilter(fs=1000, low=30, high=300),
        emgml.TimeFeatures(features=["rms", np.ptp]),
        FunctionTransformer(lambda x: x),
        FrozenEstimator(FunctionTransformer().fit(np.ones((2, 2)))),
        KNeighborsClassifier(3),
    )
    text = methods_paragraph(emgml.evaluate(arrays(rng), pipeline))
    phrases = ["30 to 300 Hz", "root mean square and the custom", "n_neighbors = 3", "beforehand"]
    places = [text.index(phrase) for phrase in phrases]
    assert places == sorted(places)
    assert "0x" not in text


def test_no_adaptation_is_claimed_if_none_was_possible(loaded):
    with pytest.warns(emgml.EmgmlWarning, match="nothing was adapted"):
        assert "adapt" not in methods_paragraph(emgml.evaluate(loaded, adapt=9))


def test_fatigue_states_its_control(fatigue_study, tmp_path):
    result = emgml.evaluate(fatigue_study, task="fatigue")
    shares = [f"{result.amplitude_control[size]:.0%}" for size in ("half", "same", "twice")]
    page = emgml.write_report(result, tmp_path).read_text()
    assert "".join(f"<td>{share}</td>" for share in shares) in page
    assert f"{shares[0]} at half of it and {shares[2]} at twice it" in methods_paragraph(result)


def test_the_denoiser_is_told_as_it_runs():
    level = emgml.load_recipe("level")
    text = described(level.updated({"denoise.noise": "quietest"}))
    depth = emgml.WaveletDenoiser(noise="quietest").fit(np.eye(500)[:20]).noise_.shape[1] - 1
    assert f"transform of {depth} levels" in text
    assert "quietest tenth" in text
    assert "universal" in described(level.updated({"denoise.rule": "sqtwolog"}))


def test_equal_priors_are_claimed_only_if_they_are():
    level = emgml.load_recipe("level")
    assert "equal class priors" in described(level)
    text = described(level.updated({"classifier.priors": [0.2, 0.8]}))
    assert "equal class priors" not in text
    assert "priors [0.2, 0.8]" in text


def test_paragraphs_are_short_and_say_what_is_always_done(loaded):
    result = emgml.evaluate(loaded)
    auto = replace(result.origin, windowing=replace(result.origin.windowing, mains="auto"))
    text = methods_paragraph(replace(result, origin=auto))
    assert "50 or 60 Hz, whichever stood out more" in text
    assert "Rest was left out of each reference" in text
    assert max(len(paragraph.split()) for paragraph in text.split("\n\n")) < 200
    assert "Rest was" not in methods_paragraph(replace(result, calibrated=False))

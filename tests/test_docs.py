"""The manual's examples run, its links lead somewhere, and the docstrings are complete."""

import doctest
import functools
import inspect
import re
import shlex
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from sklearn.base import BaseEstimator
from typer.testing import CliRunner

import emgml
from emgml.cli.app import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def short_name(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


def examples(page):
    """Blocks marked `text` are not run: they need the network, a device or a cluster."""
    return re.findall(r"^```(python|sh|toml)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.fixture(scope="module")
def small_studies(tmp_path_factory):
    """A `simulate_study` of three people at most, which simulates each study only once."""
    simulate = emgml.simulate_study

    @functools.cache
    def once(**options):
        return simulate(tmp_path_factory.mktemp("manual") / "study", **options)

    def copy(folder, *, task="level", n_subjects=3, seed=0, **options):
        study = once(task=task, n_subjects=min(n_subjects, 3), seed=seed, **options)
        return Path(shutil.copytree(study, folder, dirs_exist_ok=True))

    return copy


@pytest.mark.filterwarnings("ignore::emgml.EmgmlWarning", "ignore::DeprecationWarning:brainflow")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=short_name)
def test_examples_run(page, small_studies, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(emgml, "simulate_study", small_studies)
    shutil.copy(small_studies("emgml-demo/study") / "S01" / "trial1.csv", "trial.csv")
    names = {}
    for language, text in examples(page):
        if language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "toml":
            Path(text.splitlines()[0].removeprefix("# ")).write_text(text)
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                if program == "emgml":
                    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
                    assert result.exit_code == 0, result.output
    plt.close("all")
    if page.parent.name == "examples":
        assert plt.imread(f"{page.stem}.png").std() > 0.01


@pytest.mark.parametrize("page", PAGES, ids=short_name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "index.md"
    listed = re.findall(r"^- \[.*?\]\((.*?)\)", index.read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(short_name(page) for page in PAGES[1:] if page != index)


def section(thing, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^[\w ]+\n---|\Z)", inspect.getdoc(thing), re.M | re.S
    )
    return found[1] if found else ""


@pytest.mark.parametrize("name", emgml.__all__)
def test_docstrings_are_complete(name):
    thing = getattr(emgml, name)
    if inspect.isclass(thing) and issubclass(thing, Exception):
        assert thing.__doc__
        return
    assert section(thing, "See Also").strip()
    # Other classes are results, which the function that returns them shows.
    if inspect.isfunction(thing) or issubclass(thing, BaseEstimator):
        entries = re.findall(r"^[*\w][^:\n]*", section(thing, "Parameters"), re.M)
        assert set(re.findall(r"\w+", " ".join(entries))) == set(
            inspect.signature(thing).parameters
        )
        # pytest runs these with --doctest-modules.
        shown = doctest.DocTestParser().get_examples(section(thing, "Examples"))
        assert any(name in line.source and not line.options.get(doctest.SKIP) for line in shown)

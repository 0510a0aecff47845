"""Sphinx's settings. The navigation comes from index.md, and the API pages from the package."""

import inspect
import re
from collections import defaultdict
from pathlib import Path

from sphinx.application import Sphinx

import emgml

project = "emgml"
release = emgml.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
default_role = "py:obj"
myst_enable_extensions = ["attrs_block"]
myst_heading_anchors = 3
smartquotes = False  # It would turn the two hyphens of a flag into a dash.

add_module_names = False
autodoc_typehints = "none"
# scikit-learn adds these.
autodoc_default_options = {
    "exclude-members": ", ".join(f"set_{name}_request" for name in ("fit", "score", "transform"))
}
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_google_docstring = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"emgml {release}"
html_show_copyright = False
html_copy_source = False
html_static_path = html_css_files = ["gallery.css"]

# Each page of the API reference, with the subpackages whose public names it holds.
API_PAGES = {
    "Studies": ("study", "segments", "drafting"),
    "Evaluation": ("evaluation",),
    "Models and recipes": ("models", "prediction"),
    "Filters and denoising": ("preprocessing",),
    "Features": ("features", "tables"),
    "Recordings": ("io", "analysis"),
    "Signal processing": ("dsp",),
    "Reports and figures": ("report",),
    "Simulation": ("simulation",),
    "Errors": ("errors",),
}


def write_api_pages(app: Sphinx) -> None:
    """Write api/*.rst, so that every public name stands on one page."""
    titles = {package: title for title, packages in API_PAGES.items() for package in packages}
    names = defaultdict(list)
    for name in sorted(emgml.__all__, key=str.lower):
        package = getattr(emgml, name).__module__.split(".")[1]
        names[titles[package]].append(name)
    folder = Path(app.srcdir, "api")
    folder.mkdir(exist_ok=True)
    for title in API_PAGES:
        lines = [title, "=" * len(title), "", ".. currentmodule:: emgml", ""]
        lines += [".. autosummary::", "   :nosignatures:", ""]
        lines += [f"   {name}" for name in names[title]]
        for name in names[title]:
            if inspect.isclass(getattr(emgml, name)):
                lines += ["", f".. autoclass:: {name}", "   :members:"]
            else:
                lines += ["", f".. autofunction:: {name}"]
        (folder / f"{slug(title)}.rst").write_text("\n".join(lines) + "\n", encoding="utf-8")


def slug(title: str) -> str:
    return title.lower().replace(" ", "-")


def toctree(pages: list[str], *options: str) -> str:
    return "\n".join(["", "```{toctree}", *options, "", *pages, "```", ""])


def gallery(links: re.Match[str]) -> str:
    """Put each example's picture into its link."""
    pictured = re.sub(r"\[(.*)\]\((.*)\.md\)", r"[![\1](\2.png)\1](\2.md)", links[0])
    return "{.gallery}\n" + pictured


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    """Make the navigation from plain lists of links, so that the pages need no Sphinx syntax."""
    if page == "index":
        for section in source[0].split("\n## ")[1:]:
            links = re.findall(r"^- \[(.*?)\]\((.*?)\.md\)", section, re.M)
            pages = [f"{title} <{path}>" for title, path in links]
            source[0] += toctree(pages, ":hidden:", f":caption: {section.splitlines()[0]}")
        source[0] = re.sub(r"(^- \[.*\]\(examples/.*\n)+", gallery, source[0], flags=re.M)
    elif page == "api":
        source[0] += toctree([f"api/{slug(title)}" for title in API_PAGES], ":maxdepth: 2")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_api_pages)
    app.connect("source-read", add_navigation)

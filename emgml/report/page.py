"""The report: one self-contained HTML page, with its tables as CSV and JSON beside it."""

import base64
import json
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from emgml.errors import EmgmlError
from emgml.evaluation.result import Evaluation
from emgml.evaluation.selection import SearchResult
from emgml.files import PathLike, atomic_path, check_not_an_input, write_frame
from emgml.report.methods import methods_paragraph, versions
from emgml.report.result_figures import plot_confusion, plot_search, plot_subjects, search_cells
from emgml.study.notes import quality_summary

PAGE, WINNER = "report.html", "best.toml"


def write_report(result: Evaluation | SearchResult, folder: PathLike) -> Path:
    """Write `report.html`, `results.json` and CSV tables into a folder; return the page's path.

    A search adds its ranking, its heat map, and the winning recipe as `best.toml`.
    """
    search = result if isinstance(result, SearchResult) else None
    scores = result.nested if isinstance(result, SearchResult) else result
    if scores is None:
        raise EmgmlError("A report needs the nested score. Search again without nested=False.")
    methods = methods_paragraph(scores, search)
    summary = {**result.to_dict(), "methods": methods, "versions": versions()}
    files = {"results.json": json.dumps(summary, indent=2).encode()}
    side = 2.2 + 0.45 * len(scores.classes)
    pictures = {
        "subjects": _png(plot_subjects, scores, (5.2, max(3, 1.2 + 0.26 * len(scores.subjects)))),
        "confusion": _png(plot_confusion, scores, (side + 0.4, side)),
    }
    if search:
        n_wavelets = search_cells(search)["wavelet"].nunique()
        files["heatmap.png"] = _png(plot_search, search, (6, max(2.6, 1.2 + 0.3 * n_wavelets)))
        pictures["search"] = files["heatmap.png"]
        if search.best_recipe:
            files[WINNER] = str(search.best_recipe).encode()
    files[PAGE] = _render(scores, search, pictures, methods).encode()
    tables = _tables(scores, search)

    folder = Path(folder)
    if not search and (folder / "ranking.csv").exists():
        raise EmgmlError(
            f"{folder} holds a search's report, with its nested score. Choose another."
        )
    for name in (*files, *tables):
        check_not_an_input(folder / name, scores.origin.files)
    for name, table in tables.items():
        write_frame(folder / name, table)
    for name, content in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)
    return folder / PAGE


def _tables(scores: Evaluation, search: SearchResult | None) -> dict[str, pd.DataFrame]:
    subjects = {"balanced_accuracy": scores.subjects, "baseline": scores.baseline_subjects}
    tables = {
        "subjects.csv": pd.DataFrame(subjects).reset_index(names="subject"),
        "confusion.csv": scores.confusion.reset_index(allow_duplicates=True),
        "predictions.csv": scores.predictions.round({"start": 6, "stop": 6}),
        "quality.csv": scores.quality,
    }
    if scores.importance is not None:
        tables["importance.csv"] = scores.importance
    if search:
        by_subject = search.subject_scores.reset_index(drop=True)
        tables["ranking.csv"] = pd.concat(
            [search.ranking.drop(columns="settings"), by_subject], axis=1
        )
    return tables


def _png(plot: Callable[..., Any], result: Any, size: tuple[float, float]) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    plot(result, figure.subplots())
    content = BytesIO()
    figure.savefig(content, format="png", dpi=150, metadata={"Software": None})
    return content.getvalue()


def _render(
    scores: Evaluation, search: SearchResult | None, pictures: dict[str, bytes], methods: str
) -> str:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("emgml.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["score"] = "{:.3f}".format
    source = scores.origin.files[0].resolve()
    quality = quality_summary(scores.quality)
    return environment.get_template(PAGE).render(
        study=(source if source.is_dir() else source.parent).name,
        result=scores,
        search=search,
        recipe=search.best_recipe if search else scores.recipe,
        notes=[note for note in scores.notes if (note, True) not in quality],
        quality=quality,
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        methods=methods,
    )

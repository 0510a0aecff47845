"""The report: one self-contained HTML page, with its tables as CSV and JSON beside it."""

import base64
import json
from collections.abc import Callable
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from emgml.display import SIMULATED
from emgml.errors import EmgmlError, counted
from emgml.evaluation.result import Evaluation, Headline, held_out
from emgml.evaluation.search.nested import SearchResult
from emgml.features.titles import feature_title
from emgml.files import PathLike, atomic_path, check_not_an_input, write_frame
from emgml.report import result_figures as figures
from emgml.report.citations import references_in
from emgml.report.drawing import one_font_warning
from emgml.report.force_figures import FORCE_LAYOUT, FORCE_SIZE, plot_force
from emgml.report.methods import methods_paragraph, versions
from emgml.report.scores import given_segments, scores_of
from emgml.report.templating import render
from emgml.study.notes import quality_summary

PAGE, WINNER = "report.html", "best.toml"
# These do not tell one study from another, so the folder above is named too.
_ANY_FOLDER = ("study", "data", "dataset", "emg", "raw", "recordings")


def write_report(result: Evaluation | SearchResult, folder: PathLike) -> Path:
    """Write a result as one HTML page, with its numbers in JSON and CSV files beside it.

    The page, `report.html`, needs no other file. It has the scores, the figures, and a methods
    paragraph with references. Beside it are `results.json`, `subjects.csv`, `predictions.csv` and
    `quality.csv`; `confusion.csv` for classes; and `importance.csv` and `noise.csv` if those
    were computed. A search adds `ranking.csv`, `heatmap.png`, and the winning recipe as
    `best.toml`.

    Parameters
    ----------
    result : Evaluation or SearchResult
        From `evaluate` or `search`, for any task.
    folder : path
        Made if it is missing. An earlier report in it is replaced, but no file of the study.

    Returns
    -------
    Path
        The page.

    See Also
    --------
    plot_subjects, plot_confusion, plot_force, plot_noise, plot_search : The page's figures.

    Examples
    --------
    >>> import tempfile
    >>> import numpy as np
    >>> from emgml import Study, evaluate
    >>> X = np.random.default_rng(0).normal(size=(24, 1, 500)) * np.tile([1, 3], 12)[:, None, None]
    >>> study = Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_report(evaluate(study, calibrate=False), folder).name
    'report.html'
    """
    scores, folder = scores_of(result), Path(folder)
    search = result if isinstance(result, SearchResult) else None
    if not search and (folder / "ranking.csv").exists():
        raise EmgmlError(
            f"{folder} holds a search's report, with its nested score. Choose another."
        )
    methods = methods_paragraph(scores, search)
    summary = result.to_dict()
    summary |= {"methods": methods, "references": references_in(methods), "versions": versions()}
    with one_font_warning():
        pictures = _pictures(scores, search)
    files = {"results.json": json.dumps(summary, indent=2).encode()}
    if search:
        files["heatmap.png"] = pictures["search"]
        if search.best_recipe:
            files[WINNER] = str(search.best_recipe).encode()
    files[PAGE] = _page(scores, search, pictures, methods).encode()
    tables = _tables(scores, search)

    for name in (*files, *tables):
        check_not_an_input(folder / name, scores.origin.files)
    for name, table in tables.items():
        write_frame(folder / name, table)
    for name, content in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)
    return folder / PAGE


def _tables(scores: Evaluation, search: SearchResult | None) -> dict[str, pd.DataFrame]:
    subjects = {Headline.of(scores).key: scores.subjects, "baseline": scores.baseline_subjects}
    if scores.across_subjects:
        subjects["across"] = scores.across_subjects
    if scores.unadapted_subjects:
        subjects["unadapted"] = scores.unadapted_subjects
    tables = {
        "subjects.csv": pd.DataFrame(subjects).reset_index(names="subject"),
        "predictions.csv": scores.predictions.round({"start": 6, "stop": 6}),
        "quality.csv": scores.quality,
    }
    if scores.classes:
        tables["confusion.csv"] = scores.confusion.reset_index(allow_duplicates=True)
    if scores.noise is not None:
        tables["noise.csv"] = scores.noise
    if scores.importance is not None:
        tables["importance.csv"] = scores.importance
    if search:
        by_subject = search.subject_scores.reset_index(drop=True)
        tables["ranking.csv"] = pd.concat(
            [search.ranking.drop(columns="settings"), by_subject], axis=1
        )
    return tables


def _pictures(scores: Evaluation, search: SearchResult | None) -> dict[str, bytes]:
    found = {"subjects": _png(figures.plot_subjects, scores, figures.subjects_size(scores))}
    if scores.classes:
        found["confusion"] = _png(figures.plot_confusion, scores, figures.confusion_size(scores))
    else:
        found["force"] = _png(plot_force, scores, FORCE_SIZE, **FORCE_LAYOUT)
    if scores.under_noise:
        found["noise"] = _png(figures.plot_noise, scores, figures.NOISE_SIZE)
    if search:
        found["search"] = _png(figures.plot_search, search, figures.search_size(search))
    return found


def _png(plot: Callable[..., Any], result: Any, size: figures.Size, **layout: Any) -> bytes:
    from matplotlib.figure import Figure

    figure = Figure(size, layout="constrained")
    plot(result, figure.subplots(**layout))
    content = BytesIO()
    figure.savefig(content, format="png", dpi=150, metadata={"Software": None})
    return content.getvalue()


def _title(scores: Evaluation, search: SearchResult | None) -> str:
    """Name a study by its folder, and by its manifest if that has a name of its own."""
    study = "Arrays"
    if scores.origin.recordings:
        source = scores.origin.files[0].resolve()
        folder = source if source.is_dir() else source.parent
        parts = [folder.parent.name] * (folder.name.lower() in _ANY_FOLDER) + [folder.name]
        parts += [source.name] * (source != folder and source.stem.lower() != "manifest")
        study = "/".join(filter(None, parts))
    method = f"the recipe {scores.recipe.name}" if scores.recipe else "a Pipeline"
    work = "search from" if search else "evaluation of"
    return f"{study}{' (simulated)' * scores.origin.simulated}: {work} {method}"


def _page(
    scores: Evaluation, search: SearchResult | None, pictures: dict[str, bytes], methods: str
) -> str:
    quality = quality_summary(scores.quality)
    return render(
        PAGE,
        title=_title(scores, search),
        simulated=SIMULATED * scores.origin.simulated,
        result=scores,
        score=Headline.of(scores),
        search=search,
        recipe=search.best_recipe if search else scores.recipe,
        notes=[note for note in scores.notes if (note, True) not in quality],
        quality=quality,
        from_files=bool(scores.origin.recordings),
        compares_wavelets=search and len(figures.search_cells(search)) > 1,
        is_crowded=len(scores.subjects) > figures.MOST_NAMED,
        pictures={name: base64.b64encode(png).decode() for name, png in pictures.items()},
        given=given_segments(scores),
        methods=methods,
        references=references_in(methods),
        counted=counted,
        held_out=held_out(scores.cv),
        feature_title=feature_title,
    )

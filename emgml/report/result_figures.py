"""Figures of scores and searches."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from emgml.errors import EmgmlError
from emgml.evaluation.result import Evaluation, Headline, error_text
from emgml.evaluation.search.nested import SearchResult
from emgml.report.drawing import distinctly_shortened, one_axes, with_unit, wrapped
from emgml.report.scores import mark_simulated, scores_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NO_DENOISING = "no denoising"
# More subjects than this are sorted by score and not named.
MOST_NAMED = 30
# With more classes than this, the cells have no room for counts.
_MOST_COUNTED = 12

Size = tuple[float, float]
NOISE_SIZE = 6.8, 3.6


def _write_cells(ax: "Axes", shades: np.ndarray, texts: list[list[str]]) -> None:
    for (row, column), shade in np.ndenumerate(shades):
        colour = "white" if shade > 0.6 else "black"
        ax.text(column, row, texts[row][column], ha="center", va="center", color=colour, size=9)


def confusion_size(result: Evaluation) -> Size:
    """Return the inches that the confusion matrix needs."""
    longest = max(map(len, distinctly_shortened(result.classes)))
    side = min(2 + 0.5 * len(result.classes), 14)
    return side + 0.085 * longest, side + 0.04 * longest


def plot_confusion(result: Evaluation | SearchResult, ax: "Axes | None" = None) -> "Axes":
    """Plot the confusion matrix: each true class's windows, shared out by predicted class.

    Parameters
    ----------
    result : Evaluation or SearchResult
        From `evaluate` or `search`, for levels or fatigue.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    See Also
    --------
    plot_force : The matching figure for force.
    plot_subjects : Each subject's score.

    Examples
    --------
    >>> from emgml import Study, evaluate
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(24, 1, 500)) * np.tile([1, 3], 12)[:, None, None]
    >>> study = Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)
    >>> ax = plot_confusion(evaluate(study, calibrate=False), Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['low', 'high']
    """
    result = scores_of(result)
    if not result.classes:
        raise EmgmlError("A force result has no classes, so no confusion matrix. Use plot_force.")
    ax = one_axes(ax, figsize=confusion_size(result))
    counts = result.confusion.to_numpy()
    shares = counts / counts.sum(axis=1, keepdims=True).clip(1)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    form = "{:.0%}\n({})" if len(counts) <= _MOST_COUNTED else "{:.0%}"
    texts = [list(map(form.format, *rows)) for rows in zip(shares, counts, strict=True)]
    _write_cells(ax, shares, texts)
    names = distinctly_shortened(result.classes)
    is_crowded = max(map(len, names)) > (8 if len(names) < 4 else 5)
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(range(len(names)), names, parse_math=False, **(slant if is_crowded else {}))
    ax.set_yticks(range(len(names)), names, parse_math=False)
    ax.set(xlabel="Predicted", ylabel="True")
    mark_simulated(ax, result)
    return ax


def subjects_size(result: Evaluation) -> Size:
    """Return the inches that the subjects' scores need."""
    if len(result.subjects) > MOST_NAMED:
        return 5.6, 6
    longest = max(map(len, distinctly_shortened(result.subjects)))
    return 5.2 + 0.06 * longest, max(3, 1.4 + 0.26 * len(result.subjects))


def plot_subjects(result: Evaluation | SearchResult, ax: "Axes | None" = None) -> "Axes":
    """Plot each subject's score beside their baseline, with the mean, its interval and chance.

    For force the score is the mean absolute error, and the best constant stands for chance. An
    adapted result also shows the scores without adapting. More than 30 subjects are sorted by
    score, and not named.

    Parameters
    ----------
    result : Evaluation or SearchResult
        From `evaluate` or `search`.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    See Also
    --------
    plot_confusion : Which classes are mixed up.
    plot_force : Predicted against true force.

    Examples
    --------
    >>> from emgml import Study, evaluate
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(24, 1, 500)) * np.tile([1, 3], 12)[:, None, None]
    >>> study = Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)
    >>> plot_subjects(evaluate(study, calibrate=False), Figure().subplots()).get_xlabel()
    'Balanced accuracy'
    """
    result = scores_of(result)
    score, names = Headline.of(result), list(result.subjects)
    ax = one_axes(ax, figsize=subjects_size(result))
    rows, size = np.arange(len(names)), 6.0
    if len(names) > MOST_NAMED:
        names.sort(key=result.subjects.__getitem__, reverse=not score.is_error)
        ax.set(yticks=[], ylabel=f"{len(names)} subjects, best first")
        size = 4.0
    else:
        ax.set_yticks(rows, distinctly_shortened(names), parse_math=False)
        ax.grid(axis="y", color="0.92")
    if result.interval:
        ax.axvspan(*result.interval, color="C0", alpha=0.12, linewidth=0)
    ax.axvline(score.value, color="C0", label="mean")
    ax.axvline(score.constant, color="0.3", linestyle=":", label=score.constant_title)
    for label, scores, style in (
        ("adapted" if result.adapt else "subject", result.subjects, "oC0"),
        ("not adapted", result.unadapted_subjects, "+C2"),
        ("others' model", result.across_subjects, "+C2"),
        ("RMS alone", result.baseline_subjects, "xC1"),
    ):
        if scores:
            values = [scores[name] for name in names]
            ax.plot(values, rows, style, label=label, markersize=size, clip_on=False)
    ax.set(xlim=(0, None if score.is_error else 1), ylim=(len(rows) - 0.5, -0.5))
    ax.set_xlabel(with_unit(score.title.capitalize(), score.unit), parse_math=False)
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3 if result.adapt or result.across_subjects else 4,
        frameon=False,
        fontsize=9,
        columnspacing=1,
        handletextpad=0.4,
    )
    mark_simulated(ax, result)
    return ax


def plot_noise(result: Evaluation | SearchResult, ax: "Axes | None" = None) -> "Axes":
    """Plot the score against the level of added noise, beside the baseline's and chance.

    Each kind of noise has a colour. A band shows the 95% interval over subjects.

    Parameters
    ----------
    result : Evaluation or SearchResult
        From `evaluate` or `search`, with `noise`.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    See Also
    --------
    evaluate : Score a method under noise.

    Examples
    --------
    >>> from emgml import Study, evaluate
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(24, 1, 500)) * np.tile([1, 3], 12)[:, None, None]
    >>> study = Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)
    >>> result = evaluate(study, calibrate=False, noise="white:20,0")
    >>> [label.get_text() for label in plot_noise(result, Figure().subplots()).get_xticklabels()]
    ['no noise', '20', '0']
    """
    result = scores_of(result)
    if not result.under_noise:
        raise EmgmlError('This result has no scores under noise. Give noise="white:30,20,10".')
    ax, score = one_axes(ax, figsize=NOISE_SIZE), Headline.of(result)
    table = pd.DataFrame(result.under_noise)
    levels = sorted(set(table["db"]), reverse=True)
    start = levels[0] + (np.ptp(levels) / min(len(levels) - 1, 5) if len(levels) > 1 else 10)
    kinds, handles = table.groupby("kind", sort=False), []
    for i, (_, rows) in enumerate(kinds):
        at, colour = [start, *rows["db"]], f"C{i}"
        handles += ax.plot(at, [score.value, *rows[score.key]], "o-", color=colour, clip_on=False)
        ax.plot(at, [result.baseline, *rows["baseline"]], "x--", color=colour, linewidth=1)
        if result.interval:
            low, high = np.transpose([result.interval, *rows["interval"]])
            ax.fill_between(at, low, high, color=colour, alpha=0.12 / len(kinds), linewidth=0)
    handles += ax.plot([], [], "x--", color="0.3", linewidth=1)
    handles.append(ax.axhline(score.constant, color="0.3", linestyle=":"))
    names = [*distinctly_shortened(kinds.size().index), "RMS alone", score.constant_title]
    legend = ax.legend(
        handles, ["name"] * len(names), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    ax.set_xticks([start, *levels], ["no noise", *(f"{db:g}" for db in levels)])
    ax.invert_xaxis()
    ax.set(ylim=(0, None if score.is_error else 1))
    ax.set_xlabel(wrapped(f"Noise, in dB below {table['below'][0]}", 60))
    ax.set_ylabel(with_unit(score.title.capitalize(), score.unit), parse_math=False)
    mark_simulated(ax, result)
    return ax


def _across(result: SearchResult) -> str:
    """Return what the heat map's columns are: the rule if that was varied, else the level."""
    return "rule" if result.ranking["rule"].nunique() > 1 else "level"


def search_cells(result: SearchResult) -> pd.DataFrame:
    """Return the best candidate of each wavelet and `column`; no denoising is a row of its own."""
    ranking = result.ranking.assign(wavelet=result.ranking["wavelet"].fillna(_NO_DENOISING))
    column = ranking[_across(result)].map(str).str.replace(", ", "\n")
    return ranking.assign(column=column).drop_duplicates(["wavelet", "column"])


def search_size(result: SearchResult) -> Size:
    """Return the inches that a search's heat map needs."""
    cells = search_cells(result)
    width = max(6, 2.6 + 0.75 * cells["column"].nunique())
    return width, max(3.6 if "clean" in cells else 2.8, 1.2 + 0.3 * cells["wavelet"].nunique())


def plot_search(result: SearchResult, ax: "Axes | None" = None) -> "Axes":
    """Plot the best score of each wavelet and level, as a heat map in which darker is better.

    If the denoiser's rule was varied, it takes the place of the level. A star marks a cell that is
    significantly worse than the winner. These scores chose the winner, so the best of them are
    optimistic: report `result.nested`.

    Parameters
    ----------
    result : SearchResult
        From `search`.
    ax : matplotlib Axes, optional
        By default a new figure.

    Returns
    -------
    Axes

    See Also
    --------
    search : Compare wavelets and other settings.
    plot_wavelet_ranking : Compare wavelets on one recording, without labels.

    Examples
    --------
    >>> from emgml import Study, search
    >>> from matplotlib.figure import Figure
    >>> X = np.random.default_rng(0).normal(size=(24, 1, 500)) * np.tile([1, 3], 12)[:, None, None]
    >>> study = Study.from_arrays(X, ["low", "high"] * 12, np.repeat(["A", "B", "C"], 8), fs=1000)
    >>> result = search(study, wavelets=["db2"], levels=[3], calibrate=False)
    >>> ax = plot_search(result, Figure().subplots())
    >>> [label.get_text() for label in ax.get_yticklabels()]
    ['no denoising', 'db2']
    """
    if not isinstance(result, SearchResult):
        raise EmgmlError("plot_search needs the result of search. For a score, use plot_subjects.")
    cells = search_cells(result)
    bare = cells[cells["wavelet"] == _NO_DENOISING]
    cells = cells.drop(bare.index)
    columns = sorted(set(cells["column"]), key=lambda name: name.zfill(3)) or [""]
    cells = pd.concat([cells, *(bare.assign(column=column) for column in columns)])

    def natural(name: str) -> tuple[bool, str, int, str]:
        return name != _NO_DENOISING, name.rstrip("0123456789."), len(name), name

    wavelets = sorted(set(cells["wavelet"]), key=natural)
    scores, tied = (
        cells.pivot(index="wavelet", columns="column", values=name)
        .reindex(index=wavelets, columns=columns)
        .to_numpy(dtype=float)
        for name in ("score", "tied")
    )
    ax = one_axes(ax, figsize=search_size(result))
    is_error = result.is_error
    # The colours span a least range, so that differences within the noise look small.
    low, high = np.nanmin(scores), np.nanmax(scores)
    low, high = (low, max(high, 1.15 * low) or 1) if is_error else (min(low, high - 0.05), high)
    colours = "Blues_r" if is_error else "Blues"
    image = ax.imshow(scores, cmap=colours, vmin=low, vmax=high, aspect="auto")
    text = error_text(low) if is_error else "{:.3f}".format
    texts = [
        ["" if np.isnan(s) else text(s) + ("" if t else " *") for s, t in zip(*rows, strict=True)]
        for rows in zip(scores, tied, strict=True)
    ]
    _write_cells(ax, (high - scores if is_error else scores - low) / (high - low), texts)
    ax.set_xticks(range(len(columns)), columns)
    ax.set_yticks(range(len(wavelets)), distinctly_shortened(wavelets), parse_math=False)
    star = "   (* worse than the best, p < 0.05)" * bool((tied == 0).any())
    ax.set_xlabel(_across(result).capitalize() + star)
    title = "Mean absolute error" if is_error else "Balanced accuracy"
    mean = "\n(mean of clean and noisy)" * ("clean" in cells)
    ax.figure.colorbar(image, ax=ax, label=f"{title}, not nested{mean}")
    mark_simulated(ax, result)
    return ax

"""Write the tables of the README and of docs/accuracy.md from accuracy.json.

Usage: python benchmarks/accuracy_tables.py

A table stands between the lines `<!-- table: NAME -->` and `<!-- end -->`.
"""

import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from emgml.files import atomic_path
from emgml.tasks.statistics import interval

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks" / "accuracy.json"
PAGES = (ROOT / "README.md", ROOT / "docs" / "accuracy.md")
CHOSE_METHODS = ("grip", "forearm", "biceps")
STUDIES = ("myo", "elderly", "handgrip", "athletes", "legpress", *CHOSE_METHODS)
FATIGUE = ("handgrip", "athletes", "legpress", "biceps")
FORCE = {"myo": "force", "elderly": "force", "grip": "force_N"}
Scores = dict[str, Any]
# From the parts of one study's results to its cells, by the names of their columns.
Row = Callable[[dict[str, Scores]], dict[str, str]]


def number(scores: Scores, key: str | None = None) -> str:
    """Return one figure, by default the headline: an error with one decimal, else with three."""
    if "mae" in scores:
        return f"{scores[key or 'mae']:.1f}"
    return f"{scores[key or 'balanced_accuracy']:.3f}"


def with_interval(scores: Scores) -> str:
    low, high = (f"{end:.{1 if 'mae' in scores else 2}f}" for end in scores["interval"])
    return f"{number(scores)} ({low} to {high})"


def difference(scores: Scores, others: Sequence[float]) -> str:
    """Return the subjects' mean difference with its interval: in bold, if that leaves out zero."""
    each = np.subtract(scores["subjects"], others) * (1 if "mae" in scores else 100)
    low, high = interval(each, (-np.inf, np.inf))
    text = f"{each.mean():+z.1f} ({low:z.1f} to {high:z.1f})"
    return f"**{text}**" if low > 0 or high < 0 else text


def headline(parts: dict[str, Scores]) -> dict[str, str]:
    own, peer = parts["default"], parts["libemg"]
    classes = own["classes"]
    return {
        "Classes": "fresh, fatigued" if "fresh" in classes else f"{len(classes)} levels",
        "People": str(len(own["subjects"])),
        "emgml (95% interval)": with_interval(own),
        "RMS alone": number(own, "baseline"),
        "LibEMG's best": number(peer),
        "Chance": f"{own['chance']:.2f}",
    }


def leads(parts: dict[str, Scores]) -> dict[str, str]:
    own, peer = parts["default"], parts["libemg"]
    return {
        "emgml minus RMS": difference(own, own["baseline_subjects"]),
        "emgml minus LibEMG": difference(own, peer["subjects"]),
        "LibEMG's best set": peer["best"],
    }


def options(parts: dict[str, Scores]) -> dict[str, str]:
    own = parts["default"]
    return {
        "Each segment's windows vote": number(own, "vote_accuracy"),
        "No reference": number(parts["no reference"]),
        "Causal": number(parts["causal"]),
        "Causal minus default": difference(parts["causal"], own["subjects"]),
    }


def force(parts: dict[str, Scores]) -> dict[str, str]:
    own = parts["force"]
    return {
        "MAE (95% interval)": with_interval(own),
        "RMSE": number(own, "rmse"),
        "R²": f"{own['r2']:.2f}",
        "MAE of a constant": number(own, "constant"),
        "MAE of a line on RMS": number(own, "baseline"),
        "emgml minus the line": difference(own, own["baseline_subjects"]),
        "Causal minus default": difference(parts["force causal"], own["subjects"]),
    }


def force_intervals(parts: dict[str, Scores]) -> dict[str, str]:
    strict = parts["force intervals"]
    return {
        "`coverage`": f"{parts['force']['coverage']:.0%}",
        "Trained without the person": f"{strict['coverage']:.0%}",
        "For the worst person": f"{min(strict['subjects']):.0%}",
        "Mean width, in % of the reference": f"{strict['width']:.0f}",
    }


def adapting(own: Scores) -> dict[str, str]:
    return {
        "Adapted": number(own),
        "Not adapted": number(own, "unadapted"),
        "RMS, adapted": number(own, "baseline"),
        "Adapted minus not": difference(own, own["unadapted_subjects"]),
        "Adapted minus RMS": difference(own, own["baseline_subjects"]),
    }


def within(parts: dict[str, Scores]) -> dict[str, str]:
    own, peer = parts["within"], parts["libemg within"]
    return {
        "`personal`": with_interval(own),
        "RMS alone": number(own, "baseline"),
        "LibEMG's best": f"{number(peer)} ({peer['best']})",
        "Other people's model": number(own, "across"),
        "Own minus LibEMG": difference(own, peer["subjects"]),
        "Own minus others'": difference(own, own["across_subjects"]),
        "Chance": f"{own['chance']:.2f}",
        "Shuffled labels": number(parts["shuffled within"]),
    }


def force_within(parts: dict[str, Scores]) -> dict[str, str]:
    own = parts["force within"]
    return {
        "MAE of `personal`": with_interval(own),
        "Line on RMS": number(own, "baseline"),
        "Other people's model": number(own, "across"),
        "Own minus others'": difference(own, own["across_subjects"]),
    }


def fatigue(parts: dict[str, Scores]) -> dict[str, str]:
    own, spectral = parts["default"], parts["fatigue-spectral"]

    def control(scores: Scores) -> str:
        return " / ".join(
            f"{scores['amplitude_control'][k]:.0%}" for k in ("half", "same", "twice")
        )

    return {
        "`fatigue-spectral`": with_interval(spectral),
        "Minus `fatigue`": difference(spectral, own["subjects"]),
        "Control of `fatigue`": control(own),
        "Control of `fatigue-spectral`": control(spectral),
    }


def effort_warning(parts: dict[str, Scores]) -> dict[str, str]:
    own = parts["effort warning"]
    cases = {"half": "Fresh, at half size", "same": "Fresh", "twice": "Fresh, at twice its size"}
    return {
        title: f"{own['warned'][case]:.0%} ({own['unwarned'][case]:.0%})"
        for case, title in (cases | {"fatigued": "Fatigued"}).items()
    }


def searches(parts: dict[str, Scores]) -> dict[str, str]:
    own = parts["wavelet search"]
    return {
        "Worst to best candidate": f"{own['worst']:.3f} to {own['best']:.3f}",
        "Nested score": number(own),
        "Nested minus default": difference(own, parts["default"]["subjects"]),
    }


def noise(parts: dict[str, Scores]) -> dict[str, str]:
    curves = {
        "No denoising": parts["noise"]["curve"],
        "Robust denoiser": parts["noise robust"]["curve"],
        "Default denoiser": parts["noise default denoiser"]["curve"],
        "Textbook rule": parts["noise textbook"]["curve"],
        "RMS alone": parts["noise"]["baseline"],
        "LibEMG": parts["noise libemg"]["curve"],
    }
    return {name: " / ".join(f"{y[i]:.2f}" for i in (0, 2, 3)) for name, y in curves.items()}


def noise_leads(parts: dict[str, Scores]) -> dict[str, str]:
    own, plain = parts["noise robust"], parts["noise"]
    clean = {"subjects": own["clean_subjects"]}
    return {
        "Robust minus no denoising, clean": difference(clean, plain["clean_subjects"]),
        "The same at 10 dB": difference(own, plain["subjects"]),
        "Robust minus LibEMG at 10 dB": difference(own, parts["noise libemg"]["subjects"]),
    }


# Each table has a row for every study that has this part.
TABLES: dict[str, tuple[str, Row]] = {
    "headline": ("default", headline),
    "leads": ("default", leads),
    "options": ("default", options),
    "force": ("force", force),
    "force intervals": ("force", force_intervals),
    "adapt": ("adapt", lambda parts: adapting(parts["adapt"])),
    "force adapt": ("force adapt", lambda parts: adapting(parts["force adapt"])),
    "within": ("within", within),
    "force within": ("force within", force_within),
    "fatigue": ("fatigue-spectral", fatigue),
    "effort warning": ("effort warning", effort_warning),
    "searches": ("wavelet search", searches),
    "noise": ("noise", noise),
    "noise leads": ("noise", noise_leads),
}


def table(name: str, results: dict[str, dict[str, Scores]]) -> str:
    """Return a table in Markdown. The studies that chose the methods come last, and are marked."""
    needed, row = TABLES[name]
    rows = [
        {"Study": study + " †" * (study in CHOSE_METHODS), **row(results[study])}
        for study in STUDIES
        if needed in results[study]
    ]
    header, *body = (f"| {' | '.join(cells)} |\n" for cells in [rows[0], *map(dict.values, rows)])
    return header + "|---" * len(rows[0]) + "|\n" + "".join(body)


def with_tables(page: str) -> str:
    """Return the text of a page, with each of its tables as the results file gives it."""
    results = json.loads(RESULTS.read_text())
    return re.sub(
        r"(<!-- table: ([^>]+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{table(found[2], results)}\n{found[3]}",
        page,
        flags=re.S,
    )


def write_pages() -> None:
    for page in PAGES:
        text = with_tables(page.read_text(encoding="utf-8"))
        with atomic_path(page) as path:
            path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    write_pages()

"""The options of the commands that cross-validate a study, and how a score is printed."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from emgml.cli.common import print_table, say_once

if TYPE_CHECKING:
    from emgml.evaluation.result import Evaluation

StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study's folder, or its manifest.")
]
Task = Annotated[
    str, typer.Option(metavar="level|fatigue", help="Picks the default recipe and window.")
]
Cv = Annotated[str, typer.Option(metavar="subject|session|recording", help="What is held out.")]
Calibrate = Annotated[
    bool, typer.Option("--calibration/--no-calibration", help="Use the reference rows.")
]
Active = Annotated[
    bool, typer.Option("--active", help="Keep only windows in which the muscle is active.")
]
Jobs = Annotated[int, typer.Option(help="Processes to use; -1 for every core.")]


def say_notes(notes: list[str]) -> None:
    """Pass on a result's notes, except those already given as warnings."""
    for note in notes:
        say_once("Note", note)


def print_evaluation(result: "Evaluation", title: str = "Balanced accuracy") -> None:
    """Print the headline, each subject and the confusion matrix."""
    span = "  (95% interval {:.3f} to {:.3f})".format(*result.interval) if result.interval else ""
    lines = {
        title: f"{result.balanced_accuracy:.3f}{span}",
        "Chance": f"{result.chance:.3f}",
        "RMS-only baseline": f"{result.baseline:.3f}",
        "Vote over each stretch": f"{result.vote_accuracy:.3f}",
    }
    if result.level_error is not None:
        lines["Mean error in levels"] = f"{result.level_error:.2f}"
    width = max(map(len, lines))
    for name, text in lines.items():
        typer.echo(f"{name:<{width}}  {text}")
    calibration = "calibrated to references" if result.calibrated else "not calibrated"
    typer.echo(
        f"\n{result.n_windows} windows of {len(result.subjects)} subject(s); whole {result.cv}s "
        f"held out; {calibration}.\n"
    )
    rows = [
        (name, f"{score:.3f}", f"{result.baseline_subjects[name]:.3f}")
        for name, score in result.subjects.items()
    ]
    print_table(["subject", "balanced accuracy", "RMS only"], rows)
    typer.echo()
    print_table(["true \\ predicted", *result.classes], result.confusion.itertuples())

"""The options of the commands that cross-validate a study, and how a score is printed."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

import emgml
from emgml.cli.common import (
    Channels,
    Fs,
    RecipeName,
    Seed,
    Step,
    Window,
    print_json,
    print_table,
    progress_bar,
    say,
    say_once,
    split_list,
)
from emgml.errors import counted

if TYPE_CHECKING:
    from emgml.evaluation.result import Evaluation

Result = TypeVar("Result")
StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study's folder, or its manifest.")
]
Task = Annotated[
    str, typer.Option(metavar="level|fatigue", help="Picks the default recipe and window.")
]
Jobs = Annotated[int, typer.Option(help="Processes to use; -1 for every core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


@dataclass
class StudyFlags:
    """The flags that `evaluate`, `search` and `train` share."""

    task: Task = "level"
    recipe: RecipeName = None
    window: Window = None
    step: Step = None
    cv: Annotated[
        str, typer.Option(metavar="subject|session|recording", help="What is held out.")
    ] = "subject"
    calibrate: Annotated[
        bool, typer.Option("--calibration/--no-calibration", help="Use the reference rows.")
    ] = True
    active: Annotated[
        bool, typer.Option("--active", help="Keep only windows in which the muscle is active.")
    ] = False
    rest: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Declare that this class is rest.")
    ] = None
    fs: Fs = None
    channels: Channels = None
    jobs: Jobs = 1
    scheduler: Scheduler = None
    seed: Seed = 0


def run_on_study(function: Callable[..., Result], study: Path, **arguments: Any) -> Result:
    """Call `evaluate`, `search` or `train` with the flags as they were typed, showing progress."""
    arguments["channels"] = split_list(arguments.get("channels"))
    with progress_bar() as progress:
        return function(study, **arguments, progress=progress)


def show_evaluation(result: "Evaluation", out: Path | None, json: bool) -> None:
    """Print a result, and write its report."""
    say_notes(result.notes)
    if json:
        print_json(result.to_dict())
    else:
        print_evaluation(result)
    if out is not None:
        say(f"Wrote {emgml.write_report(result, out)}")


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
        "Vote over each segment": f"{result.vote_accuracy:.3f}",
    }
    if result.level_error is not None:
        lines["Mean error in levels"] = f"{result.level_error:.2f}"
    width = max(map(len, lines))
    for name, text in lines.items():
        typer.echo(f"{name:<{width}}  {text}")
    calibration = "calibrated to references" if result.calibrated else "not calibrated"
    typer.echo(
        f"\n{result.verdict}\n{result.n_windows} windows of "
        f"{counted(len(result.subjects), 'subject')}; whole {result.cv}s held out; {calibration}.\n"
    )
    rows = [
        (name, f"{score:.3f}", f"{result.baseline_subjects[name]:.3f}")
        for name, score in result.subjects.items()
    ]
    print_table(["subject", "balanced accuracy", "RMS only"], rows)
    typer.echo()
    print_table(["true \\ predicted", *result.classes], result.confusion.itertuples())

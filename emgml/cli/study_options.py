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
    Heartbeat,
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

if TYPE_CHECKING:
    from emgml.evaluation.result import Evaluation

Result = TypeVar("Result")
StudyPath = Annotated[
    Path, typer.Argument(metavar="STUDY", help="A study's folder, or its manifest.")
]
TaskName = Annotated[
    str | None,
    typer.Option(metavar="level|fatigue|force", help="Picks the default recipe and window."),
]
NoiseLevels = Annotated[
    list[str] | None,
    typer.Option(
        metavar="KIND:DB,DB",
        help="Also score with noise in the held-out recordings, such as white:30,20,10: white, "
        "hum, motion, heartbeat or a FILE, at these dB below the reference. May be repeated.",
    ),
]
Jobs = Annotated[int, typer.Option(help="Processes to use; -1 for every core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")]


@dataclass
class StudyFlags:
    """The flags that `evaluate`, `search` and `train` share."""

    task: TaskName = None
    target: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="For force: a signal of the recordings, or a numeric column of the manifest.",
        ),
    ] = None
    recipe: RecipeName = None
    window: Window = None
    step: Step = None
    cv: Annotated[
        str,
        typer.Option(
            metavar="subject|session|recording|within",
            help="What is held out. With within, each session trains its own model.",
        ),
    ] = "subject"
    calibrate: Annotated[
        bool, typer.Option("--calibration/--no-calibration", help="Use the reference rows.")
    ] = True
    causal: Annotated[
        bool, typer.Option("--causal", help="Filter forwards only, as live prediction must.")
    ] = False
    heartbeat: Heartbeat = False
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


def print_scores(score: dict[str, Any], prefix: str = "") -> None:
    """Print the figures of `Evaluation.to_dict`, and what they come to in words."""
    from emgml.evaluation.result import Headline, headlines, remarks

    (title, headline), *others = headlines(score).items()
    lines = {f"{prefix}{title}".capitalize(): headline, **dict(others)}
    details: dict[str, tuple[str, Callable[[float], str]]] = {
        "vote_accuracy": ("Vote over each segment", "{:.3f}".format),
        "level_error": ("Mean error in levels", "{:.2f}".format),
        "rmse": ("Root mean square error", Headline.of(score).text),
        "r2": ("R squared", "{:.3f}".format),
        "coverage": ("90% intervals hold in", "{:.0%} of windows".format),
    }
    for key, (name, form) in details.items():
        lines |= {} if score.get(key) is None else {name: form(score[key])}
    width = max(map(len, lines))
    for name, text in lines.items():
        typer.echo(f"{name:<{width}}  {text}")
    typer.echo("\n".join(["", *remarks(score)]))


def print_evaluation(result: "Evaluation", prefix: str = "") -> None:
    """Print the scores, each subject and any confusion matrix."""
    from emgml.evaluation.result import Headline

    print_scores(result.to_dict(), prefix)
    main = Headline.of(result)
    columns = {
        main.title: result.subjects,
        "without adapting": result.unadapted_subjects,
        "model of the others": result.across_subjects,
        "RMS only": result.baseline_subjects,
    }
    shown = {title: scores for title, scores in columns.items() if scores}
    rows = [
        (name, *(main.text(scores[name]) for scores in shown.values())) for name in result.subjects
    ]
    typer.echo()
    print_table(["subject", *shown], rows)
    if result.classes:
        typer.echo()
        print_table(["true \\ predicted", *result.classes], result.confusion.itertuples())

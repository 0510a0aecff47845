"""emgml evaluate."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import Channels, Fs, Json, RecipeName, Seed, Step, Window, say, split_list
from emgml.cli.study_options import (
    Active,
    Calibrate,
    Cv,
    Jobs,
    StudyPath,
    Task,
    print_evaluation,
    say_notes,
)
from emgml.files import check_folder

if TYPE_CHECKING:
    pass


def evaluate(
    study: StudyPath,
    task: Task = "level",
    recipe: RecipeName = None,
    window: Window = None,
    step: Step = None,
    cv: Cv = "subject",
    calibrate: Calibrate = True,
    active: Active = False,
    fs: Fs = None,
    channels: Channels = None,
    out: Annotated[Path | None, typer.Option(help="Folder for the report.")] = None,
    jobs: Jobs = 1,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Score a recipe on people that it has not seen."""
    check_folder(out)
    with common.progress_bar() as progress:
        result = emgml.evaluate(
            study,
            recipe,
            task=task,
            window=window,
            step=step,
            cv=cv,
            calibrate=calibrate,
            active=active,
            fs=fs,
            channels=split_list(channels),
            importance=out is not None,
            jobs=jobs,
            seed=seed,
            progress=progress,
        )
    _show(result, out, json)


def _show(result: "emgml.Evaluation", out: Path | None, json: bool) -> None:
    say_notes(result.notes)
    if json:
        common.print_json(result.to_dict())
    else:
        print_evaluation(result)
    if out is not None:
        say(f"Wrote {emgml.write_report(result, out)}")

"""emgml train."""

from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import (
    Channels,
    Fs,
    Json,
    RecipeName,
    Seed,
    Step,
    Window,
    say,
    split_list,
)
from emgml.cli.study_options import Active, Calibrate, Cv, Jobs, StudyPath, Task, say_notes


def train(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    task: Task = "level",
    recipe: RecipeName = None,
    window: Window = None,
    step: Step = None,
    cv: Cv = "subject",
    calibrate: Calibrate = True,
    active: Active = False,
    fs: Fs = None,
    channels: Channels = None,
    jobs: Jobs = 1,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Cross-validate a recipe, fit it to the whole study, and save the model."""
    with common.progress_bar() as progress:
        model = emgml.train(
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
            jobs=jobs,
            seed=seed,
            progress=progress,
        )
    model.save(out)
    score = model.score
    say_notes(score["notes"])
    say(f"Wrote {out}")
    if json:
        common.print_json({**score, "model": out})
        return
    span = (
        " (95% interval {:.3f} to {:.3f})".format(*score["interval"]) if score["interval"] else ""
    )
    typer.echo(
        f"Classes {', '.join(model.classes)}, from {', '.join(model.channels)} at {model.fs:g} Hz."
        f"\nBalanced accuracy {score['balanced_accuracy']:.3f}{span}, with whole {score['cv']}s "
        f"held out; chance {score['chance']:.3f}; RMS-only baseline {score['baseline']:.3f}."
    )

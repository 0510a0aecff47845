"""The commands that make and use a model: train and predict."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import (
    Channels,
    File,
    Fs,
    Json,
    RecipeName,
    Seed,
    Step,
    Window,
    parse_span,
    say,
    split_list,
)
from emgml.cli.study_options import Active, Calibrate, Cv, Jobs, StudyPath, Task, say_notes
from emgml.files import check_not_an_input, frame_rows, print_csv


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


def predict(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="From `emgml train`.")],
    file: File,
    reference: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="This person's reference contraction; may be repeated."),
    ] = None,
    reference_span: Annotated[
        str | None,
        typer.Option(
            metavar="START:STOP", help="Its place in seconds, in its own file or in FILE."
        ),
    ] = None,
    span: Annotated[
        str | None, typer.Option(metavar="START:STOP", help="The part to label, in seconds.")
    ] = None,
    step: Step = None,
    mark_rest: Annotated[
        bool, typer.Option("--rest/--no-rest", help="Label rest as rest, not as a level.")
    ] = True,
    fs: Fs = None,
    channels: Channels = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder, or CSV file, for the table and a picture.")
    ] = None,
    json: Json = False,
) -> None:
    """Label a new recording window by window. Prints CSV."""
    inputs = [model_file, file, *(reference or [])]
    if out is not None:
        check_not_an_input(out, inputs)
    model = emgml.load_model(model_file)
    table, recording = model._label(
        file,
        reference=reference,
        reference_span=parse_span(reference_span, "--reference-span"),
        span=parse_span(span, "--span"),
        step=step,
        mark_rest=mark_rest,
        fs=fs,
        channels=split_list(channels),
    )
    say_notes(recording.notes)
    table = table.round(6)
    if out is not None:
        common.emit_table(table, out, "predictions.csv", inputs=inputs)
        picture = (
            out.with_suffix(".png") if out.suffix.lower() == ".csv" else out / "predictions.png"
        )
        common.save_figure(emgml.plot_predictions(recording, table), picture, inputs=inputs)
    if json:
        common.print_json({"classes": model.classes, "windows": table.to_dict("records")})
    else:
        print_csv(sys.stdout, list(table.columns), frame_rows(table))

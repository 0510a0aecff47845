"""emgml predict."""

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
    Step,
    parse_span,
    split_list,
)
from emgml.cli.study_options import say_notes
from emgml.files import check_not_an_input, frame_rows, print_csv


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
    from emgml.models.opening import Opener
    from emgml.models.prediction import Predictor, predict_recording

    opener = Opener(model.fitted, fs, split_list(channels))
    cutter = opener.cutter(file, parse_span(span, "--span"))
    described = opener.reference(reference, parse_span(reference_span, "--reference-span"), cutter)
    predictor, recording = Predictor(model.fitted, described, mark_rest), cutter.recording
    table = predict_recording(predictor, cutter, parse_span(span, "--span"), step)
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

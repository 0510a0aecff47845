"""emgml predict."""

import csv
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import emgml
from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.errors import EmgmlError
from emgml.files import atomic_path, frame_rows

if TYPE_CHECKING:
    import pandas as pd

# A single file's outputs also get this name, as links, which scripts rely on.
_PLAIN_NAME = "predictions"


def predict(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="From `emgml train`.")],
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings; or - for samples on standard input."),
    ],
    reference: common.References = None,
    reference_span: common.ReferenceSpan = None,
    span: Annotated[
        str | None, typer.Option(metavar="START:STOP", help="The part to label, in seconds.")
    ] = None,
    step: common.Step = None,
    mark_rest: Annotated[
        bool, typer.Option("--rest/--no-rest", help="Label rest as rest, not as a level.")
    ] = True,
    smooth: Annotated[int, typer.Option(metavar="N", help="Average over the last N windows.")] = 1,
    min_probability: Annotated[
        float | None, typer.Option(metavar="P", help="Below this probability, say uncertain.")
    ] = None,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    out: Annotated[
        Path | None, typer.Option(help="Folder for the table and a picture; or a CSV or PNG file.")
    ] = None,
    json: common.Json = False,
) -> None:
    """Label new recordings, or estimate their force, window by window. Prints CSV."""
    from emgml.prediction.new_recording import RecordingLoader
    from emgml.prediction.rows import RowMaker, RowOptions, predict_recording
    from emgml.segments.spans import ReadOptions

    options = RowOptions(step, mark_rest, smooth, min_probability)
    part, names = common.parse_span(span, "--span"), common.split_list(channels)
    reference_part = common.parse_spans(reference_span)
    model = emgml.load_model(model_file)
    if Path("-") in files:
        from emgml.cli.live import predict_lines

        if len(files) > 1 or span or out:
            raise EmgmlError(
                "With -, rows are printed as they come. Give no FILE, --span or --out."
            )
        given = {"reference": reference, "reference_span": reference_part, "fs": fs, "sheet": sheet}
        predict_lines(model, given | vars(options), names, json=json)
        return
    loader = RecordingLoader(model.fitted, ReadOptions(fs, names, sheet))

    def one(item: Item) -> dict[str, Any]:
        with common.progress_bar() as progress:
            progress("Reading and filtering", 0, 1)
            cutter, described = loader.with_reference(item.path, part, reference, reference_part)
            maker = RowMaker(model.fitted, described, options)
            table = predict_recording(maker, cutter, part, progress).round(6)
        for note in cutter.recording.notes:
            common.say_once("Note", note)
        if out is not None:
            _save(item, table, lambda: _draw(model, cutter.recording, table), out)
        if not json:
            item.print_csv(list(table.columns), frame_rows(table))
        return _as_json(model, table) if json else {}

    run_each(files, one, out=out, json=json, other_inputs=[model_file, *(reference or [])])


def _draw(model: "emgml.Model", recording: "emgml.Recording", table: "pd.DataFrame") -> Any:
    from emgml.report.drawing import with_unit

    if model.classes:
        return emgml.plot_predictions(recording, table)
    quantity = with_unit(model.score["target"], model.score["unit"])
    return emgml.plot_predictions(recording, table, quantity=quantity)


def _as_json(model: "emgml.Model", table: "pd.DataFrame") -> dict[str, Any]:
    about = (
        {"classes": model.classes}
        if model.classes
        else {k: model.score[k] for k in ("target", "unit")}
    )
    return {**about, "windows": table.to_dict("records")}


def _save(item: Item, table: "pd.DataFrame", draw: Callable[[], Any], out: Path) -> None:
    """Write a file's table and picture, once each, and never over an evaluation's table."""
    is_table = out.suffix.lower() == ".csv"
    if is_table and _is_an_evaluations(out):
        raise EmgmlError(f"{out} is an evaluation's table. Choose another output.")
    item.save(table, draw, out, _PLAIN_NAME)
    plain = out / f"{_PLAIN_NAME}.csv"
    if is_table:
        item.save_figure(draw(), out.with_suffix(".png"))
    elif out.is_dir() and item.alone and not _is_an_evaluations(plain):
        for name in (plain, plain.with_suffix(".png")):
            file = out / f"{item.stem}_{name.name}"
            with atomic_path(name, inputs=item.inputs) as temporary:
                try:
                    temporary.hardlink_to(file)
                except OSError:  # Some disks have no links.
                    shutil.copyfile(file, temporary)


def _is_an_evaluations(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open(encoding="utf-8", errors="replace", newline="") as file:
        return {"fold", "predicted"} <= set(next(csv.reader(file), []))

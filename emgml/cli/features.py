"""emgml features."""

import sys
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import Channels, File, Fs, Json, Out, RecipeName, Step, Window, split_list
from emgml.errors import EmgmlError
from emgml.files import frame_rows, print_csv


def features(
    file: File,
    names: Annotated[
        str | None,
        typer.Option(
            "--features",
            help="Time, frequency or higher-order features, or sets of them. By default "
            "rms,mav,zc,ssc,wl,mnf,mdf.",
        ),
    ] = None,
    recipe: RecipeName = None,
    mains: Annotated[
        float | None, typer.Option(help="Notch this frequency, 50 or 60, and its harmonics.")
    ] = None,
    window: Window = None,
    step: Step = None,
    fs: Fs = None,
    channels: Channels = None,
    out: Out = None,
    json: Json = False,
) -> None:
    """Write a recording's features as CSV, a row for each band-passed window."""
    from emgml.models.feature_table import feature_table, recipe_for

    if names and recipe:
        raise EmgmlError("Give --features or --recipe, not both.")
    method = emgml.load_recipe(recipe) if recipe else recipe_for(split_list(names))
    if mains is not None:
        method = method.updated({"filter.mains": mains})
    table = feature_table(common.open_recording(file, fs, channels), method, window, step)
    common.emit_table(table, out, f"{file.stem}_features.csv", inputs=[file])
    if json:
        common.print_json({"columns": list(table.columns), "rows": table.to_numpy()})
    elif out is None:
        print_csv(sys.stdout, list(table.columns), frame_rows(table))

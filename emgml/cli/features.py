"""emgml features."""

from pathlib import Path
from typing import Annotated, Any

import typer

import emgml
from emgml.cli import common
from emgml.cli.batch import Item, run_each
from emgml.cli.study_options import Jobs, Scheduler, say_notes
from emgml.errors import EmgmlError
from emgml.files import frame_rows


def features(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="STUDY|FILE...",
            help="A study's folder or manifest; or recordings.",
            show_default=False,
        ),
    ],
    names: Annotated[
        str | None,
        typer.Option(
            "--features",
            help="Time, frequency or higher-order features, or sets of them. By default "
            "rms,mav,zc,ssc,wl,mnf,mdf.",
        ),
    ] = None,
    recipe: common.RecipeName = None,
    by: Annotated[
        str,
        typer.Option(
            metavar="window|segment", help="A row for each window, or each segment's mean."
        ),
    ] = "window",
    mains: Annotated[
        str | None,
        typer.Option(metavar="HERTZ|auto|none", help="Notch this frequency and its harmonics."),
    ] = None,
    heartbeat: common.Heartbeat = False,
    window: common.Window = None,
    step: common.Step = None,
    reference: common.References = None,
    reference_span: common.ReferenceSpan = None,
    reference_level: common.ReferenceLevel = "plateau",
    active: Annotated[
        bool, typer.Option("--active", help="In a study, keep only the active muscle's windows.")
    ] = False,
    rest: Annotated[
        str | None, typer.Option(metavar="LABEL", help="In a study, the class that is rest.")
    ] = None,
    fs: common.Fs = None,
    channels: common.Channels = None,
    sheet: common.Sheet = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    out: common.Out = None,
    json: common.Json = False,
) -> None:
    """Write the features of a study or of recordings as CSV, with %MVC if there is a reference."""
    from emgml.study.manifest import is_study, read_manifest
    from emgml.tables import recipe_for

    if names and recipe:
        raise EmgmlError("Give --features or --recipe, not both.")
    method = emgml.load_recipe(recipe) if recipe else recipe_for(common.split_list(names))
    if mains is not None:
        method = method.updated({"filter.mains": common.parse_mains(mains)})
    seconds = common.parse_spans(reference_span)
    inputs = list(reference or ())
    study = next((path for path in files if is_study(path)), None)
    if study and len(files) > 1:
        raise EmgmlError(f"{study} is a study. Give it alone, or give only recordings.")
    if study:
        inputs += read_manifest(study, target="").files

    def work(item: Item) -> dict[str, Any] | None:
        with common.progress_bar() as progress:
            table = emgml.feature_table(
                item.path,
                recipe=method,
                by=by,
                heartbeat=heartbeat,
                window=window,
                step=step,
                reference=reference,
                reference_span=seconds,
                reference_level=reference_level,
                active=active,
                rest=rest,
                fs=fs,
                channels=common.split_list(channels),
                sheet=sheet,
                jobs=jobs,
                scheduler=scheduler,
                progress=progress,
            )
        say_notes(table.attrs["notes"])
        if table.columns[-1].endswith("_pct"):
            common.say_once("Note", table.attrs["description"])
        stem = _name_of(study) if study else item.stem
        common.emit_table(table, out, f"{stem}_features.csv", inputs=item.inputs)
        if json:
            return {
                "description": table.attrs["description"],
                "columns": list(table),
                "rows": table.to_numpy(),
            }
        if out is None:
            item.print_csv(list(table), frame_rows(table))
        return None

    run_each(files, work, out=out, json=json, other_inputs=inputs)


def _name_of(study: Path) -> str:
    """Return the name of a study's folder, or of a manifest that has a name of its own."""
    path = study.resolve()
    if path.is_dir():
        return path.name
    return path.parent.name if path.stem.lower() == "manifest" else path.stem

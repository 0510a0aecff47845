"""emgml adapt."""

from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli import common
from emgml.errors import counted
from emgml.files import check_file


def adapt(
    model_file: Annotated[Path, typer.Argument(metavar="MODEL", help="From `emgml train`.")],
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY", help="A manifest of one session: its reference and a few contractions."
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    fs: common.Fs = None,
    channels: common.Channels = None,
    json: common.Json = False,
) -> None:
    """Adapt a model to a new person and session, from a few of their contractions."""
    check_file(out, inputs=[model_file])
    model = emgml.load_model(model_file).adapt(study, fs=fs, channels=common.split_list(channels))
    model.save(out)
    common.say(f"Wrote {out}")
    given = model.score["adapted_to"]
    if json:
        common.print_json({"model": out, "adapted_to": given})
        return
    reference = " It holds the reference, so predict needs none." if model.fitted.reference else ""
    typer.echo(
        f"Adapted to {counted(given['segments'], 'segment')} ({given['windows']} windows). The "
        f"model suits this session alone.{reference}\nTo see whether adapting helps, run `emgml "
        "evaluate --adapt 1` on the training study."
    )

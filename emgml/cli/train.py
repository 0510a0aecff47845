"""emgml train."""

from pathlib import Path
from typing import Annotated, Any

import typer

import emgml
from emgml.cli import common
from emgml.cli.common import (
    Json,
    say,
)
from emgml.cli.study_options import (
    StudyFlags,
    StudyPath,
    print_scores,
    run_on_study,
    say_notes,
)
from emgml.files import check_file
from emgml.options import with_options


@with_options(StudyFlags)
def train(
    study: StudyPath,
    out: Annotated[Path, typer.Option(metavar="MODEL", help="The model file to write.")],
    json: Json = False,
    **flags: Any,
) -> None:
    """Cross-validate a recipe, fit it to the whole study, and save the model."""
    check_file(out)
    model = run_on_study(emgml.train, study, **flags)
    model.save(out)
    score = model.score
    say_notes(score["notes"])
    say(f"Wrote {out}")
    if json:
        common.print_json({**score, "model": out})
        return
    what = f"Classes {', '.join(model.classes)}" if model.classes else score["target"]
    typer.echo(f"{what}, from {', '.join(model.channels)} at {model.fs:g} Hz.\n")
    print_scores(score)
    typer.echo(f"predict would call {score['called_rest']} of these labelled windows rest.")

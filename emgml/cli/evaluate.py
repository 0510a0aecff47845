"""emgml evaluate."""

from pathlib import Path
from typing import Annotated, Any

import typer

import emgml
from emgml.cli.common import Json
from emgml.cli.study_options import (
    NoiseLevels,
    StudyFlags,
    StudyPath,
    run_on_study,
    show_evaluation,
)
from emgml.files import check_folder
from emgml.options import with_options


@with_options(StudyFlags)
def evaluate(
    study: StudyPath,
    adapt: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            help="Adapt to each session from its first N segments of each class.",
        ),
    ] = 0,
    noise: NoiseLevels = None,
    out: Annotated[Path | None, typer.Option(help="Folder for the report.")] = None,
    json: Json = False,
    **flags: Any,
) -> None:
    """Score a recipe on people that it has not seen, or on each session by itself."""
    check_folder(out)
    result = run_on_study(
        emgml.evaluate, study, adapt=adapt, noise=noise, importance=out is not None, **flags
    )
    show_evaluation(result, out, json)

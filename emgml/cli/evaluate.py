"""emgml evaluate."""

from pathlib import Path
from typing import Annotated, Any

import typer

import emgml
from emgml.cli.common import Json
from emgml.cli.study_options import StudyFlags, StudyPath, run_on_study, show_evaluation
from emgml.files import check_folder
from emgml.options import with_options


@with_options(StudyFlags)
def evaluate(
    study: StudyPath,
    out: Annotated[Path | None, typer.Option(help="Folder for the report.")] = None,
    json: Json = False,
    **flags: Any,
) -> None:
    """Score a recipe on people that it has not seen."""
    check_folder(out)
    result = run_on_study(emgml.evaluate, study, importance=out is not None, **flags)
    show_evaluation(result, out, json)

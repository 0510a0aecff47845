"""emgml demo."""

from pathlib import Path
from typing import Annotated

import typer

import emgml
from emgml.cli.common import Json, Seed, say
from emgml.cli.study_options import (
    Jobs,
    TaskName,
    run_on_study,
    show_evaluation,
)
from emgml.files import check_folder

_WHY_RMS_WINS = (
    "This demo shows why the baseline is printed: the recipe is not always the better model. The "
    "simulated RMS is almost proportional to force, so a line is nearly the true model here. The "
    "recipe fits a curve, which was chosen on real recordings. Compare the two on your own data."
)


def demo(
    out: Annotated[Path, typer.Option(help="Folder for the study and its report.")] = Path(
        "emgml-demo"
    ),
    task: TaskName = "level",
    jobs: Jobs = 1,
    seed: Seed = 0,
    json: Json = False,
) -> None:
    """Write a small simulated study, evaluate it, and make a report."""
    check_folder(out)
    study = emgml.simulate_study(out / "study", task=task or "level", seed=seed)
    say(f"Wrote a simulated study to {study}. Its manifest.csv shows the format.")
    result = run_on_study(
        emgml.evaluate,
        study,
        task=task,
        target="Force" if str(task).lower() == "force" else None,
        importance=True,
        jobs=jobs,
        seed=seed,
    )
    if result.mae is not None and result.mae > result.baseline:
        result.notes.append(_WHY_RMS_WINS)
    show_evaluation(result, out, json)

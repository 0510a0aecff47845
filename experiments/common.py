"""What the experiments share: their command line, and how they save tables and figures."""

import argparse
import atexit
import shutil
import sys
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import emgml
from emgml.files import atomic_path, check_folder, write_frame

matplotlib.use("agg")

# The output folders whose figures are marked as simulated.
_simulated: set[Path] = set()


def arguments(description: str | None, task: str = "level") -> argparse.Namespace:
    """Read the command line into `.study`, `.task`, `.out` and `.simulated`.

    Without a study, one is simulated in a folder that lasts until the script ends. From here on
    an `EmgmlError` ends the script with its message and no traceback, and a warning is one line.
    """
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", nargs="?", type=Path, metavar="STUDY", help="default: simulated")
    parser.add_argument(
        "--task", choices=("level", "fatigue"), default=task, help="default: %(default)s"
    )
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results", Path(sys.argv[0]).stem),
        metavar="FOLDER",
        help="for tables and figures; default: %(default)s",
    )
    args = parser.parse_args()
    sys.excepthook = _without_traceback
    warnings.showwarning = lambda message, *_, **__: _say_once(f"Warning: {message}")
    check_folder(args.out)
    args.simulated = args.study is None
    if args.simulated:
        print("No study was given, so every figure below is SIMULATED and says nothing of muscle.")
        _simulated.add(args.out)
        folder = tempfile.mkdtemp(prefix="emgml-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        args.study = emgml.simulate_study(folder, task=args.task)
    return args


@cache
def _say_once(text: str) -> None:
    print(text, file=sys.stderr)


def _without_traceback(kind: type[BaseException], error: BaseException, trace: Any) -> None:
    if isinstance(error, emgml.EmgmlError):
        print(f"Error: {error}", file=sys.stderr)
    else:
        sys.__excepthook__(kind, error, trace)


def table(frame: pd.DataFrame, out: Path, name: str) -> None:
    """Print a table as Markdown, and write it to `out/name.csv`. A named index is kept."""
    if any(frame.index.names):
        frame = frame.reset_index()
    write_frame(out / f"{name}.csv", frame)
    rows = [[_cell(value) for value in row] for row in [frame.columns, *frame.to_numpy(object)]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    print(f"\n## {name}\n")
    for row in rows:
        print("|", " | ".join(map(str.ljust, row, widths)), "|", flush=True)


def _cell(value: Any) -> str:
    if pd.isna(value):
        return ""
    if isinstance(value, float | np.floating):
        return f"{value:.0f}" if 1000 <= abs(float(value)) < 1e9 else f"{value:.3g}"
    return str(value).replace("|", r"\|")


def figure(axes: Any, out: Path, name: str) -> None:
    """Save the figure that holds `axes` (one, or an array) to `out/name.png`, and close it."""
    drawn = np.ravel(axes)[0].figure
    if out in _simulated:
        drawn.supxlabel("Simulated data", x=0.01, ha="left", color="C3", fontsize="medium")
    with atomic_path(out / f"{name}.png") as path:
        drawn.savefig(path, dpi=120)
    plt.close(drawn)

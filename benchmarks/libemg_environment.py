"""LibEMG needs an older NumPy, and so an environment of its own."""

import os
import subprocess
import sys
import venv
from pathlib import Path

LIBEMG = "libemg==2.0.3"


def libemg_python() -> Path:
    """Return the interpreter of LibEMG's environment, which is made if it is missing."""
    folder = Path(__file__).resolve().parents[1] / ".venv-libemg"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        print(f"Making {folder.name} for {LIBEMG}", file=sys.stderr)
        venv.create(folder, with_pip=True)
    # This also completes an installation that was interrupted.
    subprocess.run([python, "-m", "pip", "install", "--quiet", LIBEMG], check=True)
    return python

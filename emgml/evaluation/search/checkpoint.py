"""The finished candidates of a search, on disk, so that it can resume."""

import zipfile
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from emgml.errors import warn
from emgml.evaluation.search.keys import KNOWN_PACKAGES, key_of
from emgml.evaluation.search.runner import Outcome, SearchJob
from emgml.files import PathLike, atomic_path, check_folder


class Checkpoint:
    """One small file for each candidate, named by digests of the data and of the candidate.

    A result can thus never be taken for one of other data or settings. A candidate that holds the
    user's own code is not kept, since an edit to that could go unnoticed.
    """

    def __init__(self, folder: PathLike, job: SearchJob, estimators: Sequence[Any]) -> None:
        self.folder = Path(folder)
        check_folder(self.folder)
        protocol, arrays = job.protocol, []
        for values in (job.stage.values, *job.stage.noisy):
            arrays += [*vars(values).values()] if hasattr(values, "references") else [values]
        arrays += [protocol.y, protocol.subjects, protocol.folds.of_window]
        arrays += [protocol.folds.pools] * protocol.folds.is_within
        versions = [import_module(name).__version__ for name in KNOWN_PACKAGES]
        self.data_key = joblib.hash([list(map(joblib.hash, arrays)), job.nested, repr(versions)])
        self.paths = {
            index: self.folder / f"{self.data_key}-{key.digest}.npz"
            for index, key in enumerate(map(key_of, estimators))
            if key.lasts
        }

    def load(self) -> dict[int, Outcome]:
        """Return the outcomes that are stored, by the position of their estimator."""
        found = {}
        for index, path in self.paths.items():
            try:
                with path.open("rb") as file, np.load(file) as stored:
                    predicted, inner = np.atleast_2d(stored["predicted"]), stored["inner"]
                    found[index] = Outcome(predicted, inner if inner.size else None)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue
        earlier = [path.name for path in self.folder.glob("*-*.npz")]
        if earlier and self.paths and not found:
            same_data = any(name.startswith(self.data_key) for name in earlier)
            what = "recipe or the candidates have" if same_data else "data or the folds have"
            warn(f"The {what} changed since the search in {self.folder}, so it starts afresh.")
        return found

    def save(self, index: int, outcome: Outcome) -> None:
        """Store a candidate's outcome. A failure is not stored, so that it is tried again."""
        if index in self.paths and outcome.predicted is not None:
            inner = np.empty(0) if outcome.inner is None else outcome.inner
            with atomic_path(self.paths[index]) as temporary:
                np.savez_compressed(temporary, predicted=outcome.predicted, inner=inner)

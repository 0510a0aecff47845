"""The finished candidates of a search, on disk, so that it can resume."""

import zipfile
from pathlib import Path

import numpy as np

from emgml.errors import warn
from emgml.evaluation.runner import Outcome
from emgml.files import PathLike, atomic_path


class Checkpoint:
    """One small file for each candidate, named by digests of the data and of the candidate.

    A result can thus never be taken for one of other data or settings.
    """

    def __init__(self, folder: PathLike, data_key: str) -> None:
        self.folder, self.data_key = Path(folder), data_key

    def _path(self, key: str) -> Path:
        return self.folder / f"{self.data_key}-{key}.npz"

    def load(self, keys: list[str]) -> dict[int, Outcome]:
        """Return the outcomes that are stored, by position in `keys`."""
        found = {}
        for index, key in enumerate(keys):
            try:
                with self._path(key).open("rb") as file, np.load(file) as stored:
                    inner = stored["inner"]
                    found[index] = Outcome(stored["predicted"], inner if inner.size else None)
            except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                continue
        earlier = [path.name for path in self.folder.glob("*-*.npz")]
        if earlier and not found:
            same_data = any(name.startswith(self.data_key) for name in earlier)
            what = "recipe or the candidates have" if same_data else "data or the folds have"
            warn(f"The {what} changed since the search in {self.folder}, so it starts afresh.")
        return found

    def save(self, key: str, outcome: Outcome) -> None:
        """Store a candidate's outcome. A failure is not stored, so that it is tried again."""
        if outcome.predicted is not None:
            inner = np.empty(0) if outcome.inner is None else outcome.inner
            with atomic_path(self._path(key)) as temporary:
                np.savez_compressed(temporary, predicted=outcome.predicted, inner=inner)

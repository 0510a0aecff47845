"""`search` against GridSearchCV on the same Pipeline and folds, and the gain from two cores."""

import tempfile
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import Pipeline, make_union
from sklearn.preprocessing import StandardScaler
from studies import forearm
from threadpoolctl import threadpool_limits
from timing import best_time, report

import emgml

WAVELETS = ["db2", "db4", "db5", "db6", "db8", "sym4", "sym5", "coif2"]


def once(work: Callable[[], Any]) -> tuple[Any, float]:
    """Time work that is too long to repeat."""
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def main() -> None:
    warnings.simplefilter("ignore", emgml.EmgmlWarning)
    with tempfile.TemporaryDirectory() as scratch:
        study = emgml.load_study(forearm(Path(scratch)))
    features = make_union(emgml.TimeFeatures(), emgml.FrequencyFeatures(fs=study.fs))
    pipeline = Pipeline(
        [
            ("denoise", emgml.WaveletDenoiser(level=4, rule="universal", mode="soft")),
            ("features", features),
            ("scale", StandardScaler()),
            ("classify", LinearDiscriminantAnalysis()),
        ]
    )

    def ours(**options: Any) -> emgml.SearchResult:
        return emgml.search(study, pipeline, wavelets=WAVELETS, **options)

    # `search` always tries no denoising too, so the peer gets the same nine candidates.
    grid = [{"denoise": ["passthrough"]}, {"denoise__wavelet": WAVELETS}]
    folds = {"cv": LeaveOneGroupOut(), "scoring": "balanced_accuracy"}
    data, groups = (study.X, study.y), {"groups": study.groups}
    with threadpool_limits(1):
        flat = best_time(lambda: ours(nested=False), repeats=3)
        nested = best_time(ours, repeats=3)
        result = ours()
        peer = GridSearchCV(pipeline, grid, refit=False, **folds)
        _, seconds = once(lambda: peer.fit(*data, **groups))
        theirs = np.sort(peer.cv_results_["mean_test_score"])[::-1]
        np.testing.assert_allclose(result.ranking["score"], theirs)
        report("Eight wavelets on `forearm`, flat", "`GridSearchCV`", flat, seconds, 5)

        peer = GridSearchCV(pipeline, grid, **folds)
        scores, seconds = once(
            lambda: cross_val_score(peer, *data, **groups, params=groups, **folds)
        )
        assert result.nested is not None
        np.testing.assert_allclose(list(result.nested.subjects.values()), scores)
        report("The same, nested", "`GridSearchCV` in `cross_val_score`", nested, seconds, 15)
        report("The same, `jobs=2`", "`jobs=1`", best_time(lambda: ours(jobs=2), repeats=3), nested)

        pipeline.set_params(denoise=emgml.WaveletDenoiser(level=4))
        two, one = (once(partial(ours, jobs=jobs))[1] for jobs in (2, 1))
        report("The same with the default rule, `jobs=2`", "`jobs=1`", two, one)


if __name__ == "__main__":
    main()

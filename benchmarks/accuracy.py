"""LibEMG's feature sets on a study, leaving one subject out, with and without the reference.

Usage: python benchmarks/accuracy.py STUDY WINDOW_SECONDS
"""

import sys

import numpy as np
from features import libemg_python, run_libemg
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import emgml

SETS = ("HTD", "LS4", "LS9", "TDPSD", "TDAR")


def main() -> None:
    study, python = emgml.load_study(sys.argv[1], float(sys.argv[2])), libemg_python()
    rms = emgml.TimeFeatures(features="rms")
    relative = np.exp(emgml.ReferenceCalibrator(rms).fit_transform(study.referenced))
    reference_rms = rms.fit_transform(study.X) / relative
    priors = np.full(len(study.classes), 1 / len(study.classes))
    lda = LinearDiscriminantAnalysis("lsqr", shrinkage="auto", priors=priors)
    folds = {"groups": study.groups, "cv": LeaveOneGroupOut(), "scoring": "balanced_accuracy"}
    inputs = {"as recorded": study.X, "over reference RMS": study.X / reference_rms[..., None]}
    for name, windows in inputs.items():
        scores = {}
        for features in SETS:
            values = np.nan_to_num(run_libemg(python, windows, [features], 1)[1])
            model = make_pipeline(StandardScaler(), lda)
            scores[features] = cross_val_score(model, values, study.y, **folds).mean()
        print(f"{name}:", ", ".join(f"{key} {score:.3f}" for key, score in scores.items()))


if __name__ == "__main__":
    main()

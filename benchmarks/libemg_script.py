"""A whole evaluation as a LibEMG user would write it: Hudgins' features, LDA, no checks.

Usage: libemg_script.py STUDY bare|filtered, in LibEMG's environment. The first has one notch, and
the second the filters of emgml's default recipe. Prints CPU seconds, and the accuracy.
"""

import csv
import sys
import time
from pathlib import Path

import numpy as np
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.filtering import Filter
from libemg.utils import get_windows

LINES = sorted({*range(50, 500, 50), *range(60, 500, 60)})
FILTERS = {
    "bare": [{"name": "notch", "cutoff": 60, "bandwidth": 3}],
    "filtered": [
        {"name": "bandpass", "cutoff": [20, 450], "order": 4},
        *({"name": "notch", "cutoff": line, "bandwidth": 2} for line in LINES),
    ],
}


def main() -> None:
    start, folder = time.process_time(), Path(sys.argv[1])
    with (folder / "manifest.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["label"]]
    filters = Filter(1000)
    for one in FILTERS[sys.argv[2]]:
        filters.install_filters(one)
    parts = [
        get_windows(filters.filter(np.load(folder / row["path"]).astype(float)), 500, 500)
        for row in rows
    ]
    y, subjects = (
        np.repeat(np.unique([row[key] for row in rows], return_inverse=True)[1], [*map(len, parts)])
        for key in ("label", "subject")
    )
    features = FeatureExtractor().extract_feature_group("HTD", np.concatenate(parts))
    scores = []
    for held in (subjects == subject for subject in np.unique(subjects)):
        train, test = ({k: v[part] for k, v in features.items()} for part in (~held, held))
        classifier = EMGClassifier("LDA")
        classifier.fit({"training_features": train, "training_labels": y[~held]})
        scores.append(np.mean(classifier.run(test)[0] == y[held]))
    print(time.process_time() - start, np.mean(scores))


if __name__ == "__main__":
    main()

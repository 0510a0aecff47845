"""Time LibEMG, which needs its own environment. features.py runs this with that interpreter.

Usage: libemg_peer.py WINDOWS.npy OUT.npz REPEATS FEATURE_OR_SET...
"""

import sys

import numpy as np
from libemg.feature_extractor import FeatureExtractor
from timing import best_time


def main() -> None:
    source, out, repeats, *names = sys.argv[1:]
    windows, extractor, results = np.load(source), FeatureExtractor(), {}

    groups = extractor.get_feature_groups()
    names = [member for name in names for member in groups.get(name, [name])]

    def work() -> None:
        results.update(extractor.extract_features(names, windows))

    seconds = best_time(work, repeats=int(repeats))
    by_channel = [results[name].reshape(*windows.shape[:2], -1) for name in names]
    values = np.concatenate(by_channel, axis=-1).reshape(len(windows), -1)
    np.savez(out, seconds=seconds, values=values)


if __name__ == "__main__":
    main()

"""Compute LibEMG's feature sets. accuracy.py runs this with the interpreter that has LibEMG.

Usage: libemg_sets.py WINDOWS.npy OUT.npz FS SET...
"""

import sys

import numpy as np
from libemg.feature_extractor import FeatureExtractor


def main() -> None:
    source, out, fs, *sets = sys.argv[1:]
    windows, extractor = np.load(source), FeatureExtractor()
    groups = extractor.get_feature_groups()
    values = {}
    for name in {name for key in sets for name in groups[key]}:
        # One at a time, since LibEMG would also hand WWL's option to WL.
        rate = {f"{name}_fs": float(fs)} if name in ("DFTR", *groups["MSWT"]) else {}
        values |= extractor.extract_features([name], windows, rate)
    # COMB lists AR9, which LibEMG does not have and passes over.
    found = {key: [values[name] for name in groups[key] if name in values] for key in sets}
    np.savez(out, **{key: np.hstack(parts) for key, parts in found.items()})


if __name__ == "__main__":
    main()

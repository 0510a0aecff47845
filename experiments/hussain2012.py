"""Hussain and Mamun 2012: do db45's coefficients show fatigue best?

The paper names no band and judges contrast by eye. Here each band of the first levels is tried,
and contrast is the last class minus the first, in standard deviations of a session's windows.
The control is the same measure of the signal itself, with no wavelet.
"""

import numpy as np
import pandas as pd
from common import arguments, figure, table
from comparisons import accuracy, by_subject, changes, long_windows, measure, standing, summary
from matplotlib import pyplot as plt

import emgml

WAVELETS = ["haar", "db2", "db45", "sym4", "sym5"]
MEASURES = {"mdf": "Median frequency (Hz)", "sg": "Non-Gaussianity, sg", "dr": "Linearity test, dr"}


def coefficients(study: emgml.Study, wavelet: str) -> pd.DataFrame:
    """Return the paper's measures for level 1, and for levels 2 and 3 if the windows allow.

    The edges are not mirrored as in the recipe, which would give db45 more segments than the rest.
    """
    parts = []
    for level in (1, 2, 3):
        count = study.X.shape[-1] // 2**level
        if level == 1 or count >= 200:
            features = emgml.WaveletFeatures(
                fs=study.fs,
                wavelet=wavelet,
                level=level,
                bands=[f"a{level}", f"d{level}"],
                features=list(MEASURES),
                n_fft=256 if count >= 512 else None,
            )
            parts.append(measure(features, study.X))
    return pd.concat(parts, axis=1)


def contrast(values: pd.DataFrame, study: emgml.Study) -> pd.DataFrame:
    """Return each subject's last class minus first, over the spread within a session's class."""
    cells = values.groupby([study.groups, study.metadata["session"].to_numpy(), study.y])
    spread = cells.var().groupby(level=0).mean() ** 0.5
    first, last = (by_subject(values, study).xs(study.classes[i], level="label") for i in (0, -1))
    return (last - first) / spread.where(spread > 0)


def main() -> None:
    args = arguments(__doc__, task="fatigue")
    study = long_windows(args.study)
    variants = {name: {"features.wavelet.wavelet": name} for name in WAVELETS if name != "db45"}
    # Short wavelets add too few mirrored coefficients for the tests in the shortest windows.
    variants = variants if study.fs >= 512 or args.task == "fatigue" else {}
    accuracy(args, study, "db45-fatigue", variants)

    values = {wavelet: coefficients(study, wavelet) for wavelet in WAVELETS}
    table(changes(values, study), args.out, "measures")
    spectrum = emgml.FrequencyFeatures(fs=study.fs, features="mdf", taper="hann", segment=0.16)
    n_fft = 256 if study.X.shape[-1] >= 512 else None
    tests = emgml.HOSFeatures(features=["sg", "dr"], n_fft=n_fft)
    plain = measure(spectrum, study.X).join(measure(tests, study.X))
    contrasts = {name: contrast(frame, study) for name, frame in values.items()}
    rows, standings = [], []
    for column in values["db45"]:
        scores = pd.DataFrame({name: frame[column] for name, frame in contrasts.items()})
        rows.append({"measure": column, **scores.mean()})
        # A fall shows the classes as well as a rise, if the subjects share it.
        direction = np.sign(scores.mean())
        standings.append({"measure": column, **standing(scores * direction, "db45")})
    table(pd.DataFrame(rows), args.out, "contrast")
    table(pd.DataFrame(standings), args.out, "ranking")
    rows = [{"measure": k, **summary(v, "contrast")} for k, v in contrast(plain, study).items()]
    table(pd.DataFrame(rows), args.out, "contrast_without_wavelet")

    axes = plt.subplots(2, 3, figsize=(12, 7), layout="constrained")[1]
    for wavelet, frame in values.items():
        means = by_subject(frame, study).groupby("label").mean().loc[study.classes]
        for row, band in zip(axes, ("a1", "d1"), strict=True):
            for ax, (name, label) in zip(row, MEASURES.items(), strict=True):
                ax.plot(means[f"{band}_{name}"].to_numpy(), "o-", label=wavelet)
                ax.set_xticks(range(len(means)), study.classes, parse_math=False)
                ax.set(title=f"Band {band}", ylabel=label)
    axes[0, 0].legend()
    figure(axes, args.out, "measures")


if __name__ == "__main__":
    main()

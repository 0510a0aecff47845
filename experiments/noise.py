"""Score denoisers under white noise in the held-out recordings, and show why they differ.

The second table is for 10 dB. It gives the gain in SNR, and how far the noise moves the logarithm
of each band's RMS from that of the same window without noise, once both are denoised.
"""

import numpy as np
import pandas as pd
from common import arguments, figure, table
from matplotlib import pyplot as plt

import emgml

LEVELS = (30, 20, 15, 10, 5)
DENOISERS = {
    "none": None,
    "default": {},
    "textbook": {"wavelet": "db2", "rule": "universal", "mode": "hard"},
    "level-robust": emgml.load_recipe("level-robust").to_dict()["denoise"],
}


def curves(study: str, task: str) -> pd.DataFrame:
    """Return each denoiser's balanced accuracy, without noise and at each level."""
    noise, found = f"white:{','.join(map(str, LEVELS))}", {}
    for name, settings in DENOISERS.items():
        recipe = emgml.load_recipe(task).updated({"denoise": settings})
        result = emgml.evaluate(study, recipe, task=task, noise=noise)
        found[name] = [result.balanced_accuracy, *result.noise["balanced_accuracy"]]
    found["RMS alone"] = [result.baseline, *result.noise["baseline"]]
    return pd.DataFrame(found, pd.Index(["no noise", *map(str, LEVELS)], name="dB"))


def shifts(path: str, task: str) -> pd.DataFrame:
    """Return what each denoiser does to the windows and to their features, at 10 dB."""
    study = emgml.load_recipe(task).load_study(path)
    bands = emgml.CWTFeatures(fs=study.fs, features="rms")
    rms = emgml.TimeFeatures(features="rms")
    relative = np.exp(emgml.ReferenceCalibrator(rms).fit_transform(study.referenced))
    sizes = 10 ** (-10 / 20) * rms.fit_transform(study.X) / relative
    noise = np.random.default_rng(0).normal(size=study.X.shape)
    noise = emgml.BandpassFilter(fs=study.fs).fit_transform(noise)
    noisy, rows = study.X + noise / noise.std() * sizes[..., None], {}
    for name, settings in DENOISERS.items():
        pair = [study.X, noisy]
        if settings is not None:
            pair = [*map(emgml.WaveletDenoiser(fs=study.fs, **settings).fit_transform, pair)]
        gain = np.var(noisy - study.X, axis=-1) / np.var(pair[1] - study.X, axis=-1)
        clean, moved = (np.log(bands.fit_transform(X)).reshape(*X.shape[:2], -1) for X in pair)
        shift = np.abs(moved - clean).mean(axis=(0, 1))
        hertz = [column.split("_")[-2] for column in bands.get_feature_names_out()[: len(shift)]]
        rows[name] = {
            "SNR gain": np.mean(10 * np.log10(gain)),
            **dict(zip(hertz, shift, strict=True)),
        }
    return pd.DataFrame(rows).T.rename_axis("denoiser")


def main() -> None:
    args = arguments(__doc__)
    scores = curves(args.study, args.task)
    table(scores, args.out, "curves")
    table(shifts(args.study, args.task), args.out, "shifts")
    _, ax = plt.subplots(layout="constrained")
    scores.plot(ax=ax, marker="o", ylim=(0, 1), ylabel="Balanced accuracy")
    ax.set_xlabel("White noise, in dB below the reference")
    figure(ax, args.out, "curves")


if __name__ == "__main__":
    main()

"""Ranking wavelets for denoising, by the papers' measures and by sound ones."""

import argparse
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from common import figure, table
from comparisons import examples, standing

import emgml

# The most single-channel windows that are denoised for one class of one subject.
_SAMPLE = 16


def _measures(
    study: emgml.Study, denoiser: emgml.WaveletDenoiser, wavelets: Sequence[str]
) -> pd.DataFrame:
    """Return the measures of `rank_wavelets` for each (subject, label, wavelet)."""
    rng, parts = np.random.default_rng(0), {}
    cells = study.metadata.groupby(["subject", "label"]).indices
    for seed, (cell, rows) in enumerate(cells.items()):
        signals = rng.permutation(study.X[rows].reshape(-1, study.X.shape[-1]))[:_SAMPLE]
        ranking = emgml.rank_wavelets(
            signals - signals.mean(axis=-1, keepdims=True),
            fs=study.fs,
            wavelets=wavelets,
            denoiser=denoiser,
            seed=seed,
        )
        parts[cell] = ranking.set_index("wavelet")
    return pd.concat(parts, names=["subject", "label"])


def rank(
    args: argparse.Namespace,
    study: emgml.Study,
    paper: str,
    wavelets: Sequence[str],
    own: Mapping[str, str],
    accuracies: pd.DataFrame,
) -> None:
    """Tabulate a paper's `own` measures ("most" or "least" wins) beside the sound ones."""
    denoiser = emgml.WaveletDenoiser.from_paper(paper)
    measures = _measures(study, denoiser, wavelets)
    default = _measures(study, emgml.WaveletDenoiser(), wavelets)
    measures["snr_gain_default_denoiser"] = default["snr_gain"]
    rows = []
    for name, wins in {**own, "snr_gain": "most", "snr_gain_default_denoiser": "most"}.items():
        by_class = measures[name].groupby(["wavelet", "label"]).mean().unstack()
        scores = measures[name].groupby(["subject", "wavelet"]).mean().unstack()[list(wavelets)]
        by_class = by_class.loc[list(wavelets), study.classes].assign(average=scores.mean())
        table(by_class, args.out, f"wavelets_{name}")
        ranked = standing(scores if wins == "most" else -scores, denoiser.wavelet)
        rows.append({"measure": f"{wins} {name}", **ranked})
    rows.append({"measure": "most accuracy", **standing(accuracies, denoiser.wavelet)})
    table(pd.DataFrame(rows), args.out, "ranking")

    gains = measures.groupby("wavelet")["snr_gain"].mean().sort_values(ascending=False)
    figure(emgml.plot_wavelet_ranking(gains.reset_index()), args.out, "ranking")


def draw_denoising(args: argparse.Namespace, study: emgml.Study, paper: str) -> None:
    """Draw a window of each class before and after a paper's denoiser, and the last's bands."""
    denoiser = emgml.WaveletDenoiser.from_paper(paper)
    fs, unit = study.fs, study.units[0]
    for number, (label, row) in enumerate(examples(study).items(), 1):
        x = study.X[row, 0] - study.X[row, 0].mean()
        axes = emgml.plot_denoising(x, denoiser.fit_transform(x[None]), fs=fs, unit=unit)
        axes[0].set_title(f"{study.groups[row]}, {label}", parse_math=False)
        figure(axes, args.out, f"denoising_class{number}")
    figure(emgml.plot_decomposition(x, denoiser, fs=fs, unit=unit), args.out, "decomposition")

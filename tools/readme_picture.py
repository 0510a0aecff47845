"""Draw the README's pictures: docs/demo.png, and docs/noise.png from the benchmark's results."""

import json
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import emgml

ROOT = Path(__file__).resolve().parents[1]
STUDIES = ("grip †", "forearm †", "elderly", "myo", "biceps †", "athletes", "legpress", "handgrip")


def noise() -> None:
    """Draw each real study's score under white noise, with and without the robust denoiser."""
    results = json.loads((ROOT / "benchmarks" / "accuracy.json").read_text())
    figure = Figure((10, 4.6), layout="constrained")
    axes = figure.subplots(2, 4, sharex=True, sharey=True)
    for ax, title in zip(axes.flat, STUDIES, strict=True):
        parts = results[title.split()[0]]
        for part, label, style in (
            ("noise robust", "denoised as in level-robust", "o-C0"),
            ("noise", "not denoised", "x-C1"),
            ("noise libemg", "LibEMG", ".--C7"),
        ):
            ax.plot(["none", "30", "20", "10"], parts[part]["curve"], style, label=label)
        ax.axhline(parts["default"]["chance"], color="0.3", linestyle=":", label="chance")
        ax.set(title=title, ylim=(0.2, 1))
    for ax, task in zip(axes[:, 0], ("Level", "Fatigue"), strict=True):
        ax.set_ylabel(f"{task}:\nbalanced accuracy")
    figure.supxlabel("Added white noise, in dB below the reference", fontsize="medium")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    figure.savefig(ROOT / "docs" / "noise.png", dpi=90, metadata={"Software": None})


def demo() -> None:
    """Draw a model labelling a simulated person whom it has not seen."""
    with tempfile.TemporaryDirectory() as folder:
        study = emgml.simulate_study(folder)
        result, model = emgml.evaluate(study), emgml.train(study)
    person = {"n_channels": 2, "subject": 100}
    force = np.repeat([0, 0.2, 0, 0.45, 0, 0.7, 0], [1000, 3000, 1500, 3000, 1500, 3000, 1000])
    trial, maximal = (
        emgml.Recording(simulated.signal, model.fs, model.channels, model.units)
        for simulated in (
            emgml.simulate_emg(force=force, duration=14, seed=1, **person),
            emgml.simulate_emg(force=0.95, duration=3, seed=2, **person),
        )
    )
    figure = Figure((12, 3.1), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 1))
    emgml.plot_predictions(trial, model.predict(trial, reference=maximal), left)
    left.set_title("A new simulated person at 20, 45 and 70% of maximal force")
    emgml.plot_confusion(result, right).set_title("Held-out simulated people")
    figure.savefig(ROOT / "docs" / "demo.png", dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    demo()
    noise()

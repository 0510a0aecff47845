"""Draw docs/demo.png: a model labelling a simulated person whom it has not seen."""

import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import emgml

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "demo.png"


def main() -> None:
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
    figure.savefig(PICTURE, dpi=100, metadata={"Software": None})


if __name__ == "__main__":
    main()

"""Each feature family, each paper's recipe and the default, with and without calibration and
denoising, leaving one subject out.

The families use the default recipe's filters and pooling, with LDA. "Denoised" is a recipe's own
denoiser, or else the default one. Vote and level error are those of the recipe as it ships.
"""

from typing import Any

import pandas as pd
from common import arguments, table
from families import FAMILIES

import emgml

PAPERS = ("db2-hos", "db4-spectral", "db45-fatigue", "cwt-ann", "swt-corner")


def main() -> None:
    args = arguments(__doc__)
    default = emgml.load_recipe(args.task)
    window = default.to_dict()["window"]["length"]
    with_lda = default.updated({"classifier": {"name": "lda"}, "calibration.keep": None})
    recipes = {"RMS alone": with_lda.updated({"features": {"time": {"features": ["std"]}}})}
    recipes |= {name: with_lda.updated({"features": f}) for name, f in FAMILIES.items()}
    recipes |= {name: emgml.load_recipe(name) for name in PAPERS} | {"default": default}

    rows = []
    for name, given in recipes.items():
        recipe = given.updated({"window.length": window})
        study = recipe.load_study(args.study)
        own = recipe.to_dict().get("denoise")
        row: dict[str, Any] = {"method": name}
        for calibrate in (True, False) if study.has_reference else (False,):
            for denoise in (None, own or {}):
                result = emgml.evaluate(
                    study, recipe.updated({"denoise": denoise}), calibrate=calibrate
                )
                column = "calibrated" if calibrate else "uncalibrated"
                row[column + ("" if denoise is None else ", denoised")] = result.balanced_accuracy
                if denoise == own and calibrate == study.has_reference:
                    shipped = result
        low, high = shipped.interval or (None, None)
        extra = {"low": low, "high": high, "vote": shipped.vote_accuracy}
        rows.append(row | extra | {"level error": shipped.level_error})
    table(pd.DataFrame(rows).round(3), args.out, "accuracy")
    print(f"\nChance is {shipped.chance:.3f}.")


if __name__ == "__main__":
    main()

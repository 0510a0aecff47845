"""Every feature family with every classifier, and the nested score of choosing among them.

The default recipe's own features and classifier are among the choices.
"""

from common import arguments, table
from families import FAMILIES

import emgml

CLASSIFIERS = ("lda", "ordinal", "logistic", "svm", "extra-trees", "mlp")


def main() -> None:
    args = arguments(__doc__)
    default = emgml.load_recipe(args.task).to_dict()
    families = FAMILIES | {"default's": default["features"]}
    classifiers = {name: {"name": name} for name in CLASSIFIERS}
    classifiers[default["classifier"]["name"]] = default["classifier"]
    grid = {"features": list(families.values()), "classifier": list(classifiers.values())}
    result = emgml.search(args.study, grid=grid, task=args.task, importance=True, jobs=-1)

    ranking, names = result.ranking, {str(table): name for name, table in families.items()}
    ranking["features"] = [names[str(cell["features"])] for cell in ranking["settings"]]
    ranking["classifier"] = [cell["classifier"]["name"] for cell in ranking["settings"]]
    scores = ranking.pivot(index="features", columns="classifier", values="score")
    table(scores.reindex(index=list(families), columns=CLASSIFIERS), args.out, "classifiers")
    print(f"\n{result}\nWrote {emgml.write_report(result, args.out)}")


if __name__ == "__main__":
    main()

"""Search every wavelet of the papers, under the default denoiser and the papers' two, by
cross-validated accuracy. Run it again to resume.
"""

from common import arguments, table

import emgml

WAVELETS = ["db1-db14", "db45", "sym4", "sym5", "dmey"]
DENOISERS = {
    "default": {"denoise.level": [4]},
    "hussain2009": {"denoise.paper": ["hussain2009"]},
    "sharma2016": {"denoise.paper": ["sharma2016"]},
}


def main() -> None:
    args = arguments(__doc__)
    result = emgml.search(
        args.study,
        grid=list(DENOISERS.values()),
        wavelets=WAVELETS,
        task=args.task,
        checkpoint=args.out / "checkpoint",
        importance=True,
        jobs=-1,
    )
    ranking = result.ranking
    ranking["denoiser"] = [
        cell.get("denoise.paper", "default" if "denoise.wavelet" in cell else "none")
        for cell in ranking["settings"]
    ]
    summary = ranking.groupby("denoiser").agg(
        best_wavelet=("wavelet", "first"),
        best=("score", "max"),
        worst=("score", "min"),
        tied_with_the_winner=("tied", "sum"),
        candidates=("tied", "size"),
    )
    table(summary, args.out, "denoisers")
    print(f"\n{result}\nWrote {emgml.write_report(result, args.out)}")


if __name__ == "__main__":
    main()

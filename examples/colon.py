"""Which genes tell colon tumours from normal tissue, and how far can that be trusted?

Usage: python examples/colon.py PATH/colon.csv.gz [--plot colon.png]

The file holds the 62 samples and 2000 genes of Alon et al. (1999), with the tissue in
its first column. This example needs pandas and matplotlib.
"""

import argparse
from pathlib import Path

import pandas as pd
from matplotlib import pyplot as plt

import fkrfe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", type=Path, help="the path of colon.csv.gz")
    parser.add_argument("--plot", default="colon.png", help="where to save the plots")
    arguments = parser.parse_args()
    if not arguments.path.is_file():
        parser.error(f"{arguments.path} is not a file")

    # Every learner can go by ranks, so the intensities need no logarithm.
    X = pd.read_csv(arguments.path).rename(columns=str.strip)
    y = X.pop("tissue")
    print(f"{len(X)} samples and {X.shape[1]} genes: {y.value_counts().to_dict()}\n")

    selector = fkrfe.FKRFE(random_state=0)
    result = fkrfe.assess(selector, X, y, random_state=0, n_jobs=-1, verbose=1)
    print(result)

    selector = result.selector  # fitted on all the samples
    print("\nThe selected genes")
    print(pd.DataFrame(selector.summary()).query("rank == 1").to_string(index=False))

    print("\nGenes that could stand in for them (rank correlation)")
    for gene, others in selector.substitutes(X).items():
        closest = [f"{name} ({r:.2f})" for name, r in others.items()][:3]
        more = f" and {len(others) - 3} more" if len(others) > 3 else ""
        print(f"{gene}: {', '.join(closest) or 'none'}{more}")

    figure, axes = plt.subplots(2, 2, figsize=(13, 9), layout="constrained")
    fkrfe.ScoresDisplay.from_estimator(selector, ax=axes[0, 0])
    fkrfe.PathDisplay.from_estimator(selector, ax=axes[0, 1])
    fkrfe.FrequencyDisplay.from_assessment(result, ax=axes[1, 0])
    fkrfe.SlicesDisplay.from_estimator(selector, X, y, ax=axes[1, 1])
    figure.savefig(arguments.plot, dpi=100)
    print(f"\nThe plots are in {arguments.plot}")


if __name__ == "__main__":
    main()

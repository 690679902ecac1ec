"""Which genes tell of survival beyond a patient's age, stage and hospital?

Usage: python examples/survival.py [--plot survival.png]

The study is simulated, so the answer is known: gene_0 raises the risk, gene_1 lowers
it, and gene_2 raises it at both ends. Sixty other genes only follow the stage or the
hospital. This example needs pandas and matplotlib, and takes a minute or two.
"""

import argparse

import numpy as np
import pandas as pd
from matplotlib import pyplot as plt

import fkrfe


def simulate(n: int = 400) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the expression of 1000 genes, and the clinical table."""
    rng = np.random.default_rng(0)
    genes, age = rng.normal(size=(n, 1000)), rng.uniform(35, 85, n).round()
    stage, hospital = rng.integers(3, size=(2, n))
    genes[:, 10:40] += stage[:, None]
    genes[:, 40:70] += 2 * (hospital[:, None] == 0)
    risk = 0.7 * (genes[:, 0] - genes[:, 1] + genes[:, 2] ** 2)
    risk += stage + 0.8 * (hospital == 0) + ((age - 45) / 30) ** 2
    death, last_visit = rng.exponential(400 / np.exp(risk)), rng.uniform(6, 90, n)
    clinical = {
        "age": np.where(rng.random(n) < 0.03, np.nan, age),
        "stage": np.array(["I", "II", "III"])[stage],
        "hospital": np.array(["north", "south", "west"])[hospital],
        "died": death < last_visit,
        "months": np.minimum(death, last_visit).round(),
    }
    return pd.DataFrame(genes).add_prefix("gene_"), pd.DataFrame(clinical)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument(
        "--plot", default="survival.png", help="where to save the plots"
    )
    arguments = parser.parse_args()

    X, clinical = simulate()
    y, covariates = clinical[["died", "months"]], clinical[["age", "stage", "hospital"]]
    print(f"{len(X)} patients, of whom {y['died'].sum()} died\n")

    screen = fkrfe.KolmogorovFilter("fdr", task="survival", random_state=0)
    print("Genes at a false discovery rate of 5%")
    print("  unadjusted:", screen.fit(X, y).support_.sum())
    print(
        "  adjusted:", *screen.fit(X, y, covariates=covariates).get_feature_names_out()
    )

    selector = fkrfe.FKRFE(task="survival", random_state=0)
    settings = {"n_permutations": 39, "random_state": 0, "n_jobs": -1, "verbose": 1}
    result = fkrfe.assess(selector, X, y, covariates=covariates, **settings)
    print(f"\n{result}\n")

    selector = result.selector  # fitted on all the patients
    risks = selector.predict(X[:3], covariates=covariates[:3])
    print("The risks of the first three patients:", risks.round(2))

    names = selector.get_feature_names_out()[:4]
    size = 4 * len(names), 3.6
    figure = plt.figure(figsize=size, layout="constrained")
    for name, axes in zip(
        names, figure.subplots(1, len(names), squeeze=False)[0], strict=True
    ):
        fkrfe.SlicesDisplay.from_estimator(selector, X, y, name, ax=axes)
    figure.savefig(arguments.plot, dpi=100)
    print(f"The Kaplan-Meier curves are in {arguments.plot}")


if __name__ == "__main__":
    main()

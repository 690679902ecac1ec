"""Predict fat from near-infrared spectra hidden among noise, as in the paper.

Each split adds 900 columns of N(0, 1) noise to the 100 absorbances, shuffles the
columns, selects on 200 random rows and predicts the other 40. The errors are those
of the standardised response.
"""

import argparse
import time

import numpy as np

from fkrfe import FKRFE

N_NOISE = 900
N_TRAINING_ROWS = 200


def run_split(selector, spectra, fat, seed):
    """Return the size, the noise columns picked, the errors and the time of a fit."""
    rng = np.random.default_rng(seed)
    X = np.hstack([spectra, rng.standard_normal((len(fat), N_NOISE))])
    order = rng.permutation(X.shape[1])
    X, is_noise = X[:, order], order >= spectra.shape[1]
    train, test = np.split(rng.permutation(len(fat)), [N_TRAINING_ROWS])

    start = time.perf_counter()
    selector.set_params(random_state=seed).fit(X[train], fat[train])
    seconds = time.perf_counter() - start
    errors = selector.predict(X[test]) - fat[test]
    n_noise = is_noise[selector.support_].sum()
    return (
        selector.n_features_,
        n_noise,
        np.mean(errors**2),
        abs(errors).mean(),
        seconds,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", help="CSV with the columns fat and absorbance_*")
    parser.add_argument("--splits", type=int, default=20)
    args = parser.parse_args()
    try:
        table = np.genfromtxt(args.path, delimiter=",", names=True)
        names = [name for name in table.dtype.names if name.startswith("absorbance")]
        spectra, fat = np.column_stack([table[name] for name in names]), table["fat"]
    except (OSError, ValueError) as error:
        parser.error(f"{args.path} is not the Tecator table: {error}")
    fat = (fat - fat.mean()) / fat.std(ddof=1)

    print(f"Mean (sd) over {args.splits} splits")
    headings = ["size", "noise columns", "test MSE", "test MAE", "seconds"]
    print(" " * 13, *(f"{heading:>15}" for heading in headings))
    selectors = {"FKRFE()": FKRFE(), "FKRFE.paper()": FKRFE.paper(n_slices=(3, 4))}
    for label, selector in selectors.items():
        runs = [run_split(selector, spectra, fat, seed) for seed in range(args.splits)]
        cells = (f"{np.mean(c):.3f} ({np.std(c):.3f})" for c in np.transpose(runs))
        print(f"{label:13}", *(f"{cell:>15}" for cell in cells))


if __name__ == "__main__":
    main()

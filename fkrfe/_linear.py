"""Small pieces of linear algebra that responses and learners share."""

import numpy as np
import scipy  # It loads each submodule at its first use.

from fkrfe._data import Floats


def orthonormal(features: Floats, weights: Floats) -> Floats:
    """Return a basis of (n, m) features that is centred and orthonormal by weight.

    It is (n, r), where r is the rank of the centred features.
    """
    centred = features - np.average(features, axis=0, weights=weights)
    centred *= np.ptp(features, axis=0) > 0
    centred /= np.sqrt(weights @ centred**2) + 1e-300
    for _ in range(2):  # The second pass mends the rounding of the first.
        values, vectors = eigen(centred.T @ (weights[:, None] * centred), 1e-9)
        centred = centred @ (vectors / np.sqrt(values))
    return centred


def unexplained(fit: Floats, targets: Floats) -> float:
    """Return 1 - r^2 of centred targets, or 1 if the fit points the wrong way."""
    product = np.vdot(fit, targets)
    if not product > 0:
        return 1.0
    return max(float(1 - product**2 / np.vdot(fit, fit) / np.vdot(targets, targets)), 0)


def eigen(matrix: Floats, least: float) -> tuple[Floats, Floats]:
    """Return the rising eigenvalues of a symmetric matrix, and their vectors.

    Only values above `least`, and above rounding, are kept. If LAPACK fails, none is.
    """
    try:
        values, vectors = np.linalg.eigh(matrix)
    except np.linalg.LinAlgError:
        return np.empty(0), np.empty((len(matrix), 0))
    first = np.searchsorted(values, max(least, 1e-13 * values[-1:].sum(), 1e-112))
    return values[first:], vectors[:, first:]


def inverse_factor(matrix: Floats) -> Floats:
    """Return the inverse of the lower Cholesky factor of a positive definite matrix."""
    if not len(matrix):
        return matrix
    upper, has_failed = scipy.linalg.lapack.dpotrf(matrix.T)
    if has_failed:
        raise np.linalg.LinAlgError("The matrix is not positive definite.")
    return scipy.linalg.lapack.dtrtri(upper, overwrite_c=True)[0].T


def lower_times(lower: Floats, rows: Floats) -> Floats:
    """Overwrite (a, n) rows with their product by a lower triangular matrix."""
    if not rows.size:
        return rows
    return scipy.linalg.blas.dtrmm(1, lower.T, rows.T, side=1, overwrite_b=True).T


def inverse_root(matrix: Floats, least: float) -> Floats:
    """Find W with W' A W = I, by Cholesky's factor on the pivots above `least`."""
    lapack = scipy.linalg.lapack
    factor, pivots, rank, _ = lapack.dpstrf(matrix, max(least, 1e-112))
    root = np.zeros((len(matrix), rank))
    if rank:
        root[pivots[:rank] - 1] = lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
    return root

"""A sparse matrix is ranked as its dense copy is."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from scipy import sparse

from fkrfe import ForestClassifier
from fkrfe._data import Table
from fkrfe._trees.ranks import rank_sparse, rank_table

VALUES = st.sampled_from([np.nan, -np.inf, -2.5, -1, 0, 1e-300, 1, 3, np.inf])
SHAPES = array_shapes(min_dims=2, max_dims=2, max_side=30)


@given(arrays(float, SHAPES, elements=VALUES, fill=st.sampled_from([0, 1, np.nan])))
def test_stored_cells_give_the_ranks_of_all_cells(X):
    matrix = sparse.csc_array(X)
    matrix.data[matrix.data == 3] = X[X == 3] = 0  # Some zeros are stored.
    found = rank_sparse(matrix)
    expected = rank_table(Table(X, np.zeros(X.shape[1], np.int32)))
    for name, part in vars(expected).items():
        np.testing.assert_array_equal(getattr(found, name), part, strict=True)
    assert found.ranks.flags.c_contiguous
    assert found.stored.flags.c_contiguous


@pytest.mark.parametrize(
    "form", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array]
)
def test_few_stored_cells_give_the_forest_of_the_dense_copy(form):
    rng = np.random.default_rng(0)
    X = rng.integers(-3, 4, (300, 200)) * (rng.random((300, 200)) < 0.02)
    y, weights = X[:, :30].sum(axis=1) > 0, rng.integers(3, size=300)
    found, expected = (
        ForestClassifier(5, random_state=0).fit(x, y, weights) for x in (form(X), X)
    )
    assert expected.feature_importances_.any()
    for name in "feature_importances_", "oob_prediction_":
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))
    np.testing.assert_array_equal(found.predict_proba(X), expected.predict_proba(X))

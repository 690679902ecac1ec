"""Containers that put names around another form of X: AnnData and xarray's."""

import sys
from copy import deepcopy
from typing import Any

import numpy as np

from fkrfe._columns.base import Columns
from fkrfe._columns.common import is_instance
from fkrfe._data import Indices


def is_anndata(X: Any) -> bool:
    return is_instance(X, "anndata", "AnnData", "Raw")


def is_xarray(X: Any) -> bool:
    return is_instance(X, "xarray", "DataArray")


def unwrap(X: Any) -> tuple[Any, Any]:
    """Return the values and the names of their columns, or X itself and None."""
    if is_xarray(X):
        names = X.indexes.get(X.dims[1]) if X.ndim == 2 else None
        is_lazy = is_instance(X.data, "dask.array", "Array") and X.dtype.kind in "biuf"
        return X.data if is_lazy else X.to_numpy(), names
    if not is_anndata(X):
        return X, None
    if (values := X.X) is None:
        raise ValueError(
            "This AnnData has no X. Assign it a layer, as in adata.X = "
            "adata.layers['counts']."
        )
    return values, X.var_names


def select_from(X: Any, columns: Columns, indices: Indices) -> Any:
    """Return some of the `columns` of X, in the container that `transform` gives."""
    if is_instance(X, "anndata", "AnnData") and not X.isbacked:
        return X[:, indices].to_memory(copy=True)
    values = columns.select(indices)
    if is_xarray(X):
        return np.asarray(values)
    if not is_anndata(X):
        return values
    # anndata would read all of a backed X, and cannot index a backed view again.
    parts = {"varm": {key: _rows(X.varm[key], indices) for key in X.varm}}
    if is_instance(X, "anndata", "AnnData"):
        parts |= {
            "obs": X.obs.copy(),
            "uns": deepcopy(dict(X.uns)),
            "obsm": {key: X.obsm[key].copy() for key in X.obsm},
            "obsp": {key: X.obsp[key].copy() for key in X.obsp},
            "varp": {key: X.varp[key][indices][:, indices] for key in X.varp},
            "layers": {key: X.layers[key][:, indices] for key in X.layers if key},
        }
    else:
        parts["obs"] = {"obs_names": X.obs_names}
    return sys.modules["anndata"].AnnData(values, var=X.var.iloc[indices], **parts)


def _rows(values: Any, indices: Indices) -> Any:
    return getattr(values, "iloc", values)[indices]
